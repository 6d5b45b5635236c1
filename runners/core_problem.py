"""Solving the p-median problem over a core, and offering the answer to a run."""

from typing import Any

import numpy as np

from ..data.arrays import Ints
from ..lagrange.core_selection import Core
from ..models.highs import Status
from ..models.radius import Choice, solve_radius
from .run import Run


def solve_core_problem(run: Run, core: Core, *, start: Ints | None = None, **limits: Any) -> Choice:
    """Solve the core on HiGHS, in the radius form. Each solution is rescored on all pairs and offered to the run.

    `start` holds sites of the core that serve every client by its arcs (see `Core.including`). The `limits` are those
    of `solve_model`: gap, seconds, node_limit. The answer's `rows` index `core.sites`; its bound is the core's alone.
    """
    if len(core.stranded):
        return Choice(None, np.inf, Status.INFEASIBLE)
    choice = solve_radius(
        core.rows,
        np.full(run.problem.n_clients, np.inf),
        run.p,
        forced=np.searchsorted(core.sites, run.problem.existing),
        start=None if start is None else np.searchsorted(core.sites, start),
        on_solution=lambda rows: run.offer_sites(core.sites[rows], "core"),
        should_stop=lambda: run.over,
        **limits,
    )
    if choice.rows is not None:
        run.offer_sites(core.sites[choice.rows], "core")
    return choice
