"""The primal stage: dives through windows of the LP, each polished by swaps and crossed with the incumbent."""

from dataclasses import replace

import numpy as np

from ...data.arrays import Flags, Ints
from ...data.core import Core, States
from ...data.threads import parallel_map, thread_count
from ...heuristics.crossover import crossover
from ...heuristics.swap import swap_search
from ...heuristics.windows import choose_windows
from ...lagrange.diving import dive
from ...lagrange.relaxation import E, Point
from ...lagrange.working_set import WorkingSet
from ..run import Run

WINDOW, NOISE, MOST = E("SIZE", 30), E("NOISE", 0.1), E("MOST", 0.5)
V = E("V", 0)
# The share of the gap that the search must close for its patience to start again.
WORTHWHILE = 0.015


def promising_sites(run: Run, working: WorkingSet, count: int) -> Ints:
    """The incumbent, the LP's support, and the sites of greatest gain."""
    assert run.solution is not None and run.solution.sites is not None
    ranked = np.argsort(-working.gains, kind="stable")[:count]
    return np.unique(np.concatenate([ranked, run.solution.sites, np.flatnonzero(working.openness > 1e-3)]))


class Search:
    """Improves the run's incumbent among `sites`. `point` is the LP's solution, with a y for every site."""

    def __init__(self, run: Run, point: Point, sites: Ints, reach: float, whole_dives: int = 2) -> None:
        """Clients list the sites that cost up to `reach` times their multiplier's size above it."""
        assert run.solution is not None and run.solution.sites is not None
        problem, self._whole_dives = run.problem, whole_dives
        paid = problem.nearest_costs(run.solution.sites, 1)[1][:, 0]
        core = Core.of(problem, sites, np.maximum(point.multipliers + reach * point.scale, paid + 1e-6 * point.scale))
        # Going without a listed site costs so much that no solution looks better on the core than it is.
        core = replace(core, caps=core.caps + run.objective)
        part = core.restrict(np.isin(sites, problem.existing).astype(np.int8))
        self.run, self.core, self.sites = run, part.core, sites[part.sites]
        self.p, self.rows = run.p - len(problem.existing), part.core.by_site()
        self.point = point.part(part.clients, self.sites)
        self.best = swap_search(self.core, self.rows, np.isin(self.sites, run.solution.sites))
        self.cost, self.dives, self.work = self._cost(self.best), 0, 0
        #: How many dives ended with each site open.
        self.popularity = np.zeros(self.core.n_sites)
        self.offer()

    def improve(self, patience: int, budget: float, quiet_work: float = np.inf) -> None:
        """Dive until the work reaches `budget`, or the gap has all but stood still for `patience` dives.

        Where dives are dear, a few that took `quiet_work` in all are patience enough.
        """
        run, mark = self.run, (self.cost, self.dives, self.work)
        run.enter("search")
        while self.work < budget and not run.over:
            quiet = self.dives - mark[1]
            if quiet >= patience or (quiet >= 4 and self.work - mark[2] >= quiet_work):
                return
            before, tasks = self.cost, list(enumerate(run.rng.spawn(thread_count()), self.dives))
            for trial, work in parallel_map(lambda task: self._trial(*task), tasks):
                self.work += work
                self.popularity += trial
                self.adopt(crossover(self.core, self.best, trial))
            self.dives += len(tasks)
            if self.cost < before:
                self.adopt(swap_search(self.core, self.rows, self.best))
                self.offer()
                if V:
                    print(f"{run.seconds:.2f} dive {self.dives} work {self.work:.3g} {run.objective} gap {100 * run.gap:.5f}")
            if mark[0] - self.cost > WORTHWHILE * (run.objective - run.lower_bound):
                mark = self.cost, self.dives, self.work

    def windows(self, size: int, most: int, rng: np.random.Generator) -> States:
        """Windows around the medians that the LP does not wholly open, for the most part."""
        return choose_windows(self.core, self.rows, self.best, 1.01 - self.point.openness, size, most, rng)

    def _trial(self, number: int, rng: np.random.Generator) -> tuple[Flags, int]:
        if number < self._whole_dives:
            states = np.zeros(self.core.n_sites, np.int8)
        else:
            size = int(WINDOW * 2 ** rng.uniform(-1.3, 1.3))
            states = self.windows(size, max(size, int(MOST * self.p)), rng)
        noise = NOISE * 2 ** rng.uniform(-1, 1) if number else 0.0
        is_open, work = dive(self.core, self.p, self.point, states, noise, rng, lambda: self.run.remaining == 0)
        return swap_search(self.core, self.rows, is_open), work

    def _cost(self, is_open: Flags) -> float:
        return float(self.core.serve(is_open)[1].sum())

    def adopt(self, is_open: Flags) -> None:
        if (cost := self._cost(is_open)) <= self.cost:
            self.best, self.cost = is_open, cost

    def offer(self, source: str = "dive") -> None:
        self.run.offer_sites(np.concatenate([self.run.problem.existing, self.sites[self.best]]), source)
