"""Depth-first branch and bound on the knapsack relaxation, with fixing by reduced cost at every node."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from .relaxation import KnapsackRelaxation
from .volume import Volume


class Branching:
    """More work at a node makes a smaller tree of slower nodes."""

    ITERATIONS, MOST_ROUNDS, PROGRESS = 40, 6, 0.25  # a round that closes this share of the node's gap earns another
    OVERSHOOT = 0.2  # of the gap: aiming past the cutoff keeps the steps from dwindling just short of it
    ITERATION_WORK = 500  # an iteration's overhead, in pairs priced
    DOUBTFUL_Y, LEAST_DOUBT = 0.6, 0.1  # the y that is best to split, and the doubt below which pairs are split instead


class Node(NamedTuple):
    """The solutions that use only the relaxation's rows and pairs. `primal` estimates its y, then its x."""

    relaxation: KnapsackRelaxation
    multipliers: Floats
    direction: Floats
    primal: Floats
    bound: float

    def narrowed(self, rows: Flags, pairs: Flags, forced: Flags) -> "Node | None":
        """With only these rows and pairs, and these rows open; None if that plainly leaves no solution."""
        old, row = self.relaxation, self.relaxation.rows.row_of_entries()
        pairs, forced = pairs & rows[row], forced.copy()
        choices = np.bincount(old.rows.clients[pairs], minlength=len(old.loads))
        forced[row[pairs & (choices[old.rows.clients] == 1)]] = True
        if not choices.all() or (forced & ~rows).any() or not forced.sum() <= old.p <= rows.sum():
            return None
        if forced.sum() == old.p and (rows & ~forced).any():
            return self.narrowed(forced, pairs, forced)
        primal = self.primal[np.concatenate([rows, pairs])] if len(self.primal) else self.primal
        return Node(old.restricted(rows, pairs, forced), self.multipliers, self.direction, primal, self.bound)


def fix_by_reduced_cost(node: Node, cutoff: float) -> Node | None:
    """Drop the sites and pairs, and open the sites, that every solution costing at most `cutoff` drops and opens."""
    relaxation = node.relaxation
    rise = relaxation.penalties(node.multipliers)
    slack = cutoff - rise.bound
    if slack < 0:
        return None
    node = node._replace(bound=max(node.bound, rise.bound))
    return node.narrowed(rise.opening <= slack, rise.using <= slack, relaxation.forced | (rise.closing > slack))


class KnapsackTree:
    """Looks for solutions that cost at most `cutoff()`, which may only fall. `offer` gets each client's site."""

    def __init__(self, root: Node, scale: Floats, cutoff: Callable[[], float], offer: Callable[[Ints], object]) -> None:
        self.pending, self.scale, self.cutoff, self.offer = [root], scale, cutoff, offer
        #: Pairs priced so far, plus a charge for each iteration: a measure of time that does not vary between runs.
        self.work = 0
        self._low, self._high = np.zeros(len(scale)), np.full(len(scale), np.inf)

    @property
    def bound(self) -> float:
        """No solution under the root costs less than this, unless it costs more than the cutoff or was offered."""
        return min((node.bound for node in self.pending), default=np.inf)

    def search(self, work: float, should_stop: Callable[[], bool]) -> None:
        """Go on for about this much `work`. The tree is finished when nothing is pending."""
        limit = self.work + work
        while self.pending and self.work < limit and not should_stop():
            node = self._tighten(self.pending.pop())
            if node is not None:
                self._offer_rounding(node)
                self.pending += [child for child in _branch(node) if child is not None]

    def _tighten(self, node: Node) -> Node | None:
        """Alternate ascent and fixing for as long as the bound closes in on the cutoff."""
        volume = Volume(node.multipliers, self.scale)
        volume.direction = node.direction.copy()
        for done in range(Branching.MOST_ROUNDS):
            cutoff, before, relaxation = self.cutoff(), node.bound, node.relaxation
            if before > cutoff:
                return None
            target = cutoff + Branching.OVERSHOOT * (cutoff - before) + 1e-7 * abs(cutoff)
            volume.openness = node.primal.copy()
            volume.ascend(relaxation.price_pairs, target, Branching.ITERATIONS, self._low, self._high)
            self.work += Branching.ITERATIONS * (len(relaxation.rows.costs) + Branching.ITERATION_WORK)
            priced = Node(relaxation, volume.multipliers, volume.direction, volume.openness, before)
            if (fixed := fix_by_reduced_cost(priced, cutoff)) is None:
                return None
            node = fixed
            if done and node.bound - before < Branching.PROGRESS * (cutoff - before):
                break
        return node

    def _offer_rounding(self, node: Node) -> None:
        """Give each client the site that has most of it."""
        relaxation, rows = node.relaxation, node.relaxation.rows
        entry = np.empty(len(relaxation.loads), np.int64)
        order = np.argsort(node.primal[len(rows) :], kind="stable")
        entry[rows.clients[order]] = order
        row = rows.row_of_entries()[entry]
        used = relaxation.forced | (np.bincount(row, minlength=len(rows)) > 0)
        if used.sum() <= relaxation.p and (np.bincount(row, relaxation.loads, len(rows)) <= relaxation.room).all():
            self.offer(relaxation.sites[row])


def _branch(node: Node) -> list[Node | None]:
    """Split on the most doubtful site or, once the sites are clear, pair. The last child is tried first."""
    relaxation, clients = node.relaxation, node.relaxation.rows.clients
    y, x = np.split(node.primal, [len(relaxation.sites)])
    rows, pairs, forced = np.ones(len(y), bool), np.ones(len(x), bool), relaxation.forced
    undecided = np.bincount(clients)[clients] > 1
    if not undecided.any():
        return []
    doubt = np.where(forced, -1.0, np.minimum(y / Branching.DOUBTFUL_Y, (1 - y) / (1 - Branching.DOUBTFUL_Y)))
    if doubt.max() > Branching.LEAST_DOUBT:
        chosen = np.arange(len(y)) == doubt.argmax()
        return [node.narrowed(~chosen, pairs, forced), node.narrowed(rows, pairs, forced | chosen)]
    size = relaxation.loads[clients] + 0.1 * relaxation.loads.mean() + 1e-300
    chosen = np.arange(len(x)) == np.where(undecided, (np.minimum(x, 1 - x) + 1e-6 * x) * size, -np.inf).argmax()
    alone = chosen | (clients != clients[chosen])
    return [node.narrowed(rows, ~chosen, forced), node.narrowed(rows, alone, forced)]
