"""Rounding the relaxation to p sites: open the likeliest, let the multipliers adjust, and repeat."""

from collections.abc import Callable

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from .dual import IN_USE, KnapsackDual
from .relaxation import KnapsackRelaxation
from .volume import Volume


class Diving:
    """Smaller strides and more iterations round better, and take longer."""

    SITES_PER_MEDIAN, SPARE_SITES, REACH = 3, 20, 0.5  # the sites besides those in use, and a multiplier's room to rise
    ITERATIONS, STEP, BLEND, LEAD = 100, 0.002, 0.03, 0.01  # after each choice: short steps, as the optimum is near
    STRIDE, CERTAIN = 0.15, 0.95  # a step settles this share of the medians in doubt, and all whose y is above this
    OVERLAP = 0.05  # the share of its clients that a site may have in common with others chosen in the same step


def dive(dual: KnapsackDual, noise: float, rng: np.random.Generator, should_stop: Callable[[], bool]) -> Ints:
    """The p sites. `noise` perturbs y by up to this factor before each choice, so that repeated dives differ."""
    problem, p, scale = dual.problem, dual.p, dual.volume.scale
    best = np.argsort(-dual.gains)[: Diving.SITES_PER_MEDIAN * p + Diving.SPARE_SITES]
    likely = [np.flatnonzero(dual.openness > IN_USE), best, problem.existing]
    low, high = np.zeros(problem.n_clients), dual.multipliers + Diving.REACH * scale
    node = KnapsackRelaxation.of(problem, p, np.unique(np.concatenate(likely)), high)
    volume = Volume(dual.multipliers, scale)
    volume.value = dual.value
    volume.openness = np.concatenate([dual.openness[node.sites], np.zeros(len(node.rows.costs))])
    while node.free and not should_stop():
        volume.step_factor, volume.blend = Diving.STEP, Diving.BLEND
        volume.ascend(node.price_pairs, volume.value + Diving.LEAD * float(scale.sum()), Diving.ITERATIONS, low, high)
        y, x = np.split(volume.openness, [len(node.sites)])
        forced = node.forced | _choose(node, y * (1 + noise * rng.random(len(y))), y, x)
        node = node.restricted(np.ones(len(y), bool), np.ones(len(x), bool), forced)
    node.price(volume.multipliers)
    return node.opened


def _choose(node: KnapsackRelaxation, merit: Floats, y: Floats, x: Floats) -> Flags:
    """The rows that are nearly certain, and the best of the others, provided that they do not vie for clients."""
    chosen, claimed = ~node.forced & (y > Diving.CERTAIN), np.zeros(len(node.loads))
    chosen[np.flatnonzero(chosen)[node.free :]] = False
    doubtful = node.free - int(chosen.sum())
    wanted, others = int(np.ceil(Diving.STRIDE * doubtful)), np.flatnonzero(~node.forced & ~chosen)
    for row in others[np.argsort(-merit[others], kind="stable")][: 2 * wanted].tolist():
        part = slice(node.rows.start[row], node.rows.start[row + 1])
        clients, shares = node.rows.clients[part], x[part] / max(y[row], 1e-9)
        if wanted and (shares * claimed[clients]).sum() <= Diving.OVERLAP * shares.sum():
            chosen[row], wanted = True, wanted - 1
            claimed[clients] += shares
    return chosen
