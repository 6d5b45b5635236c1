"""One node of the capacitated tree: its ascent, the multipliers that will stand in the proof, and its fixings."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.packed_multipliers import pack_offsets
from ...data.site_rules import CLOSED, NO_SITES, OPEN
from ..bound import named_prices, safe_net_gains
from ..tree.fixing import Fixing, fix_sites
from ..tree.nodes import Node, NodeEffort, whole_steps
from .parts import PackingPart, Remainder
from .relaxation import KnapsackRelaxation
from .volume import Volume


class Ascent:
    """How hard a node's bound is raised. More gives fewer nodes, each of them slower."""

    ITERATIONS, LEAST_ROUNDS, MOST_ROUNDS = 40, 2, 10
    PROGRESS = 0.1  # a round that closes this share of what is left to pruning earns another
    OVERSHOOT = 0.2  # of the gap: aiming past the pruning value keeps the steps from dwindling just short of it
    STEP, BLEND, PATIENCE = 0.2, 0.1, 10  # the volume algorithm's pace at the start of a node
    BOX = 0.25  # a multiplier may rise by this share of its scale before the pairs are listed anew
    FIXING_PAIRS = 200_000  # pairs are fixed only where at most this many are left
    ITERATION_WORK, SETUP_WORK = 500, 50_000  # the overheads of an iteration and of an ascent, in pairs priced
    IN_USE = 0.01  # a pair's x is kept above this


@dataclass(frozen=True)
class Estimate:
    """Where an ascent ended, and where a child's starts."""

    value: float
    multipliers: Floats
    prices: Floats
    #: For each client, 1 less the times that it is served on average.
    direction: Floats
    openness: Floats
    #: The pairs in use, and their x.
    pairs: Ints
    shares: Floats
    work: int = 0


class Bounder:
    """Bounds parts of `whole`. `base` are the certificate's multipliers, and `low` the least that any may be."""

    def __init__(self, whole: KnapsackRelaxation, base: Floats, scale: Floats, low: Floats, shortfall: float) -> None:
        self.whole, self.base, self.scale, self._low, self._shortfall = whole, base, scale, low, shortfall

    def ascend(self, left: Remainder, start: Estimate, enough: float, iterations: int, rounds: int) -> Estimate:
        """Rounds of the volume algorithm, for as long as the value closes in on `enough`."""
        rows, pinned, reach = left.part.rules.rows, ~np.isnan(left.pinned), Ascent.BOX * self.scale
        prices = np.concatenate([start.prices, np.zeros(len(rows) - len(start.prices))])
        volume = Volume(start.multipliers, prices, self.scale)
        volume.step_factor, volume.blend, volume.patience = Ascent.STEP, Ascent.BLEND, Ascent.PATIENCE
        volume.direction, volume.openness = start.direction, start.openness
        if len(rows):
            sums = rows.sums(start.openness)
            broken = np.concatenate([sums - rows.high, rows.low - sums])
            volume.direction = np.concatenate([start.direction, np.where(broken > -np.inf, broken, 0.0)])
        low, high, value, work = np.where(pinned, left.pinned, self._low), None, start.value, 0
        goal = enough + 1e-9 * abs(enough)
        for done in range(rounds):
            if high is None or ((volume.multipliers >= high) & (high < left.part.ceilings) & ~pinned).any():
                high = left.pin(np.minimum(volume.multipliers + reach, left.part.ceilings))
                relaxation, pairs = left.relaxation(high, self._shortfall)
                volume.shares, work = np.zeros(0), work + Ascent.SETUP_WORK + len(self.whole.rows.costs)
            target, before = goal + Ascent.OVERSHOOT * abs(goal - value) + 1e-7 * abs(goal), volume.iterations
            volume.ascend(relaxation, target, iterations, low, high, goal + 0.01 * abs(goal - value))
            work += (volume.iterations - before + 1) * (len(pairs) + len(low) + Ascent.ITERATION_WORK)
            gain, value = volume.value - value, volume.value
            if value >= goal or (done + 1 >= Ascent.LEAST_ROUNDS and gain < Ascent.PROGRESS * (goal - value)):
                break
        used, direction = volume.shares > Ascent.IN_USE, np.where(pinned, 0.0, volume.direction[: len(low)])
        multipliers = np.where(pinned, start.multipliers, volume.multipliers)
        return Estimate(
            value, multipliers, volume.prices, direction, volume.openness, pairs[used], volume.shares[used], work
        )

    def solve(self, part: PackingPart, start: Estimate, enough: float, floor: float) -> Node:
        """`floor` is the parent's value."""
        before = part.states
        if len(part.rules.rows):
            part = replace(part, states=before + part.rules.implied(before))
        if (left := Remainder.of(self.whole, part)) is None:
            node = Node(Fixing.of_nothing(math.inf), math.inf)
        else:
            node = self._certify(left, self.ascend(left, start, enough, Ascent.ITERATIONS, Ascent.MOST_ROUNDS), enough)
            if node.fixing.value <= floor and node.fixing.excluded == math.inf:
                node.evidence = {}
            node.value = max(node.value, floor)
        changed = node.fixing.applied_to(part.states) - before
        if changed.any():
            node.fixing = replace(
                node.fixing, to_open=np.flatnonzero(changed == OPEN), to_close=np.flatnonzero(changed == CLOSED)
            )
        return node

    def _certify(self, left: Remainder, found: Estimate, enough: float) -> Node:
        """Round the multipliers to what the proof can store, and fix what those allow."""
        part, rules, base, free = left.part, left.part.rules, self.base, np.isnan(left.pinned)
        fixes_pairs = found.value < enough and left.choices.sum() <= Ascent.FIXING_PAIRS
        share = max(abs(found.value - enough), 1e-12 * abs(enough)) / len(base)
        coarse = share * (NodeEffort.LEAF_STEP if found.value >= enough else NodeEffort.INNER_STEP)
        finest = max(1e-15 * float(max(np.abs(found.multipliers).max(), np.abs(base).max())), 1e-300)
        for step in (max(coarse / divisor, finest) for divisor in NodeEffort.REFINEMENTS):
            offsets = whole_steps(np.where(free, found.multipliers, base), base, step, part.ceilings)
            stored = left.pin(base + step * offsets)
            relaxation, pairs = left.relaxation(stored, math.inf if fixes_pairs else self.whole.shortfall)
            gains = relaxation.gains(stored)
            fixing = fix_sites(rules, left.states, stored, found.prices, gains, enough)
            if found.value < enough or fixing.value >= enough:
                break
        part, own = replace(part, states=fixing.applied_to(left.states)), len(rules.rows) - len(part.areas)
        evidence: dict[str, Any] = {
            "multipliers": pack_offsets(offsets, step),
            "rule_multipliers": named_prices(rules, found.prices[:own]),
            "area_multipliers": [
                [a, price] for a, price in zip(part.areas, found.prices[own:].tolist(), strict=True) if price
            ],
        }
        if fixes_pairs and fixing.value < enough:
            rises = relaxation.pair_rises(stored, safe_net_gains(rules, stored, found.prices, gains))
            # The verifier finds these pairs again by itself. The margin makes sure that it finds them all.
            margin = 1e-9 * (float(np.abs(stored).sum()) + abs(enough) + abs(fixing.value))
            if len(dropped := pairs[rises >= enough - fixing.value + margin]):
                rest = Remainder.of(self.whole, fewer := part.without_pairs(dropped))
                # A choice stays open, so that a node is only ever decided by a branch, and gets a bound of its own.
                if rest is None or np.isnan(rest.pinned).any():
                    part, evidence["cutoff"] = fewer, enough
                    fixing = replace(fixing, excluded=min(fixing.excluded, enough))
        # What the fixings leave may plainly hold nothing. The verifier sees that too.
        value = math.inf if fixing.value < enough and Remainder.of(self.whole, part) is None else fixing.value
        return Node(fixing, value, evidence, part, found, found.work + Ascent.SETUP_WORK + 20 * len(pairs))


def first_estimate(value: float, multipliers: Floats, prices: Floats, openness: Floats) -> Estimate:
    return Estimate(value, multipliers, prices, np.zeros(len(multipliers)), openness, NO_SITES, np.zeros(0))
