"""Reduced-cost fixing: a site whose opposite choice already costs too much is settled."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.sparse.core import CLOSED, FREE, OPEN, States
from ..bound import rounding_allowance


@dataclass(frozen=True)
class Fixing:
    """Values are Lagrangean values less the rounding allowance, not yet rounded up."""

    value: float
    to_open: Ints
    to_close: Ints
    #: The least value among the choices that the fixings rule out.
    excluded: float

    def applied_to(self, states: States) -> States:
        states = states.copy()
        states[self.to_open], states[self.to_close] = OPEN, CLOSED
        return states


def enough_to_prune(objective: float, gap: float, integral: bool) -> float:
    """The value at which a part of the search holds nothing that beats `objective` by more than `gap`."""
    wanted = objective * (1 - max(0.999 * gap, 1e-9))
    return math.ceil(wanted) - 1 + 1e-5 + 1e-15 * wanted if integral else wanted


def fix_sites(multipliers: Floats, gains: Floats, states: States, p: int, enough: float) -> Fixing:
    """`gains` must be right for every site that is not closed."""
    free, opened = np.flatnonzero(states == FREE), states == OPEN
    left = p - int(opened.sum())
    free = free[np.argsort(-gains[free], kind="stable")]
    chosen, rest = free[:left], free[left:]
    gained = float(gains[opened].sum() + gains[chosen].sum())
    value = float(multipliers.sum()) - gained - rounding_allowance(multipliers, gained, p + 2)
    if value >= enough or not len(chosen) or not len(rest):
        return Fixing(value, free[:0], free[:0], math.inf)
    if_closed, if_opened = value + gains[chosen] - gains[rest[0]], value + gains[chosen[-1]] - gains[rest]
    # The marginal pair stays free, so that a node is only ever decided by a branch, and then gets a bound of its own.
    if_closed[-1] = if_opened[0] = -math.inf
    opposite = np.concatenate([if_closed, if_opened])
    excluded = float(opposite.min(initial=math.inf, where=opposite >= enough))
    return Fixing(value, np.sort(chosen[if_closed >= enough]), np.sort(rest[if_opened >= enough]), excluded)
