"""`--method aggregation`: the aggregation heuristic (Avella et al. 2012, section 4)."""

from dataclasses import replace

import numpy as np

from ....data.errors import InputError
from ....lagrange.subgradient.ascent import DEFAULT_MEMORY_MB, STANDALONE
from ....models.aggregated import Partition, aggregate
from ...engine.registry import find_method
from ...engine.run import Run
from ..taillard.heuristics import incumbent_sites
from .core import CORE_GAP, CORE_NODES, CORE_SECONDS, CoreSettings, core_heuristic
from .first_solution import HEURISTICS, first_solution
from .subgradient import raise_bound, start_search

GROUPS = 5000
SITES_PER_MEDIAN = 2
ARCS_PER_GROUP = 3
# Under a time limit, the shares of what is left for the partition and then for the reduced problem.
PARTITION_SHARE = 0.3
REDUCED_SHARE = 0.6


def solve_aggregation(
    run: Run,
    *,
    groups: int | None = None,
    partition: str = "alt",
    sites: int | None = None,
    arcs: int | None = None,
    polish: bool = True,
    core_gap: float = CORE_GAP,
    core_nodes: int = CORE_NODES,
    core_seconds: float = CORE_SECONDS,
    memory: float = DEFAULT_MEMORY_MB,
    heuristic: str | None = None,
) -> None:
    """docs/avella.md describes the parameters."""
    groups = choose_groups(groups, run.p)
    if partition not in (*HEURISTICS, "core"):
        raise InputError(f"parameter partition must be core or one of {', '.join(HEURISTICS)}, not {partition!r}")
    settings = CoreSettings(None, None, sites, arcs, True, core_gap, core_nodes, core_seconds, memory)
    if not first_solution(run, heuristic):
        return
    parts = find_partition(run, groups, partition)
    if not run.over:
        _solve_reduced(run, parts, settings, polish)
    if not run.over:
        _bound_original(run, memory)


def choose_groups(groups: int | None, p: int) -> int:
    if groups is not None and groups < p:
        raise InputError(f"the number of groups must be at least p = {p}, not {groups}")
    return groups or max(GROUPS, SITES_PER_MEDIAN * p)


def find_partition(run: Run, groups: int, method: str) -> Partition:
    """Step 1: the clusters of a p-median solution with many medians.

    The best solution's sites are among them, so that the reduced problem is feasible and has a warm start.
    """
    run.enter("partition")
    problem, kept = run.problem, np.sort(incumbent_sites(run))
    if groups >= problem.n_sites:
        return Partition.around(problem, np.arange(problem.n_sites))
    seconds = PARTITION_SHARE * run.remaining
    many = run.child(replace(problem, existing=kept), groups, "pmp", gap=0.01, seconds=seconds)
    find_method(method, "pmp")(many)
    return Partition.around(problem, kept if many.solution is None else incumbent_sites(many))


def _bound_original(run: Run, memory: float) -> None:
    """Step 3. Multipliers start at what the clients pay: with a small p, the climb from their least costs is long."""
    if run.start_multipliers is None:
        run.start_multipliers = run.problem.nearest_costs(incumbent_sites(run), 1)[1][:, 0]
    raise_bound(run, start_search(run, memory), STANDALONE)


def _solve_reduced(run: Run, partition: Partition, settings: CoreSettings, polish: bool) -> None:
    """Step 2: the core heuristic on the aggregated costs, then recovery. Its bounds do not hold for the original."""
    run.enter("reduced problem")
    problem = aggregate(run.problem, partition)
    reduced = run.child(problem, run.p, "pmp", gap=settings.core_gap / 2, seconds=REDUCED_SHARE * run.remaining)
    start = np.searchsorted(partition.representatives, incumbent_sites(run))
    if not reduced.offer_sites(start, "start"):
        run.note("aggregation", "the groups cut across forbidden pairs of the best solution, which is kept")
        return
    sites, arcs = settings.sites or SITES_PER_MEDIAN * run.p, settings.arcs or ARCS_PER_GROUP * partition.n_groups
    if reduced.objective > 0:
        core_heuristic(reduced, replace(settings, sites=sites, arcs=arcs))
    for entry in reduced.trace:
        if "note" in entry:
            run.note("aggregation", f"in the reduced problem, {entry['note']}")
    recovered = partition.representatives[incumbent_sites(reduced)]
    cost = run.problem.score(recovered).objective
    run.note("aggregation", f"{partition.n_groups:,} groups cost {reduced.objective:.10g}; recovered, {cost:.10g}")
    run.offer_sites(recovered, "aggregation")
    if polish:
        settled = run.child(run.problem, run.p, "pmp", gap=0.0)
        settled.offer_sites(recovered, "aggregation")
        find_method("alt", "pmp")(settled)
        run.offer_sites(incumbent_sites(settled), "aggregation, then alt")
