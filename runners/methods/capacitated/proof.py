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


class Closing:
    """How far a proof goes."""

    TREE_PAIRS, REPORT_WORK = 100_000, 1e7  # branching pays only while a node is cheap; priced pairs between reports
    FIXING_SHRINKS = 8  # pairs are gathered for HiGHS up to this many times its limit, since fixing removes most
    LOOSE_GAP, LOOSE_SHARE = 1e-4, 0.99  # a wider gap is loose on purpose, and pruning uses nearly all of it
    TIGHT_SHARE, LEAST_GAP = 0.1, 1e-10  # under a narrower one, a proof of optimality costs hardly more
    WHOLE_STEP, WHOLE_BELOW = 0.99, 1e12  # whole costs fall by 1 or more, while round-off is too small to hide that


class KnapsackProof:
    """Both searches rule out solutions at or under `cutoff`. `verify` cannot replay them: they give solver bounds."""

    def __init__(self, run: Run, dual: KnapsackDual) -> None:
        self.run, self.dual = run, dual
        self.tree: KnapsackTree | None = None
        #: Whether nothing is left to search.
        self.done = False

    def cutoff(self) -> float:
        """The highest cost that would be an improvement worth looking for."""
        gap, whole = self.run.target_gap, self.run.problem.integral
        tight = max(Closing.TIGHT_SHARE * min(gap, OPTIMAL_GAP), Closing.LEAST_GAP)
        level = self.run.objective * (1 - (Closing.LOOSE_SHARE * gap if gap > Closing.LOOSE_GAP else tight))
        return math.ceil(level) - Closing.WHOLE_STEP if whole and level < Closing.WHOLE_BELOW else level

    def branch(self, work: float) -> None:
        """Go on with the Lagrangean tree for this much work, if the problem is small enough."""
        run = self.run
        if self.tree is None and not run.over and (root := self._reduced(Closing.TREE_PAIRS)):
            self.tree = KnapsackTree(root, self.dual.volume.scale, self.cutoff, partial(offer_assignment, run, "tree"))
        if self.tree is None:
            return
        run.enter("branching")
        limit = self.tree.work + work
        while self.tree.work < limit and not (run.over or self.done):
            self.tree.search(min(Closing.REPORT_WORK, limit - self.tree.work), lambda: run.over)
            self._report(self.tree.bound, self.cutoff(), "tree")
            self.done = not self.tree.pending

    def hand_to_highs(self) -> bool:
        """Solve the reduced model. Returns False if it is too large to build."""
        from ....models.highs import GAP_SHARE
        from ....models.size import MOST_PAIRS
        from .highs import solve_on_highs

        cutoff, root = self.cutoff(), self._reduced(Closing.FIXING_SHRINKS * MOST_PAIRS)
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
