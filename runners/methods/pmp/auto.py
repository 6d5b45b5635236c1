"""The default p-median method. docs/default-method.md explains each stage.

Budgets count work, in list entries visited, so that a run repeats exactly. A core does about 1e9 a second.
"""

from ....lagrange.lp.working_set import WorkingSet
from ...engine.run import Run
from .dual import raise_bound, start_working_set
from .proof import Proof
from .search import Search, promising_sites

# Branching is tried on reduced problems of up to this many pairs: a small one early, a larger one last.
SMALL_PROOF, LARGE_PROOF = 150_000, 600_000
# A tree grows with the number of medians in doubt, so with more than these the early one is not tried.
FEW_MEDIANS = 50


def solve_auto(run: Run) -> None:
    if (stages := bound_and_search(run)) is None:
        return
    working, search = stages
    if (proof := Proof(run, working)).entries() <= LARGE_PROOF:
        _branch_while_it_pays(proof, most=1.6e10)
    if not run.over:
        from .core_mip import solve_elite_core

        solve_elite_core(search)


def bound_and_search(run: Run) -> tuple[WorkingSet, Search] | None:
    """The stages that `auto` and `exact` share. Returns None if they end the run."""
    working = start_working_set(run)
    if working is None:
        return None
    raise_bound(run, working, max(0.3 * run.target_gap, 1e-5))
    if not run.over:
        narrow = Search(run, working.point, promising_sites(run, working, 5 * run.p + 50), reach=0.5)
        narrow.improve(patience=8, budget=1e11, quiet_work=1e9)
    if run.gap < 10 * max(run.target_gap, 1e-5):
        raise_bound(run, working, 0.3 * run.target_gap, rounds=12)
    if not run.over and run.p <= FEW_MEDIANS and (proof := Proof(run, working)).entries() <= SMALL_PROOF:
        proof.branch(6e8)
    if run.over:
        return None
    wide = Search(run, working.point, promising_sites(run, working, 8 * run.p + 600), reach=0.7, whole_dives=0)
    wide.improve(patience=min(150, 20 + run.p // 2), budget=1.5e11, quiet_work=5e9)
    return None if run.over else (working, wide)


def _branch_while_it_pays(proof: Proof, most: float) -> None:
    """Double the tree's budget for as long as each doubling takes a good part off what is left to prove."""
    budget, before = 2e9, proof.shortfall
    while budget <= most and before > 0:
        proof.branch(budget)
        if proof.shortfall > 0.65 * before:
            return
        budget, before = 2 * budget, proof.shortfall
