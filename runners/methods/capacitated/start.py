"""A first solution that respects the capacities, or a proof that there is none."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from ....data.arrays import Ints
from ....data.capacities import loads_of
from ....data.errors import InfeasibleError
from ....data.sparse.rows import CostRows
from ....heuristics.capacitated import construction
from ....heuristics.capacitated.plan import Plan
from ....heuristics.seeding import spread_sites_gradually
from ...engine.run import Run
from ..pmp.feasibility import find_cover
from .limits import describe_sites, require_enough_capacity
from .search import WindowSearch


class Packing:
    """What a first packing may cost. More gives up on fewer tight problems, and takes longer over infeasible ones."""

    ROUNDS, EFFORT, HEAT = 7, 30, 0.3  # of repair; its annealing steps for each client double with every round
    MOST_STEPS, LEAST_CAP = 1_000_000, 100  # the doubling ends at this many steps in all, or this many a client if more
    NODES, PAIRS = 20_000, 200_000  # for HiGHS, when there is no time limit and no proof was asked for


def find_packing(run: Run, search: WindowSearch, persist: bool = False) -> None:
    """Leave the run with a solution, or raise InfeasibleError, or give up. With `persist`, HiGHS has no budget."""
    problem = run.problem
    require_enough_capacity(problem, run.p)
    if run.solution is not None or (sites := _first_sites(run, search)) is None:
        return
    run.enter("packing")
    plan = construction.assign_by_prices(problem, sites)
    search.offer(construction.spill(plan), "greedy")
    if run.solution is None:
        repair(run, search, plan)
    if run.solution is None and problem.distances.complete and not run.over:
        plan = construction.pack_tightly(problem, construction.largest_sites(problem, run.p, plan.sites))
        repair(run, search, plan)
    if run.solution is None and not run.over:
        _ask_highs(run, plan.sites, persist or run.time_limit is not None)


def _first_sites(run: Run, search: WindowSearch) -> Ints | None:
    problem = run.problem
    sites = spread_sites_gradually(problem, run.p, search.nearest_site, run.rng)
    if not problem.distances.complete and problem.score(sites).objective == np.inf:
        cover = run.child(replace(problem, loads=None, capacities=None), run.p, "pmp", gap=0)
        try:
            find_cover(cover)
        except InfeasibleError as error:
            raise InfeasibleError(f"{error} (capacities aside)") from error
        return None if cover.solution is None else cover.solution.sites
    return construction.enlarge_sites(problem, sites)


def repair(run: Run, search: WindowSearch, plan: Plan, rounds: int = Packing.ROUNDS) -> None:
    """Anneal around the faulty sites, ever longer and in ever wider windows."""
    for attempt in range(rounds):
        need = plan.faulty[plan.assignment].astype(np.float64)
        if not need.any() or run.over:
            break
        effort = min(Packing.EFFORT << attempt, max(Packing.LEAST_CAP, Packing.MOST_STEPS // len(need)))
        search.sweep(plan, effort, Packing.HEAT, need, size=search.size * (1 + attempt // 2))
    search.offer(plan, "repair")


def _ask_highs(run: Run, preferred: Ints, persist: bool) -> None:
    from ....models.highs import Status
    from ....models.size import MOST_PAIRS, count_pairs
    from .highs import solve_on_highs

    # When every pair is allowed, only the sizes of the sites matter: if the largest cannot hold the loads, none can.
    problem, complete = run.problem, run.problem.distances.complete
    sites = np.sort(construction.largest_sites(problem, run.p, preferred)) if complete else np.arange(problem.n_sites)
    if (problem.n_clients * run.p if complete else count_pairs(problem)) > (MOST_PAIRS if persist else Packing.PAIRS):
        run.note("packing", "the packing model is too large for HiGHS")
        return
    rows = problem.cost_rows(np.full(problem.n_clients, np.inf), sites)
    free_of_cost = CostRows(rows.start, rows.clients, np.zeros(len(rows.costs)))
    forced, nodes = np.flatnonzero(np.isin(sites, problem.existing)), None if persist else Packing.NODES
    outcome = solve_on_highs(run, free_of_cost, sites, forced, "packing", linking=False, node_limit=nodes)
    if outcome.status is Status.INFEASIBLE:
        _refuse_packing(run)


def _refuse_packing(run: Run) -> NoReturn:
    """Report HiGHS's proof that there is no solution."""
    problem = run.problem
    assert problem.capacities is not None
    capacity = problem.capacities[construction.largest_sites(problem, run.p, problem.existing)].sum()
    reach = "" if problem.distances.complete else " that they can reach"
    raise InfeasibleError(
        f"infeasible: {describe_sites(problem, run.p)} can hold {capacity:.15g} and the total load is "
        f"{loads_of(problem).sum():.15g}, but HiGHS proves that the clients cannot be packed whole into sites{reach}; "
        "raise p or the capacities"
    )
