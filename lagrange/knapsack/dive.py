"""Rounding the relaxation to p sites: open the likeliest, let the multipliers adjust, and repeat."""

from collections.abc import Callable

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from .dual import KnapsackDual
from .relaxation import KnapsackRelaxation
from .volume import Volume

ITERATIONS = 100
# Of the medians still in doubt, the share that each step settles.
STRIDE = 0.15


def dive(dual: KnapsackDual, noise: float, rng: np.random.Generator, should_stop: Callable[[], bool]) -> Ints:
    """`noise` perturbs y by up to this factor before each choice, so that repeated dives differ."""
    problem, p, scale = dual.problem, dual.p, dual.volume.scale
    likely = [np.flatnonzero(dual.openness > 1e-3), np.argsort(-dual.gains)[: 3 * p + 20], problem.existing]
    low, high = np.zeros(problem.n_clients), dual.multipliers + 0.5 * scale
    node = KnapsackRelaxation.of(problem, p, np.unique(np.concatenate(likely)), high)
    volume = Volume(dual.multipliers, scale)
    volume.value = dual.value
    volume.openness = np.concatenate([dual.openness[node.sites], np.zeros(len(node.rows.costs))])
    while node.free and not should_stop():
        volume.step_factor, volume.blend = 0.002, 0.03
        volume.ascend(node.price_pairs, volume.value + 0.01 * float(scale.sum()), ITERATIONS, low, high)
        y, x = np.split(volume.openness, [len(node.sites)])
        forced = node.forced | _choose(node, y * (1 + noise * rng.random(len(y))), y, x)
        node = node.restricted(np.ones(len(y), bool), np.ones(len(x), bool), forced)
    node.price(volume.multipliers)
    return node.opened


def _choose(node: KnapsackRelaxation, merit: Floats, y: Floats, x: Floats) -> Flags:
    """The rows that are nearly certain, and the best of the others, provided that they do not vie for clients."""
    chosen, claimed = ~node.forced & (y > 0.95), np.zeros(len(node.loads))
    chosen[np.flatnonzero(chosen)[node.free :]] = False
    doubtful = node.free - int(chosen.sum())
    wanted, others = int(np.ceil(STRIDE * doubtful)), np.flatnonzero(~node.forced & ~chosen)
    for row in others[np.argsort(-merit[others], kind="stable")][: 2 * wanted].tolist():
        part = slice(node.rows.start[row], node.rows.start[row + 1])
        clients, shares = node.rows.clients[part], x[part] / max(y[row], 1e-9)
        if wanted and (shares * claimed[clients]).sum() <= 0.05 * shares.sum():
            chosen[row], wanted = True, wanted - 1
            claimed[clients] += shares
    return chosen
