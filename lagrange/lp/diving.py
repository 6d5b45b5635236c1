"""From the LP's fractional y to a solution: open some promising sites, solve again, and repeat."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from ...data.runtime.jit import kernel
from ...data.sparse.core import CLOSED, OPEN, Core, States
from .relaxation import Point, Relaxation

# Each step opens this share of the fractional medians, after this many iterations.
SHARE, ITERATIONS = 0.22, 30
# A site that the LP has decided is fixed once its gain is this far from the price of a median, relatively.
MARGIN = 0.05


def round_openness(openness: Floats, p: int) -> Flags:
    is_open = np.zeros(len(openness), np.bool_)
    is_open[np.argsort(-openness, kind="stable")[:p]] = True
    return is_open


def dive(
    core: Core, p: int, point: Point, states: States, noise: float, rng: np.random.Generator, stop: Callable[[], bool]
) -> tuple[Flags, int]:
    """p sites that respect `states`, and the work done. More `noise` gives sites of lower y a chance."""
    is_open, names = np.zeros(core.n_sites, np.bool_), np.arange(core.n_sites)
    # Long steps suit an LP that must change much, and short ones an LP whose gap is tiny.
    balance, work, epochs = 0.1 * 2 ** -rng.uniform(0, 3), 10 * len(core.costs), 2
    while True:
        is_open[names[states == OPEN]] = True
        part = core.restrict(states, point.multipliers)
        core, names, point = part.core, names[part.sites], point.part(part.clients, part.sites)
        left = p - int(is_open.sum())
        if not 0 < left < core.n_sites or not core.n_clients or stop():
            break
        lp = Relaxation(core, left, replace(point, balance=balance))
        for _ in range(epochs):
            lp.advance(ITERATIONS)
        point, work, epochs = lp.point, work + lp.work, 1
        states = _next_fixings(lp, noise, rng)
        if not 0 < (states == OPEN).sum() <= left <= (states != CLOSED).sum():
            break
    is_open[names[round_openness(point.openness, left)]] = True
    return is_open, work


def _next_fixings(lp: Relaxation, noise: float, rng: np.random.Generator) -> States:
    """Open some fractional sites that are far apart, and fix what is clear. Nothing, if the LP is integral."""
    y, states = lp.point.openness, np.zeros(lp.core.n_sites, np.int8)
    fractional = np.flatnonzero((y > 0.05) & (y < 0.95))
    if len(fractional):
        order = fractional[np.argsort(-(y[fractional] + noise * rng.gumbel(size=len(fractional))))]
        count = max(1, int(SHARE * y[fractional].sum()))
        states[_strangers(lp.core, lp.point.multipliers, order[: 3 * count])[:count]] = OPEN
        price = np.partition(lp.gains, -lp.p)[-lp.p]
        states[(y > 0.99) & (lp.gains > price * (1 + MARGIN))] = OPEN
        states[(y == 0) & (lp.gains < price * (1 - MARGIN))] = CLOSED
    return states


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
