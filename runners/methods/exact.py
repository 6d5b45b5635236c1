"""Proofs of optimality for the p-median."""

from ..pmp.proof import Proof
from ..run import Run
from .auto import bound_and_search


def solve_exact(run: Run) -> None:
    if (working := bound_and_search(run)) and not run.over:
        Proof(run, working).branch(float("inf"))
