"""The default method for capacities: a knapsack bound, a dive to good sites, windows, and a bounded proof."""

from itertools import count
from typing import Any

import numpy as np

from ....heuristics.capacitated.construction import assign_by_prices, enlarge_sites, spill
from ....heuristics.capacitated.plan import Plan
from ....lagrange.knapsack.dive import dive
from ....lagrange.knapsack.dual import KnapsackDual, first_multipliers
from ...engine.run import Run
from .proof import Proof
from .search import WindowSearch
from .start import find_packing, repair

# Budgets count work, not seconds, so that a seed always gives the same result. The tree's unit is a priced pair.
EARLY_TREE_WORK, LATE_TREE_WORK = 5e7, 2e8
# Annealing steps: the most in a sweep, and how many may pass without a worthwhile gain.
SWEEP_STEPS, PATIENCE_STEPS = 2_000_000, 3_000_000
HEATS = (0.3, 0.6, 0.2, 1.0)
# A core of few pairs is worth HiGHS's time only if it is small and the reduced costs are telling.
CORE_CLIENTS, CORE_GAP, CORE_PAIRS_PER_CLIENT, CORE_NODES = 600, 0.01, 3, 10


def solve_capacitated(run: Run) -> None:
    if (proof := search_and_bound(run)) is not None:
        proof.branch(LATE_TREE_WORK)
        if not (run.over or proof.done) and run.problem.n_clients <= CORE_CLIENTS and run.gap <= CORE_GAP:
            solve_core(run, proof.dual, CORE_PAIRS_PER_CLIENT, node_limit=CORE_NODES)


def search_and_bound(run: Run, persist: bool = False) -> Proof | None:
    """All that `auto` and `exact` share. Returns the proof begun, or None if there is nothing more to do."""
    search = WindowSearch(run)
    find_packing(run, search, persist)
    if run.solution is None or run.over:
        return None
    dual = optimise_dual(run, search)
    if run.over:
        return None
    search.guide(dual.multipliers, dual.gains + dual.gains.max() * (dual.openness > 0.01))
    follow_dive(run, search, dual, noise=0.0)
    proof = Proof(run, dual)
    improve_while_gaining(run, search, proof)
    return None if run.over or proof.done else proof


def optimise_dual(run: Run, search: WindowSearch) -> KnapsackDual:
    problem, plan = run.problem, incumbent(run)
    if run.start_multipliers is None:
        # The clock may stop the dual, and the first packing alone would be a poor answer.
        run.enter("windows")
        search.sweep(plan, effort=5, heat=0.05)
    run.enter("dual")
    start = first_multipliers(problem, run.p, run.rng) if run.start_multipliers is None else run.start_multipliers
    dual = KnapsackDual(problem, run.p, start, plan.sites, region=plan.assignment[search.windows.home])
    for certificate in dual.ascend():
        run.offer_certificate(certificate, "dual")
        if run.over:
            break
    return dual


def follow_dive(run: Run, search: WindowSearch, dual: KnapsackDual, noise: float) -> None:
    """Round the relaxation to p sites, assign the clients, and anneal that gently."""
    run.enter("dive")
    plan = assign_by_prices(run.problem, enlarge_sites(run.problem, dive(dual, noise, run.rng, lambda: run.over)))
    search.offer(spill(plan), "dive")
    run.enter("windows")
    search.sweep(plan, effort=100, heat=0.2)
    repair(run, search, plan, rounds=4)


def improve_while_gaining(run: Run, search: WindowSearch, proof: Proof) -> None:
    """Sweep the windows at changing heat until a stretch of sweeps has closed little of the gap."""
    n, history = run.problem.n_clients, [run.objective]
    effort = int(np.clip(SWEEP_STEPS // n, 200, 1000))
    stretch = int(np.clip(PATIENCE_STEPS // (effort * n), 2, 12))
    for sweep in count():
        if sweep % 3 == 2 and stretch > 2:
            follow_dive(run, search, proof.dual, noise=1.0)
        run.enter("windows")
        search.sweep(incumbent(run), effort, HEATS[sweep % len(HEATS)])
        if sweep == 0:
            proof.branch(EARLY_TREE_WORK)
        history.append(run.objective)
        worthwhile = max(0.02 * (run.objective - run.certified_bound), 5e-5 * run.objective)
        if run.over or proof.done or (sweep >= stretch and history[-1 - stretch] - run.objective <= worthwhile):
            return


def solve_core(run: Run, dual: KnapsackDual, pairs_per_client: int, **options: Any) -> None:
    """Let HiGHS improve the solution within the pairs of least reduced cost. This proves no bound."""
    from .highs import solve_on_highs

    run.enter("core")
    plan = incumbent(run)
    core = dual.core(plan.sites, plan.sites[plan.assignment], pairs_per_client * run.problem.n_clients)
    solve_on_highs(run, core.rows, core.sites, np.flatnonzero(core.forced), "core", warm_start=True, **options)


def incumbent(run: Run) -> Plan:
    assert run.solution is not None
    return Plan.from_solution(run.problem, run.solution)
