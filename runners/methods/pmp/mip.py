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
from ...engine.run import Run
from ..avella.first_solution import first_solution
from ..taillard.heuristics import incumbent_sites


def solve_mip(run: Run, *, form: str = "classical", heuristic: str | None = None) -> None:
    """Find a solution with a heuristic, and let HiGHS solve the model over all pairs from that start.

    Args:
        form: "classical" has a variable for each pair (Avella et al. 2012, equations 1-6). "radius" has one for each
            set of a client's nearest sites, and is smaller. docs/models.md describes both.
        heuristic: Which of Taillard's heuristics gives the start.
    """
    if form not in ("classical", "radius"):
        raise InputError(f"parameter form must be classical or radius, not {form!r}")
    require_buildable(run.problem, "exact")
    if first_solution(run, heuristic):
        run.enter("mip")
        offer_model_bound(run, _solve_classical(run) if form == "classical" else _solve_radius(run), "mip")


def offer_model_bound(run: Run, bound: float, source: str) -> None:
    """Offer a solver's bound for a model of the whole problem. `solve_model` has taken the tolerances off it."""
    if math.isfinite(bound):
        run.offer_solver_bound(round_up(bound, run.problem.integral), source)


def _solve_classical(run: Run) -> float:
    problem, start = run.problem, incumbent_sites(run)
    rows = problem.cost_rows(np.full(problem.n_clients, np.inf))
    model = classical_model(rows, np.arange(problem.n_sites), problem.n_clients, run.p, problem.existing)
    set_classical_start(model, start, start[problem.score(start).assignment])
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
    problem, caps = run.problem, np.full(run.problem.n_clients, np.inf)
    choice = solve_radius(
        problem.cost_rows(np.nextafter(np.full(problem.n_clients, run.objective), np.inf)),
        caps,
        run.rules,
        start=incumbent_sites(run),
        on_solution=lambda sites: run.offer_sites(sites, "mip"),
        **_limits(run),
    )
    if choice.rows is not None:
        run.offer_sites(choice.rows, "mip")
    return choice.bound


def _limits(run: Run) -> dict[str, Any]:
    return {"gap": GAP_SHARE * run.target_gap, "seconds": run.remaining, "should_stop": lambda: run.over}
