"""One node of the branch and bound: its LP, the multipliers that will stand in the proof, and its fixings."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.packed_multipliers import pack_offsets
from ...data.sparse.core import FREE, OPEN, Core, Restriction, States
from ..lp.relaxation import Point, Relaxation
from .fixing import Fixing, fix_sites

NODE_ITERATIONS = 600
# A child's multipliers are near its parent's, so they start with shorter steps than the root's.
NODE_BALANCE = 0.05


@dataclass(eq=False)
class Node:
    fixing: Fixing
    #: A bound for the solutions under this node: its own value, or its parent's if that is higher.
    value: float
    packed: dict[str, Any] | None
    #: What is needed to branch, dropped once that is done or needless.
    states: States | None
    point: Point | None
    work: int
    branch: int = -1
    children: tuple["Node", ...] = ()


def solve_node(core: Core, p: int, base: Floats, states: States, start: Point, enough: float, floor: float) -> Node:
    """`base` are the certificate's multipliers, and `floor` is the parent's value."""
    part, left = core.restrict(states, start.multipliers), p - int((states == OPEN).sum())
    multipliers, openness, work = part.caps.copy(), (states == OPEN).astype(float), len(core.costs)
    if 0 < left < len(part.sites):
        lp = relax(part, left, start, enough, NODE_ITERATIONS)
        work += lp.work
        multipliers[part.clients], openness[part.sites], value = lp.multipliers, lp.openness, lp.lower + part.settled
    else:
        openness[part.sites] = left > 0
        multipliers = core.serve(openness > 0)[1]
        value = float(multipliers.sum())
    # Coarse steps pack well. They are refined while they lose the margin by which the node is pruned.
    coarse = max(abs(value - enough), 1e-12 * enough) / len(base) * (2.0 if value >= enough else 0.2)
    finest = max(1e-15 * float(max(multipliers.max(), base.max())), 1e-300)
    for step in (max(coarse / 8**k, finest) for k in range(4)):
        offsets = _whole_steps(multipliers, base, step, part.caps)
        stored, gains = base + step * offsets, np.zeros(core.n_sites)
        gains[part.sites] = part.core.gains(stored[part.clients])
        fixing = fix_sites(stored, gains, states, p, enough)
        if value < enough or fixing.value >= enough:
            break
    packed = pack_offsets(offsets, step) if fixing.value > floor or fixing.excluded < math.inf else None
    point = Point(multipliers, openness, start.scale, NODE_BALANCE)
    return Node(fixing, max(fixing.value, floor), packed, fixing.applied_to(states), point, work)


def _whole_steps(multipliers: Floats, base: Floats, step: float, caps: Floats) -> Ints:
    """Offsets from `base` that keep every multiplier at or below its cap, where the core's gains are the true ones."""
    offsets = np.rint((multipliers - base) / step).astype(np.int64)
    while (above := base + step * offsets > caps).any():
        offsets -= above
    return offsets


def relax(part: Restriction, left: int, start: Point, enough: float, iterations: float) -> Relaxation:
    """Iterate until the LP is known to reach `enough`, or to fall short by about what it shows."""
    lp, target = Relaxation(part.core, left, start.part(part.clients, part.sites)), enough - part.settled
    target += 1e-9 * enough
    while lp.lower < target and lp.iterations < iterations:
        lp.advance(30)
        if lp.upper - lp.lower < 0.15 * (target - lp.upper):
            break
    return lp


def is_decided(states: States, p: int) -> bool:
    return p - int((states == OPEN).sum()) in (0, int((states == FREE).sum()))
