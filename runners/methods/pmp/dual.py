"""The dual stage: a start, then the LP relaxation on a working set until its bound stops rising."""

from dataclasses import replace

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.solution import Certificate
from ....data.sparse.core import CLOSED, FREE, OPEN
from ....heuristics.seeding import spread_sites
from ....heuristics.swap import swap_search
from ....lagrange.bound import safe_bound
from ....lagrange.lp.diving import round_openness
from ....lagrange.lp.working_set import WorkingSet
from ...engine.run import Run
from .feasibility import find_cover

ITERATIONS = 120
SAMPLE_PER_MEDIAN = 40


def start_working_set(run: Run) -> WorkingSet | None:
    """Offer a first solution and bound. Returns None when nothing is left to choose, or no solution was found."""
    problem, p = run.problem, run.p
    run.enter("start")
    positions, costs = problem.nearest_costs(np.arange(problem.n_sites), 1)
    nearest, least = positions[:, 0], costs[:, 0]
    run.offer_certificate(Certificate(safe_bound(least, np.zeros(p), problem.integral), least), "nearest sites")
    sites = spread_sites(problem, _kept_sites(run), p, nearest, run.rng)
    run.offer_sites(sites, "seeding")
    if run.solution is None:
        find_cover(run)
    if run.solution is None or run.solution.sites is None:
        return None
    sites = run.solution.sites
    paid = problem.nearest_costs(sites, 2)[1]
    if p in (problem.n_sites, len(problem.existing)):
        run.offer_certificate(Certificate(safe_bound(paid[:, 0], np.zeros(p), problem.integral), paid[:, 0]), "dual")
        return None
    count = min(problem.n_sites, 4 * p + 10)
    if (multipliers := run.start_multipliers) is None:
        multipliers, sites = multipliers_between(paid), spread_sites(problem, sites, count, nearest, run.rng)
    else:
        sites = np.union1d(sites, np.argsort(problem.reduced_costs(multipliers), kind="stable")[: 2 * count])
    return WorkingSet(problem, p, sites, multipliers, nearest)


def _kept_sites(run: Run) -> Ints:
    """The existing sites, and as many of an earlier result's as fit."""
    earlier = np.setdiff1d(run.start_sites, run.problem.existing)
    return np.concatenate([run.problem.existing, run.rng.permutation(earlier)])[: run.p]


def multipliers_between(paid: Floats) -> Floats:
    """Optimal multipliers lie between what a client pays and what it would pay at its second choice."""
    first, second = paid.T
    return np.where(np.isfinite(second), np.minimum((first + second) / 2, first + 2 * np.median(second)), 1.5 * first)


def raise_bound(run: Run, working: WorkingSet, precision: float, rounds: int = 60) -> None:
    """Go on until the bound is within `precision` of the LP's value, relatively, or gains little more."""
    run.enter("dual")
    n_sites, bounds = run.problem.n_sites, list[float]()
    sample = n_sites if working.work else SAMPLE_PER_MEDIAN * run.p + 1000
    for _ in range(rounds):
        if run.over:
            return
        first, lag = not working.work, max(precision * run.objective, 0.0)
        working.optimise(ITERATIONS * (1 + len(bounds) // 6), 0.2 * lag, lambda: run.remaining == 0)
        # Only full pricing gives a bound, so there must be one before half the time is gone.
        if 2 * sample < n_sites and (bounds or run.remaining > run.seconds):
            # While the multipliers are far off, a sample of the sites shows the way as well as all of them.
            value = working.price_some(run.rng.choice(n_sites, sample, replace=False))
            sample = int(sample * (4 if working.lower - value < 2e-3 * run.objective else 1.2))
        else:
            certificate = working.price()
            run.offer_certificate(certificate, "dual")
            value = certificate.bound
            bounds.append(max([value, *bounds[-1:]]))
        # An LP that lacks sites it badly wants is not worth rounding, except for a first decent solution.
        if first or working.lower - value < 0.015 * run.objective:
            _round_solution(run, working)
        working.renew()
        # Precision is wasted on a bound that is far from the incumbent anyway.
        out_of_reach = min(0.3 * (run.objective - working.upper), 1e-5 * run.objective)
        lag = max(lag, out_of_reach, 0.02 * (min(run.objective, working.upper * 1.0003) - value))
        solved = bounds and not working.pressed and working.upper - value <= lag
        if solved or (len(bounds) > 8 and bounds[-1] - bounds[-5] <= lag and working.lower - value <= lag):
            return


def _round_solution(run: Run, working: WorkingSet) -> None:
    """Open the sites of greatest y, and swap among the LP's support."""
    sites, y = working.sites, working.openness[working.sites]
    existing = np.isin(sites, run.problem.existing)
    rounded = round_openness(y + 2 * existing, run.p)
    part = working.core.restrict(np.select([existing, rounded | (y > 0.02)], [OPEN, FREE], CLOSED).astype(np.int8))
    # The working set's caps hug the multipliers, and understate what a client pays when it loses its site.
    core = replace(part.core, caps=1.3 * part.core.caps)
    is_open = swap_search(core, core.by_site(), rounded[part.sites], np.argsort(-y[part.sites], kind="stable"), 3)
    run.offer_sites(np.concatenate([sites[existing], sites[part.sites[is_open]]]), "rounding")
