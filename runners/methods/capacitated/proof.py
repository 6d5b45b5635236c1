"""Closing the gap of a capacitated problem: fixing by reduced cost, then branching or HiGHS on what is left."""

import math
from functools import partial

import numpy as np

from ....data.result import OPTIMAL_GAP
from ....lagrange.bound import round_up
from ....lagrange.knapsack.dual import KnapsackDual
from ....lagrange.knapsack.tree import KnapsackTree, Node, fix_by_reduced_cost
from ...engine.run import Run
from .search import offer_assignment

# Branching pays only while a node is cheap.
TREE_PAIRS = 100_000
WORK_BETWEEN_REPORTS = 1e7


class Proof:
    """Both searches rule out solutions at or under `cutoff`. `verify` cannot replay them: they give solver bounds."""

    def __init__(self, run: Run, dual: KnapsackDual) -> None:
        self.run, self.dual = run, dual
        self.tree: KnapsackTree | None = None
        #: Whether nothing is left to search.
        self.done = False

    def cutoff(self) -> float:
        """The highest cost that would be an improvement worth looking for."""
        gap = self.run.target_gap
        # Short of a gap that is loose on purpose, a proof of optimality costs hardly more.
        level = self.run.objective * (1 - (0.99 * gap if gap > 1e-4 else max(0.1 * min(gap, OPTIMAL_GAP), 1e-10)))
        return math.ceil(level) - 0.99 if self.run.problem.integral and level < 1e12 else level

    def branch(self, work: float) -> None:
        """Go on with the Lagrangean tree for this much work, if the problem is small enough."""
        run = self.run
        if self.tree is None and not run.over and (root := self._reduced(TREE_PAIRS)):
            self.tree = KnapsackTree(root, self.dual.volume.scale, self.cutoff, partial(offer_assignment, run, "tree"))
        if self.tree is None:
            return
        run.enter("branching")
        limit = self.tree.work + work
        while self.tree.work < limit and not (run.over or self.done):
            self.tree.search(min(WORK_BETWEEN_REPORTS, limit - self.tree.work), lambda: run.over)
            self._report(self.tree.bound, self.cutoff(), "tree")
            self.done = not self.tree.pending

    def hand_to_highs(self) -> bool:
        """Solve the reduced model. Returns False if it is too large to build."""
        from ....models.highs import GAP_SHARE
        from ....models.size import MOST_PAIRS
        from .highs import solve_on_highs

        cutoff, root = self.cutoff(), self._reduced(8 * MOST_PAIRS)
        if root is None or len(root.relaxation.rows.costs) > MOST_PAIRS:
            return self.done
        self.run.enter("reduced model")
        rows, sites, forced = root.relaxation.rows, root.relaxation.sites, np.flatnonzero(root.relaxation.forced)
        gap = GAP_SHARE * self.run.target_gap
        outcome = solve_on_highs(self.run, rows, sites, forced, "reduced model", cutoff=cutoff, gap=gap)
        self._report(outcome.bound, cutoff, "reduced model")
        return True

    def _reduced(self, most_pairs: int) -> Node | None:
        dual, cutoff = self.dual, self.cutoff()
        if (relaxation := dual.within(max(cutoff - dual.value, 0), most_pairs)) is None:
            return None
        node = Node(relaxation, dual.multipliers, np.empty(0), np.empty(0), -math.inf)
        if (root := fix_by_reduced_cost(node, cutoff)) is None:
            self._report(math.inf, cutoff, "fixing")
            self.done = True
        return root

    def _report(self, bound: float, cutoff: float, source: str) -> None:
        self.run.offer_solver_bound(round_up(min(bound, cutoff), self.run.problem.integral), source)
