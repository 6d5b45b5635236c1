"""The Lagrangean value of multipliers, by plain sums over distances."""

import math

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.distances.base import reach, weigh
from ...data.problem import Problem


def site_values(problem: Problem, multipliers: Floats, sites: Ints) -> Floats:
    """For each of `sites`, the sum over all clients of min(0, cost - multiplier)."""
    values = np.zeros(len(sites))
    for clients, positions, distances in problem.distances.blocks_within(reach(problem.weights, multipliers), sites):
        costs = weigh(distances, problem.weights[clients, None]) - multipliers[clients, None]
        values[positions] += np.minimum(costs, 0, out=costs).sum(axis=0)
    return values


def lagrangean_value(multipliers: Floats, chosen: Floats) -> float:
    """The multipliers' sum plus the chosen sites' values, less what floating point may have added."""
    size, gained = float(np.abs(multipliers).sum()), float(chosen.sum())
    unit = np.finfo(float).eps / 2
    allowance = unit * ((len(multipliers) + len(chosen) + 64) * (size - gained) + 64 * len(chosen) * size)
    value = float(multipliers.sum()) + gained - allowance
    return value if math.isfinite(value) else -math.inf


def plain_bound(problem: Problem, p: int, multipliers: Floats, values: Floats) -> float:
    others = np.sort(np.delete(values, problem.existing))[: p - len(problem.existing)]
    return lagrangean_value(multipliers, np.concatenate([values[problem.existing], others]))
