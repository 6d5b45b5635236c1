"""Handing a model to any solver that Pyomo knows, and writing it to a file."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..data.errors import InputError
from ..data.runtime.files import atomic_path
from .highs import Outcome, Status
from .standard_form import building

MODEL_SUFFIXES = (".lp", ".mps")
# Other solvers' tolerances are unknown, so their bounds lose this share.
MARGIN = 1e-7


def solve_elsewhere(model: Any, solver: Any, seconds: float | None, options: Mapping[str, Any]) -> Outcome:
    """Solve with a name for Pyomo's SolverFactory, or with a solver that it made, and load the solution."""
    from pyomo.environ import SolverFactory, TerminationCondition

    named = isinstance(solver, str)
    # The factory takes an unknown name for a program to look for, and logs a traceback when there is none.
    engine = solver if not named else SolverFactory(solver) if solver in SolverFactory else None
    if engine is None or not engine.available(exception_flag=False):
        raise InputError(f"the Pyomo solver {solver!r} is not installed; 'highs' always is")
    limit = {} if seconds is None else {"timelimit": seconds}
    report = engine.solve(model, load_solutions=False, options=dict(options), **limit)
    ended = report.solver.termination_condition
    if ended == TerminationCondition.infeasible:
        return Outcome(Status.INFEASIBLE, bound=math.inf)
    if not len(report.solution):
        return Outcome(Status.NOTHING_FOUND)
    model.solutions.load_from(report)
    objective, bound = report.problem.upper_bound, report.problem.lower_bound
    bound = bound - MARGIN * abs(bound) if isinstance(bound, int | float) and math.isfinite(bound) else -math.inf
    status = Status.OPTIMAL if ended == TerminationCondition.optimal else Status.FEASIBLE
    return Outcome(status, objective if isinstance(objective, int | float) else math.inf, bound)


def write_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write LP or MPS, as the suffix says, with the variables under their own names."""
    import pyomo.environ  # noqa: F401 (registers the writers)
    from pyomo.opt import guess_format

    suffix = Path(path).suffix.lower()
    if suffix not in MODEL_SUFFIXES:
        raise InputError(f"cannot write {path}: the suffix picks the format, and must be .lp or .mps")
    with building(), atomic_path(path) as scratch:
        model.write(str(scratch), format=guess_format(f"model{suffix}"), io_options={"symbolic_solver_labels": True})
