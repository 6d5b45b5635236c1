"""From multipliers and the value of every site to a bound that is safe to report."""

import math

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.problem import Problem
from ..data.solution import Certificate

EPSILON = float(np.finfo(float).eps)


def best_sites(reduced: Floats, p: int, existing: Ints) -> Ints:
    """The sites that the relaxation opens: the existing ones, then those of least reduced cost."""
    ranked = reduced.copy()
    ranked[existing] = -np.inf
    return np.argpartition(ranked, p - 1)[:p]


def rounding_allowance(multipliers: Floats, gains: float, p: int) -> float:
    """More than floating point can have added to a Lagrangean value whose p sites gain `gains` in all.

    A sum of n terms errs by under n * epsilon of their size. A cost errs by a few epsilon and matters only below
    its multiplier, at each of p sites.
    """
    size = float(np.abs(multipliers).sum())
    return EPSILON * ((len(multipliers) + p + 64) * (size + abs(gains)) + 64 * p * size)


def safe_bound(multipliers: Floats, chosen: Floats, integral: bool) -> float:
    """The Lagrangean value, given the reduced costs of the p sites it opens, less the allowance, then rounded up."""
    gains = float(chosen.sum())
    return round_up(float(multipliers.sum()) + gains - rounding_allowance(multipliers, gains, len(chosen)), integral)


def round_up(bound: float, integral: bool) -> float:
    # The extra 1e-6 keeps other people's checkers, which round up with a fixed tolerance, in agreement.
    return float(math.ceil(bound - 1e-6)) if integral and math.isfinite(bound) else bound


def certify_multipliers(problem: Problem, p: int, multipliers: Floats, reduced: Floats | None = None) -> Certificate:
    """The bound that these multipliers prove. `reduced` must cover ALL sites; by default the p-median's is computed."""
    reduced = problem.reduced_costs(multipliers) if reduced is None else reduced
    assert len(reduced) == problem.n_sites
    chosen = reduced[best_sites(reduced, p, problem.existing)]
    return Certificate(safe_bound(multipliers, chosen, problem.integral), multipliers.copy())
