"""Proofs of optimality for the p-median: the default method, with no budget on its branching."""

import math

from ....data.errors import InputError
from ....data.runtime.memory import require_memory
from ...engine.run import Run
from .annealing import anneal_incumbent
from .auto import Budgets, bound_and_search
from .proof import Proof

# The core itself, its transposed form while it is built, and the nodes' restrictions.
BYTES_PER_PAIR = 60


def solve_exact(run: Run) -> None:
    if (stages := bound_and_search(run)) is None:
        return
    proof = Proof(run, stages.working)
    try:
        require_memory(int(BYTES_PER_PAIR * proof.entries()), "branching on the sites that remain")
    except InputError as refusal:
        run.note("branching", str(refusal))
        return
    proof.branch(Budgets.FIRST_TREE)
    anneal_incumbent(stages.search)
    proof.branch(math.inf)
