"""The exact method for capacities: the default method, then branching, then HiGHS on the reduced model."""

import math

from ....data.result import OPTIMAL_GAP
from ...engine.run import Run
from .auto import search_and_bound

TREE_WORK = 2e9  # priced pairs; a tree that outgrows this is unlikely to end


def solve_capacitated_exact(run: Run) -> None:
    """Search as `auto` does, branch, give HiGHS the pairs that fixing leaves, and branch on if a gap remains.

    The tree has the first turn, since its bound is stronger than HiGHS's. But it multiplies the gaps of distant
    regions, which HiGHS's cuts close side by side.
    """
    if (proof := search_and_bound(run, persist=True)) is None:
        return
    proof.branch(TREE_WORK)
    if run.over or proof.done:
        return
    if not proof.hand_to_highs():
        run.note("exact", "too many pairs survive fixing for a proof")
    elif run.gap > OPTIMAL_GAP:
        proof.branch(math.inf)
