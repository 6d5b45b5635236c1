"""Improving a capacitated plan window by window: anneal each, then let HiGHS combine the clusters met."""

from collections.abc import Sequence

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.runtime.threads import parallel_map, thread_count
from ....heuristics.capacitated.construction import home_clients
from ....heuristics.capacitated.plan import Plan, settle
from ....heuristics.capacitated.pool import ClusterPool
from ....heuristics.capacitated.window import Cooling, Window, Windows
from ...engine.run import Run


class Sizing:
    """How large a window is. A larger one finds moves that span more medians, and anneals more slowly."""

    CLIENTS, LEAST_MEDIANS, MOST_MEDIANS = 450, 10, 50  # the clients aimed at, within these numbers of medians
    WHOLE = 1.3  # a problem of up to this many windows is annealed as one
    LEAST_STEPS = 100  # at each temperature, however few the clients
    CLUSTERS, NODES = 12, 30  # pooled clusters for each median, and HiGHS's nodes to combine them: gain against time


def offer_assignment(run: Run, source: str, site_of_client: Ints) -> None:
    sites, assignment = settle(run.problem, run.p, site_of_client)
    run.offer_sites(sites, source, assignment)


class WindowSearch:
    """Sweeps a plan with windows of neighbouring medians, disjoint ones in parallel, and offers the run each gain."""

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self.run = run
        self.nearest_site = np.maximum(problem.nearest_costs(np.arange(problem.n_sites), 1)[0][:, 0], 0)
        self.windows = Windows(home_clients(problem, self.nearest_site, run.rng), run.rng)
        #: Medians in a window.
        self.size = min(max(Sizing.CLIENTS * run.p // problem.n_clients, Sizing.LEAST_MEDIANS), Sizing.MOST_MEDIANS)
        self.size = run.p if run.p <= Sizing.WHOLE * self.size else self.size
        self.pool: ClusterPool | None = None

    def guide(self, multipliers: Floats, promise: Floats) -> None:
        """From now on prefer the sites of highest promise, and pool clusters by their reduced cost."""
        self.windows.promise, self.pool = promise, ClusterPool(multipliers)

    def sweep(self, plan: Plan, effort: int, heat: float, need: Floats | None = None, size: int | None = None) -> None:
        """Anneal windows, from temperature `heat` for `effort` steps a client, until each client in need was in one."""
        run, size = self.run, size or self.size
        need = np.ones(run.problem.n_clients) if need is None else need
        while not run.over and (cuts := self.windows.cut(plan, size, need, thread_count())):
            tasks = [(cut, int(run.rng.integers(2**62))) for cut in cuts]
            for window, solution in parallel_map(lambda task: self._improve(plan, effort, heat, *task), tasks):
                window.apply(solution, plan)
            self.offer(plan, "windows")

    def offer(self, plan: Plan, source: str) -> None:
        if plan.costs.sum() < self.run.objective * (1 - 1e-13) and not plan.faulty.any():
            self.run.offer_sites(plan.sites, source, plan.assignment)

    def _improve(self, plan: Plan, effort: int, heat: float, cut: Sequence[Ints], seed: int) -> tuple[Window, Ints]:
        window = Window(plan, *cut)
        steps = max(effort * len(window.clients), Sizing.LEAST_STEPS * Cooling.STAGES)
        found = [window.start, *window.anneal(heat, steps, seed, lambda: self.run.over)]
        best = min(reversed(found), key=window.merit)
        overload, forbidden, _ = window.merit(best)
        if self.pool is None or overload or forbidden or self.run.over:
            return window, best
        for solution in found:
            self.pool.add(window, solution)
        return window, self._combine(window, best, self.pool)

    def _combine(self, window: Window, best: Ints, pool: ClusterPool) -> Ints:
        from ....models.partition import choose_clusters

        p = len(window.slots)
        sites, members, costs = pool.columns(window, best, Sizing.CLUSTERS * p)
        if len(sites) <= p + 1:
            return best
        limits = {"node_limit": Sizing.NODES, "should_stop": lambda: self.run.over}
        chosen = choose_clusters(sites, members, costs, p, window.fixed, **limits)
        combined = best.copy()
        for cluster in [] if chosen is None else chosen.tolist():
            combined[members[cluster]] = sites[cluster]
        return min(best, combined, key=window.merit)
