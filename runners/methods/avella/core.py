"""`--method core`: the core heuristic (Avella et al. 2012, section 3)."""

from dataclasses import dataclass
from typing import Any

from ....data.arrays import Floats
from ....data.errors import InputError
from ....lagrange.core_selection import Core, check_thresholds, select_core
from ....lagrange.subgradient.ascent import DEFAULT_MEMORY_MB, FIRST, LAST, SECOND
from ....models.highs import Status
from ...engine.run import Run
from .core_problem import solve_core_problem
from .first_solution import first_solution, require_positive
from .subgradient import raise_bound, start_search

CORE_GAP = 1e-3
CORE_NODES = 200
# The paper's limit. A core that barely covers the clients can keep HiGHS at its first node for long.
CORE_SECONDS = 300.0
# Under a time limit a core may take this share of what is left, so that the later steps still run.
CORE_SHARE = 0.6


@dataclass(frozen=True)
class CoreSettings:
    """How a core is chosen and solved. docs/avella.md describes each field."""

    alpha: float | None = None
    beta: float | None = None
    sites: int | None = None
    arcs: int | None = None
    warm: bool = True
    core_gap: float = CORE_GAP
    core_nodes: int = CORE_NODES
    core_seconds: float = CORE_SECONDS
    memory: float = DEFAULT_MEMORY_MB

    def __post_init__(self) -> None:
        check_thresholds(self.alpha, self.beta, self.sites, self.arcs)
        require_positive(core_nodes=self.core_nodes, core_seconds=self.core_seconds, memory=self.memory)
        if not 0 <= self.core_gap < 1:
            raise InputError(f"parameter core_gap must be a fraction from 0 to below 1, not {self.core_gap}")


def solve_core(
    run: Run,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    sites: int | None = None,
    arcs: int | None = None,
    warm: bool = True,
    core_gap: float = CORE_GAP,
    core_nodes: int = CORE_NODES,
    core_seconds: float = CORE_SECONDS,
    memory: float = DEFAULT_MEMORY_MB,
    heuristic: str | None = None,
) -> None:
    settings = CoreSettings(alpha, beta, sites, arcs, warm, core_gap, core_nodes, core_seconds, memory)
    if first_solution(run, heuristic):
        core_heuristic(run, settings)


def core_heuristic(run: Run, settings: CoreSettings) -> None:
    """Steps 1 to 5, for a run that has a solution. Step 6, returning both bounds, is the run's."""
    search = start_search(run, settings.memory)
    raise_bound(run, search, FIRST)
    search_core(run, search.multipliers, settings)
    raise_bound(run, search, SECOND)
    search_core(run, search.multipliers, settings)
    raise_bound(run, search, LAST)


def search_core(run: Run, multipliers: Floats, settings: CoreSettings) -> None:
    """Steps 2 and 4: choose a core and solve it. An infeasible core is widened until it holds a solution."""
    if run.over:
        return
    if run.gap <= settings.core_gap:
        run.note("core", "no core is solved: the gap is already within core_gap")
        return
    run.enter("core")
    sizes = {"n_sites": settings.sites, "n_arcs": settings.arcs}
    core = select_core(run.problem, run.p, multipliers, alpha=settings.alpha, beta=settings.beta, **sizes)
    limits: dict[str, Any] = {"gap": settings.core_gap, "node_limit": settings.core_nodes}
    limits["seconds"] = min(settings.core_seconds, CORE_SHARE * run.remaining)
    fault = _evident_fault(core, run.p)
    if not fault and not settings.warm:
        if solve_core_problem(run, core, **limits).status is not Status.INFEASIBLE:
            return
        fault = f"no {run.p} of its sites serve every client"
    size = f"{len(core.sites):,} sites and {core.n_arcs:,} arcs (alpha = {core.alpha:.6g}, beta = {core.beta:.6g})"
    verdict = f"is infeasible: {fault}; " if fault else "is chosen; "
    run.note("core", f"a core of {size} {verdict}the best solution's sites and arcs are added to it")
    assert run.solution is not None
    solve_core_problem(run, core.including(run.problem, run.solution), start=run.solution.sites, **limits)


def _evident_fault(core: Core, p: int) -> str:
    if len(core.sites) < p:
        return f"it has fewer than {p} sites"
    return f"{len(core.stranded):,} of the clients have no arc" if len(core.stranded) else ""
