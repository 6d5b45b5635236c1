"""The exact method for capacities: the default method's search, then branching until the gap closes."""

import math

from ...engine.run import Run
from .auto import search_and_bound


def solve_capacitated_exact(run: Run) -> None:
    """Search as `auto` does, then branch on areas, sites and pairs. `verify` replays the proof, finished or not."""
    if (proof := search_and_bound(run, persist=True)) is None:
        return
    proof.branch(math.inf)
    if not (run.over or proof.done):
        run.note("exact", "the proof would be too large")
