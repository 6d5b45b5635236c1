"""The default method for the Weber and sum-of-squares problems. docs/continuous-bounds.md explains each stage."""

import numpy as np

from ....data.arrays import Floats
from ....data.distances.continuous import client_points, on_centres
from ....data.kinds import PMP
from ....data.solution import Certificate
from ....heuristics.seeding import spread_sites
from ....lagrange.continuous.box_search import MOST_DIMENSIONS
from ....lagrange.continuous.centre_pool import CentrePool
from ....lagrange.lp.relaxation import Point
from ...engine.run import Run
from ..pmp.dual import multipliers_between, raise_bound, start_working_set
from ..pmp.search import Search
from ..taillard.heuristics import Brief, Procedures, incumbent_sites
from ..taillard.mwpm import run_on_points


class Effort:
    """What each stage may spend. More closes the gap further, and takes longer."""

    FIRST_CLS, FIRST_CLS_SIZE = 1000, 2_000_000  # the start's iterations, and the coordinates that they may visit
    POOL, SPARE_POOL = 3, 10  # points spread into the first pool: for each centre, and besides
    OPENING_ROUNDS, FIRST_ROUNDS, LATER_ROUNDS = 2, 18, 6  # of generation: before any dive, in stage one, and after
    LP_ITERATIONS, GROWING_STAGES = 120, 8  # in a round; half as many more with each of the first stages
    LP_ERROR, BOX_LOSS = 0.1, 0.2  # the shares of the gap wanted that the LP and the box search may give away
    LAGGING_BOX_LOSS = 0.03  # while the bound lags the LP, a coarser box search gives away this share of the lag
    AGREEMENT = 0.05  # generation ends when the bound lags the pool's LP by under this share of the gap
    CORE_REACH, CORE_PATIENCE, CORE_WORK = 0.5, 8, 5e9  # for the p-median search among the pool's points
    WORTHWHILE, WORTHWHILE_PER_CLIENT = 0.03, 1e-9  # a stage pays if it closes this share of the gap, and this much
    MOST_STAGES, PATIENCE, PATIENT_CLIENTS = 30, 2, 10_000  # idle stages in a row; with more clients, only one
    HALVED_SIZE = 1_000_000_000  # clients squared times dimensions, beyond which the halved bound is not attempted
    HALVED_GAP, HALVED_ROUNDS, HALVED_TIME = 1e-3, 20, 0.8  # precision is wasted on a bound that is then halved


def solve_continuous(run: Run) -> None:
    """Start from a local search. Then, for as long as it pays, raise the bound and improve the solution in turn.

    The bound comes from column generation: an LP over a pool of points, and a box search for points that it lacks.
    The solution comes from choosing p of the pool's points, and letting them move.
    """
    search = Procedures(run)
    _start(run, search)
    if run.over:
        return
    if search.space.points.shape[1] > MOST_DIMENSIONS:
        _solve_in_many_dimensions(run, search)
        return
    pool, idle = _first_pool(run), 0
    # Swaps among the first centres generated already gain most of what the start left.
    _generate_centres(run, pool, Effort.OPENING_ROUNDS, Effort.LP_ITERATIONS)
    _choose_from_pool(run, search, pool, 0)
    for stage in range(Effort.MOST_STAGES):
        before, iterations = run.gap, Effort.LP_ITERATIONS * (2 + min(stage, Effort.GROWING_STAGES)) // 2
        _generate_centres(run, pool, Effort.LATER_ROUNDS if stage else Effort.FIRST_ROUNDS, iterations)
        _choose_from_pool(run, search, pool, Effort.CORE_WORK)
        enough = max(Effort.WORTHWHILE * run.gap, Effort.WORTHWHILE_PER_CLIENT * run.problem.n_clients)
        idle = 0 if before - run.gap > enough else idle + 1
        if run.over or idle == (Effort.PATIENCE if run.problem.n_clients <= Effort.PATIENT_CLIENTS else 1):
            return


def _centres(run: Run) -> Floats:
    assert run.solution is not None and run.solution.centres is not None
    return run.solution.centres


def _spread(run: Run, count: int) -> Floats:
    points = client_points(run.problem, run.kind)
    everyone, discrete = np.arange(len(points)), on_centres(run.problem, run.kind, points)
    return points[spread_sites(discrete, everyone[:0], min(count, len(points)), everyone, run.rng)]


def _start(run: Run, search: Procedures) -> None:
    distinct = np.unique(search.space.points[run.problem.weights > 0], axis=0)
    if 0 < len(distinct) <= run.p:
        run.offer_centres(np.resize(distinct, (run.p, distinct.shape[1])), "every point")
    else:
        run.offer_centres(_spread(run, run.p), "seeding")
        search.cls(search.incumbent(), min(Effort.FIRST_CLS, Effort.FIRST_CLS_SIZE // search.space.points.size))
    if run.objective == 0:
        run.offer_certificate(Certificate(0.0, np.zeros(run.problem.n_clients)), "zero cost")


def _first_pool(run: Run) -> CentrePool:
    centres, multipliers = _centres(run), run.start_multipliers
    if multipliers is None:
        _, paid = on_centres(run.problem, run.kind, centres).nearest_costs(np.arange(run.p), 2)
        # One more centre cannot save more than everything, so no multiplier needs to exceed the objective.
        multipliers = np.minimum(multipliers_between(paid), run.objective)
    centres = np.concatenate([centres, _spread(run, Effort.POOL * run.p + Effort.SPARE_POOL)])
    return CentrePool(run.problem, run.kind, run.p, centres, multipliers)


def _generate_centres(run: Run, pool: CentrePool, rounds: int, iterations: int) -> None:
    """Rounds of column generation, until the pool's LP and the certified bound nearly agree."""
    run.enter("dual")
    wanted, stop = max(run.target_gap, 1e-8) * run.objective, lambda: run.remaining == 0
    for done in range(rounds):
        if run.over:
            return
        pool.optimise(iterations, Effort.LP_ERROR * wanted, stop)
        lag = min(run.objective, pool.upper) - max(run.lower_bound, 0.0)
        certificate = pool.certify(max(Effort.LAGGING_BOX_LOSS * lag, Effort.BOX_LOSS * wanted), stop)
        if certificate is not None:
            run.offer_certificate(certificate, "box search")
        if certificate is None or run.over:
            return
        pool.generate()
        if done >= 2 and pool.lower - certificate.bound < Effort.AGREEMENT * (run.objective - certificate.bound):
            return


def _choose_from_pool(run: Run, search: Procedures, pool: CentrePool, work: float) -> None:
    """Choose p of the generated centres as in a p-median problem, then let them move."""
    if run.over:
        return
    run.enter("core")
    sites = np.concatenate([_centres(run), pool.centres])
    core = run.child(on_centres(run.problem, run.kind, sites), run.p, PMP.name, gap=run.target_gap)
    core.offer_sites(np.arange(run.p), "start")
    core.offer_solver_bound(run.lower_bound, "box search")
    point = Point(pool.multipliers, np.pad(pool.openness, (run.p, 0)), pool.point.scale)
    dives = Search(core, point, np.arange(len(sites)), Effort.CORE_REACH)
    # The first dive gains most, and is handed in at once.
    for budget in (min(work, 1), work):
        dives.improve(Effort.CORE_PATIENCE, budget)
        run.offer_centres(sites[incumbent_sites(core)], "core")
    search.finish(search.incumbent(), "alt")
    pool.add(_centres(run))


def _solve_in_many_dimensions(run: Run, search: Procedures) -> None:
    """Boxes prune nothing here. Centres confined to the points cost at most twice as much, which gives a bound."""
    points = search.space.points
    if run.p > Brief.FEW_CENTRES:
        search.lopt(search.incumbent(), Brief.r, Brief.s)
    if len(points) * points.size > Effort.HALVED_SIZE:
        run.note("bound", f"no lower bound: {len(points):,} points in {points.shape[1]} dimensions are too many")
        return
    run.note("bound", f"no box search in {points.shape[1]} dimensions: the bound is half of the p-median problem's")
    run.enter("dual")
    discrete = run_on_points(run, Effort.HALVED_GAP, Effort.HALVED_TIME)
    if (working := start_working_set(discrete)) is not None:
        raise_bound(discrete, working, Effort.HALVED_GAP, Effort.HALVED_ROUNDS)
    if (found := discrete.certificate) is not None:
        run.offer_certificate(Certificate(found.bound / 2, found.multipliers, {"kind": "halved"}), "halved p-median")
    if discrete.solution is not None and not run.over:
        search.relocate(points[discrete.solution.sites], discrete.solution.assignment, "medoids")
