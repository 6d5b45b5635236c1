"""The dual stage: a start, then the LP relaxation on a working set until its bound stops rising."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.solution import Certificate
from ...heuristics.seeding import spread_sites
from ...heuristics.swap import swap_search
from ...lagrange.bound import safe_bound
from ...lagrange.diving import round_openness
from ...lagrange.relaxation import E
from ...lagrange.working_set import WorkingSet
from ..feasibility import find_cover
from ..run import Run

ITERATIONS = int(E("IT", 120))
SAMPLE_PER_MEDIAN = int(E("SAMPLE", 40))
V = E("V", 0)


def start_working_set(run: Run) -> WorkingSet | None:
    """Offer a first solution and bound. Returns None when nothing is left to choose, or no solution was found."""
    problem, p = run.problem, run.p
    run.enter("start")
    nearest, least = (column[:, 0] for column in problem.nearest_costs(np.arange(problem.n_sites), 1))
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
    multipliers = multipliers_between(paid) if run.start_multipliers is None else run.start_multipliers
    sites = spread_sites(problem, sites, min(problem.n_sites, 4 * p + 10), nearest, run.rng)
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
        lag = max(precision * run.objective, 0.0)
        working.optimise(ITERATIONS * (1 + len(bounds) // 6), 0.2 * lag, lambda: run.remaining == 0)
        _round_solution(run, working)
        if 2 * sample < n_sites:
            # While the multipliers are far off, a sample of the sites shows the way as well as all of them.
            value = working.price_some(run.rng.choice(n_sites, sample, replace=False))
            sample = int(sample * (4 if working.lower - value < 2e-3 * run.objective else 1.2))
        else:
            certificate = working.price()
            run.offer_certificate(certificate, "dual")
            value = certificate.bound
            bounds.append(max([value, *bounds[-1:]]))
        if V:
            print(f"{run.seconds:.2f} ws {len(working.sites)} nnz {len(working.core.costs) / run.problem.n_clients:.1f} smp {sample}", *(f"{100 * (1 - v / run.objective):.5f}" for v in (value, working.lower, working.upper)), working.pressed, working._balance, run.objective)
        working.renew()
        # Precision is wasted on a bound that is far from the incumbent anyway.
        lag = max(lag, 0.02 * (min(run.objective, working.upper * 1.0003) - value))
        solved = bounds and not working.pressed and working.upper - value <= lag
        if solved or (len(bounds) > 8 and bounds[-1] - bounds[-5] <= lag and working.lower - value <= lag):
            return


def _round_solution(run: Run, working: WorkingSet) -> None:
    sites = working.sites
    existing = np.isin(sites, run.problem.existing)
    part = working.core.restrict(existing.astype(np.int8))
    is_open = round_openness(working.openness[sites[part.sites]], run.p - int(existing.sum()))
    # The working set's caps hug the multipliers, and understate what a client pays when it loses its site.
    core = replace(part.core, caps=E("CAPX", 1.3) * part.core.caps)
    is_open = swap_search(core, core.by_site(), is_open, passes=3)
    run.offer_sites(np.concatenate([sites[existing], sites[part.sites[is_open]]]), "rounding")
