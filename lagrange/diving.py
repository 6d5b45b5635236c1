"""From the LP's fractional y to a solution: open some promising sites, solve again, and repeat."""

from collections.abc import Callable

import numpy as np

from ..data.arrays import Flags, Floats, Ints
from ..data.core import CLOSED, FREE, OPEN, Core, States
from ..data.jit import kernel
from .relaxation import E, Point, Relaxation

SHARE, DIT, FIRST, ONE, SLACK = E("SHARE", 0.1), int(E("DIT", 40)), int(E("FIRST", 2)), E("ONE", 0.99), E("SLACK", 0.05)
DBAL = E("DBAL", 0.1)


def round_openness(openness: Floats, p: int) -> Flags:
    is_open = np.zeros(len(openness), np.bool_)
    is_open[np.argsort(-openness, kind="stable")[:p]] = True
    return is_open


def dive(
    core: Core, p: int, point: Point, states: States, noise: float, rng: np.random.Generator, stop: Callable[[], bool]
) -> tuple[Flags, int]:
    """p sites that respect `states`, and the work done. With more `noise`, sites of lower y get their turn more often."""
    is_open, names = np.zeros(core.n_sites, np.bool_), np.arange(core.n_sites)
    point, first = Point(point.multipliers, point.openness, point.scale, DBAL), True
    work = 10 * len(core.costs)
    while True:
        is_open[names[states == OPEN]] = True
        part = core.restrict(states)
        core, names, point = part.core, names[part.sites], point.part(part.clients, part.sites)
        left = p - int(is_open.sum())
        if not 0 < left < core.n_sites or not core.n_clients or stop():
            break
        lp = Relaxation(core, left, point)
        for _ in range(FIRST if first else 1):
            lp.advance(DIT)
        work += lp.work
        first = False
        point = Point(lp.point.multipliers, lp.point.openness, point.scale, DBAL)
        y = point.openness
        fractional = np.flatnonzero((y > 0.05) & (y < 0.95))
        if not len(fractional):
            break
        order = fractional[np.argsort(-(y[fractional] + noise * rng.gumbel(size=len(fractional))))]
        count = max(1, int(SHARE * y[fractional].sum()))
        states = np.zeros(core.n_sites, np.int8)
        states[_strangers(core, point.multipliers, order[: 3 * count])[:count]] = OPEN
        price = np.partition(lp.gains, -left)[-left]
        states[(y > ONE) & (lp.gains > price * (1 + SLACK))] = OPEN
        states[(y == 0) & (lp.gains < price * (1 - SLACK))] = CLOSED
        if (states == OPEN).sum() > left or (states != CLOSED).sum() < left:
            break
    is_open[names[round_openness(point.openness, left)]] = True
    return is_open, work


def _strangers(core: Core, multipliers: Floats, order: Ints) -> Ints:
    """Those of the sites that share no client with one earlier in the order."""
    rank = np.full(core.n_sites, len(order))
    rank[order] = np.arange(len(order))
    return order[~_outranked(core.start, core.sites, core.costs, multipliers, rank, len(order))[:-1]]


@kernel
def _outranked(start: Ints, sites: np.ndarray, costs: Floats, multipliers: Floats, rank: Ints, last: int) -> Flags:
    outranked = np.zeros(last + 1, np.bool_)
    for client in range(len(multipliers)):
        best = last
        for entry in range(start[client], start[client + 1]):
            if costs[entry] > multipliers[client]:
                break
            outranked[max(best, rank[sites[entry]])] = True
            best = min(best, rank[sites[entry]])
    return outranked
