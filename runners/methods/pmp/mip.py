"""The method `mip`: the model over all pairs, solved by HiGHS."""

import math
from typing import Any

import numpy as np

from ....data.errors import InputError
from ....lagrange.bound import round_up
from ....models.classical import classical_model, set_classical_start
from ....models.highs import GAP_SHARE, solve_model
from ....models.radius import solve_radius
from ....models.sites import open_sites
from ....models.size import require_buildable
from ...engine.registry import find_method
from ...engine.run import Run
from ..avella.first_solution import HEURISTICS, first_solution
from .auto import bound_and_search
from .start import first_sites

# Where Taillard's heuristics do not apply, the default method finds the start: to this gap, in this part of the time.
START_GAP, START_TIME = 0.02, 0.3


def solve_mip(run: Run, *, form: str = "classical", heuristic: str | None = None) -> None:
    """Find a solution with a heuristic, and let HiGHS solve the model over all pairs from that start.

    Args:
        form: "classical" has a variable for each pair (Avella et al. 2012, equations 1-6). "radius" has one for each
            set of a client's nearest sites, and is smaller. docs/models.md describes both.
        heuristic: Which of Taillard's heuristics gives the start. They know no opening costs, unserved costs or rules.
    """
    if form not in ("classical", "radius"):
        raise InputError(f"parameter form must be classical or radius, not {form!r}")
    require_buildable(run.problem, "exact")
    if find_start(run, heuristic):
        run.enter("mip")
        offer_model_bound(run, _solve_classical(run) if form == "classical" else _solve_radius(run), "mip")


def find_start(run: Run, heuristic: str | None = None) -> bool:
    """Give the run a solution that keeps every rule, or name those in conflict. Returns whether there is more to do."""
    problem = run.problem
    if problem.extras and heuristic in HEURISTICS:
        find_method(heuristic, run.kind, problem.extras)  # refuses it by name
    if problem.extras and run.solution is None:
        first_sites(run, problem.nearest_costs(np.arange(problem.n_sites), 1)[0][:, 0])
        if run.solution is None:
            return False
        brief = run.child(problem, run.fixed_count, run.kind, gap=START_GAP, seconds=START_TIME * run.remaining)
        brief.offer_sites(run.sites, "start")
        bound_and_search(brief)
        run.offer_sites(brief.sites, "warm start")
    return first_solution(run, heuristic)


def offer_model_bound(run: Run, bound: float, source: str) -> None:
    """Offer a solver's bound for a model of the whole problem. `solve_model` has taken the tolerances off it."""
    if math.isfinite(bound):
        run.offer_solver_bound(round_up(bound, run.problem.integral), source)


def _solve_classical(run: Run) -> float:
    problem, start = run.problem, run.sites
    rows, sites = problem.cost_rows(problem.capped(np.full(problem.n_clients, np.inf))), np.arange(problem.n_sites)
    model = classical_model(rows, sites, problem.n_clients, run.rules, unserved_costs=problem.unserved_costs)
    set_classical_start(model, start, np.append(start, -1)[problem.score(start).assignment])
    # A pair that alone costs more than a known solution is in no better one; a "no route" cost would spoil the scaling.
    for variable, too_dear in zip(model.x.values(), (rows.costs > run.objective).tolist(), strict=True):
        if too_dear:
            variable.fix(0)

    def offer() -> None:
        run.offer_sites(open_sites(model), "mip")

    outcome = solve_model(model, warm_start=True, on_solution=offer, **_limits(run))
    if outcome.found:
        offer()
    return outcome.bound


def _solve_radius(run: Run) -> float:
    problem, caps = run.problem, run.problem.capped(np.full(run.problem.n_clients, np.inf))
    choice = solve_radius(
        problem.cost_rows(np.nextafter(np.full(problem.n_clients, run.objective), np.inf)),
        caps,
        run.rules,
        start=run.sites,
        on_solution=lambda sites: run.offer_sites(sites, "mip"),
        **_limits(run),
    )
    if choice.rows is not None:
        run.offer_sites(choice.rows, "mip")
    return choice.bound


def _limits(run: Run) -> dict[str, Any]:
    return {"gap": GAP_SHARE * run.target_gap, "seconds": run.remaining, "should_stop": lambda: run.over}
