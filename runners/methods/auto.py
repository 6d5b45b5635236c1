"""The default p-median method. docs/default-method.md explains each stage.

Budgets count work, in list entries visited, so that a run repeats exactly. A core does about 1e9 a second.
"""

from ...lagrange.working_set import WorkingSet
from ..pmp.dual import raise_bound, start_working_set
from ..pmp.proof import Proof
from ..pmp.search import Search, promising_sites
from ..run import Run

# Branching is tried on reduced problems of up to this many pairs: a small one early, a larger one last.
SMALL_PROOF, LARGE_PROOF = 150_000, 1_500_000


def solve_auto(run: Run) -> None:
    working = bound_and_search(run)
    if working is not None and not run.over and (proof := Proof(run, working)).entries() <= LARGE_PROOF:
        _branch_while_it_pays(proof, most=1.6e10)


def bound_and_search(run: Run) -> WorkingSet | None:
    """Every stage but the last branching. Each is skipped once the run is over."""
    working = start_working_set(run)
    if working is None:
        return None
    raise_bound(run, working, max(0.3 * run.target_gap, 1e-5))
    if not run.over:
        Search(run, working.point, promising_sites(run, working, 5 * run.p + 50), 0.5).improve(8, 1e11, 1e9)
    if run.gap < 10 * max(run.target_gap, 1e-5):
        raise_bound(run, working, 0.3 * run.target_gap, rounds=12)
    if not run.over and run.p <= 50 and (proof := Proof(run, working)).entries() <= SMALL_PROOF:
        proof.branch(1e9)
    if not run.over:
        wide = Search(run, working.point, promising_sites(run, working, 8 * run.p + 600), 0.8, whole_dives=0)
        wide.improve(120, 2e11, 5e9)
    if not run.over:
        from ..pmp.core_mip import solve_elite_core

        solve_elite_core(wide)
    return working


def _branch_while_it_pays(proof: Proof, most: float) -> None:
    """Double the tree's budget for as long as each doubling takes a good part off what is left to prove."""
    budget, before = 2e9, proof.shortfall
    while budget <= most and before > 0:
        proof.branch(budget)
        if proof.shortfall > 0.65 * before:
            return
        budget, before = 2 * budget, proof.shortfall
