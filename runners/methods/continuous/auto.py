"""The default method for the Weber and sum-of-squares problems. docs/continuous-bounds.md explains each stage."""

import numpy as np

from ....data.arrays import Floats
from ....data.distances.continuous import client_points, on_centres
from ....data.solution import Certificate
from ....heuristics.seeding import spread_sites
from ....lagrange.continuous.box_search import MOST_DIMENSIONS
from ....lagrange.continuous.centre_pool import CentrePool
from ....lagrange.lp.relaxation import Point
from ...engine.run import Run
from ..pmp.dual import multipliers_between, raise_bound, start_working_set
from ..pmp.search import Search as CoreSearch
from ..taillard.heuristics import FEW_CENTRES, Search

# The first search visits about this many coordinates of clients.
FIRST_SEARCH_SIZE = 2_000_000
# A stage pays if it closes this share of the gap, and the method ends after this many in a row do not.
WORTHWHILE, PATIENCE = 0.03, 2
# A stage takes longer with more clients, so it must also gain this share of the objective for each client.
WORTHWHILE_PER_CLIENT = 1e-9
# Above this many clients, a stage that does not pay gets no second chance.
PATIENT_CLIENTS = 10_000
MOST_STAGES = 30
LP_ITERATIONS = 120
CORE_PATIENCE, CORE_WORK = 8, 5e9
# Above three dimensions, pricing takes clients squared times dimensions. Beyond this it is not attempted.
HALVED_BOUND_SIZE = 1_000_000_000


def solve_continuous(run: Run) -> None:
    search = Search(run)
    _start(run, search)
    if run.over:
        return
    if search.space.points.shape[1] > MOST_DIMENSIONS:
        _solve_in_many_dimensions(run, search)
        return
    pool, idle = _first_pool(run), 0
    # Swaps among the first centres generated already gain most of what the start left.
    _generate_centres(run, pool, 2, LP_ITERATIONS)
    _solve_core(run, search, pool, 0)
    for stage in range(MOST_STAGES):
        before = run.gap
        _generate_centres(run, pool, 6 if stage else 18, LP_ITERATIONS * (2 + min(stage, 8)) // 2)
        _solve_core(run, search, pool, CORE_WORK)
        enough = max(WORTHWHILE * run.gap, WORTHWHILE_PER_CLIENT * run.problem.n_clients)
        idle = 0 if before - run.gap > enough else idle + 1
        if run.over or idle == (PATIENCE if run.problem.n_clients <= PATIENT_CLIENTS else 1):
            return


def _centres(run: Run) -> Floats:
    assert run.solution is not None and run.solution.centres is not None
    return run.solution.centres


def _spread(run: Run, count: int) -> Floats:
    points = client_points(run.problem, run.kind)
    everyone, discrete = np.arange(len(points)), on_centres(run.problem, run.kind, points)
    return points[spread_sites(discrete, everyone[:0], min(count, len(points)), everyone, run.rng)]


def _start(run: Run, search: Search) -> None:
    distinct = np.unique(search.space.points[run.problem.weights > 0], axis=0)
    if 0 < len(distinct) <= run.p:
        run.offer_centres(np.resize(distinct, (run.p, distinct.shape[1])), "every point")
    else:
        run.offer_centres(_spread(run, run.p), "seeding")
        search.cls(search.incumbent(), min(1000, FIRST_SEARCH_SIZE // search.space.points.size))
    if run.objective == 0:
        run.offer_certificate(Certificate(0.0, np.zeros(run.problem.n_clients)), "zero cost")


def _first_pool(run: Run) -> CentrePool:
    centres, multipliers = _centres(run), run.start_multipliers
    if multipliers is None:
        _, paid = on_centres(run.problem, run.kind, centres).nearest_costs(np.arange(run.p), 2)
        # One more centre cannot save more than everything, so no multiplier needs to exceed the objective.
        multipliers = np.minimum(multipliers_between(paid), run.objective)
    centres = np.concatenate([centres, _spread(run, 3 * run.p + 10)])
    return CentrePool(run.problem, run.kind, run.p, centres, multipliers)


def _generate_centres(run: Run, pool: CentrePool, rounds: int, iterations: int) -> None:
    """Rounds of column generation, until the pool's LP and the certified bound nearly agree."""
    run.enter("dual")
    wanted = max(run.target_gap, 1e-8) * run.objective

    def stop() -> bool:
        return run.remaining == 0

    for done in range(rounds):
        if run.over:
            return
        pool.optimise(iterations, 0.1 * wanted, stop)
        lag = min(run.objective, pool.upper) - max(run.lower_bound, 0.0)
        certificate = pool.certify(max(0.03 * lag, 0.2 * wanted), stop)
        if certificate is not None:
            run.offer_certificate(certificate, "box search")
        if certificate is None or run.over:
            return
        pool.generate()
        if done >= 2 and pool.lower - certificate.bound < 0.05 * (run.objective - certificate.bound):
            return


def _solve_core(run: Run, search: Search, pool: CentrePool, work: float) -> None:
    """Choose p of the generated centres as in a p-median problem, then let them move."""
    if run.over:
        return
    run.enter("core")
    sites = np.concatenate([_centres(run), pool.centres])
    core = run.child(on_centres(run.problem, run.kind, sites), run.p, "pmp", gap=run.target_gap)
    core.offer_sites(np.arange(run.p), "start")
    core.offer_solver_bound(run.lower_bound, "box search")
    point = Point(pool.multipliers, np.pad(pool.openness, (run.p, 0)), pool.point.scale)
    dives = CoreSearch(core, point, np.arange(len(sites)), 0.5)
    # The first dive gains most, and is handed in at once.
    for budget in (min(work, 1), work):
        dives.improve(CORE_PATIENCE, budget)
        assert core.solution is not None
        run.offer_centres(sites[core.solution.sites], "core")
    search.finish(search.incumbent(), "alt")
    pool.add(_centres(run))


def _solve_in_many_dimensions(run: Run, search: Search) -> None:
    """Boxes prune nothing here. Centres confined to the points cost at most twice as much, which gives a bound."""
    points = search.space.points
    if run.p > FEW_CENTRES:
        search.lopt(search.incumbent(), 7, 20)
    if len(points) * points.size > HALVED_BOUND_SIZE:
        run.note("bound", f"no lower bound: {len(points):,} points in {points.shape[1]} dimensions are too many")
        return
    run.note("bound", f"no box search in {points.shape[1]} dimensions: the bound is half of the p-median problem's")
    run.enter("dual")
    discrete = run.child(on_centres(run.problem, run.kind, points), run.p, "pmp", gap=1e-3, seconds=0.8 * run.remaining)
    if (working := start_working_set(discrete)) is not None:
        raise_bound(discrete, working, 1e-3, 20)
    if (found := discrete.certificate) is not None:
        run.offer_certificate(Certificate(found.bound / 2, found.multipliers, {"kind": "halved"}), "halved p-median")
    if discrete.solution is not None and not run.over:
        search.relocate(points[discrete.solution.sites], discrete.solution.assignment, "medoids")
