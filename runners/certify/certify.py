"""`certify`: the true cost of a solution made elsewhere, and a proved limit on how far it is from the best."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.errors import InputError, name_some
from ...data.problem import Problem
from ...data.result import Result, relative_gap
from ...data.solution import CAPACITY_TOLERANCE, Solution
from ..engine.request import choose_kind, choose_p
from ..engine.run import Run
from ..engine.solve import solve
from .foreign_files import describe_solution
from .foreign_solutions import place


@dataclass(frozen=True, repr=False)
class Certification:
    """`objective` is the given solution's true cost. `result` is our own, started from it, and holds the bound."""

    objective: float
    result: Result
    #: How the given solution was understood, as sentences.
    notes: tuple[str, ...]

    @property
    def lower_bound(self) -> float | None:
        return self.result.lower_bound

    @property
    def gap(self) -> float | None:
        """The largest share of the given solution's cost that any other could save."""
        return None if self.lower_bound is None else relative_gap(self.objective, self.lower_bound)

    @property
    def saving(self) -> float:
        """What our own solution saves, in the objective's units."""
        return max(0.0, self.objective - self.result.objective)

    def __repr__(self) -> str:
        proved = "no bound" if self.gap is None else f"gap {self.gap:.4%}"
        return f"<Certification: objective {self.objective:.10g}, {proved}, saving {self.saving:.10g}>"


def certify(
    problem: Problem,
    solution: Any,
    *,
    form: str | None = None,
    p: int | None = None,
    kind: str | None = None,
    **options: Any,
) -> Certification:
    """Score another tool's solution, then solve from it for a bound and perhaps a better one.

    Args:
        solution: Site ids, centre coordinates, one label or site id for each client, a Result, or a file of these.
        form: "sites", "indices" (of sites, from 0), "centres", "labels" or "assignment". By default, detected.
        p: If given, the number of centres that the solution must have.
        options: Passed to `solve`, such as `time_limit`, `gap` and `method`.
    """
    options.setdefault("started", time.monotonic())
    given = describe_solution(problem, solution, form, kind and choose_kind(problem, kind))
    kind = choose_kind(problem, kind or given.kind)
    placed, notes = place(problem, kind, given, options)
    count = sum(len(places) for places in (placed.sites, placed.centres) if places is not None)
    if p is not None and p != count:
        raise InputError(f"the solution has {count:,} centres, but p = {p}")
    _check_feasible(problem, placed)
    start = Run(problem, choose_p(problem, count, kind), kind)
    start.solution = placed
    result = solve(problem, count, kind=kind, start=start.result("given"), **options)
    found = Certification(placed.objective, result, tuple(notes))
    record: dict[str, Any] = {"objective": found.objective, "gap": found.gap, "saving": found.saving}
    # The placement itself, so that a report can show it beside ours.
    medians = None if placed.sites is None else [problem.site_ids[site] for site in placed.sites.tolist()]
    centres = None if placed.centres is None else placed.centres.tolist()
    record |= {"medians": medians, "centres": centres, "assignment": placed.assignment.tolist()}
    return replace(found, result=replace(result, settings=result.settings | {"given_solution": record}))


def _check_feasible(problem: Problem, placed: Solution) -> None:
    if placed.sites is None:
        return
    if len(closed := np.setdiff1d(problem.existing, placed.sites)):
        raise InputError(f"the solution closes the existing sites {name_some([problem.site_ids[s] for s in closed])}")
    if placed.objective == np.inf:
        distances = problem.distances.paired(np.arange(problem.n_clients), placed.sites[placed.assignment])
        unserved = [problem.client_ids[client] for client in np.flatnonzero(np.isinf(distances)).tolist()]
        raise InputError(f"the solution leaves these clients without a site within reach: {name_some(unserved)}")
    if problem.capacities is not None:
        loads = np.bincount(placed.assignment, problem.loads, len(placed.sites))
        for site, load, capacity in zip(placed.sites.tolist(), loads, problem.capacities[placed.sites], strict=True):
            if load > capacity * (1 + CAPACITY_TOLERANCE):
                name = problem.site_ids[site]
                raise InputError(
                    f"the solution loads site {name!r} with {load:.12g}, over its capacity {capacity:.12g}"
                )
