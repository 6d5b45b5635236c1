"""The exact method for capacities: the default method, then branching, then HiGHS on the reduced model."""

import math

from ....data.result import OPTIMAL_GAP
from ...engine.run import Run
from .auto import search_and_bound

# The tree's bound is stronger than HiGHS's, but it multiplies the gaps of distant regions, which HiGHS's cuts close
# side by side. So the tree has the first turn, and a tree that outgrows this budget is unlikely to end.
TREE_WORK = 2e9


def solve_capacitated_exact(run: Run) -> None:
    if (proof := search_and_bound(run, persist=True)) is None:
        return
    proof.branch(TREE_WORK)
    if run.over or proof.done:
        return
    if not proof.hand_to_highs():
        run.note("exact", "too many pairs survive fixing for a proof")
    elif run.gap > OPTIMAL_GAP:
        proof.branch(math.inf)
