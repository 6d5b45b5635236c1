"""The primal stage: dives through windows of the LP, each polished by swaps and crossed with the incumbent."""

from dataclasses import replace

import numpy as np

from ....data.arrays import Flags, Ints
from ....data.runtime.threads import parallel_map, thread_count
from ....data.sparse.core import Core, States
from ....heuristics.crossover import Differences
from ....heuristics.swap import swap_search
from ....heuristics.windows import choose_windows
from ....lagrange.lp.diving import dive
from ....lagrange.lp.relaxation import Point
from ....lagrange.lp.working_set import WorkingSet, gather_sites
from ...engine.run import Run

# Each dive draws its windows' number of medians, and its noise, from these ranges.
WINDOW_SIZES, NOISES = (8, 90), (0.08, 0.5)
# How far the price of a site is set under and over the LP's, relatively, to gather clumps of unequal size.
SPREAD = 0.03
# The share of the gap that the search must close for its patience to start again.
WORTHWHILE = 0.015


def promising_sites(run: Run, working: WorkingSet, count: int) -> Ints:
    """The incumbent, the LP's support, and the sites of greatest gain."""
    assert run.solution is not None and run.solution.sites is not None
    ranked = np.argsort(-working.gains, kind="stable")[:count]
    return gather_sites(run.problem, ranked, run.solution.sites, np.flatnonzero(working.openness > 1e-3))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


class Search:
    """Improves the run's incumbent among `sites`. `point` is the LP's solution, with a y for every site."""

    def __init__(self, run: Run, point: Point, sites: Ints, reach: float, whole_dives: int = 2) -> None:
        """Clients list the sites that cost up to `reach` times their multiplier's size above it.

        The first `whole_dives` dives free every median, and the later ones windows.
        """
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
        self._favourites = np.argsort(-self.point.openness, kind="stable")
        self.best = self._swapped(np.isin(self.sites, run.solution.sites))
        self.cost, self.dives, self.work = self._cost(self.best), 0, 0
        self._lavish = self._frugal = self.best
        self._price = float(np.partition(self.core.gains(self.point.multipliers), -self.p)[-self.p])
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
            # The first dive may be enough by itself, so it has all the threads.
            batch = thread_count() if self.dives or not self._whole_dives else 1
            before, tasks = self.cost, list(enumerate(run.rng.spawn(batch), self.dives))
            for trial, work in parallel_map(lambda task: self._trial(*task), tasks):
                self.work += work
                self.popularity += trial
                self._breed(trial)
            self.dives += len(tasks)
            if self.cost < before:
                self.adopt(self._swapped(self.best))
                self.offer()
            if mark[0] - self.cost > WORTHWHILE * (run.objective - run.lower_bound):
                mark = self.cost, self.dives, self.work

    def windows(self, size: int, most: int, rng: np.random.Generator) -> States:
        """Windows around the medians that the LP does not wholly open, for the most part."""
        return choose_windows(self.core, self.rows, self.best, 1.01 - self.point.openness, size, most, rng)

    def _trial(self, number: int, rng: np.random.Generator) -> tuple[Flags, int]:
        if number < self._whole_dives:
            states = np.zeros(self.core.n_sites, np.int8)
        else:
            size = int(_log_uniform(rng, *WINDOW_SIZES))
            states = self.windows(size, max(size, self.p // 2), rng)
        noise = _log_uniform(rng, *NOISES) if number else 0.0
        is_open, work = dive(self.core, self.p, self.point, states, noise, rng, lambda: self.run.remaining == 0)
        return self._swapped(is_open), work

    def _swapped(self, is_open: Flags) -> Flags:
        return swap_search(self.core, self.rows, is_open, self._favourites)

    def _breed(self, trial: Flags) -> None:
        """Take the trial's good clumps.

        A clump that opens one site more must wait for one that opens one less, which may turn up many dives later.
        So two more solutions gather such clumps, at a price for each site a little under and over the LP's.
        """
        core = self.core
        self.adopt(trial)
        self.adopt(Differences(core, self.best, trial).best_with(self.p))
        self._lavish = Differences(core, self._lavish, trial).best_at_price((1 - SPREAD) * self._price)
        self._frugal = Differences(core, self._frugal, trial).best_at_price((1 + SPREAD) * self._price)
        if (mix := Differences(core, self._frugal, self._lavish).best_with(self.p)) is not None:
            self.adopt(Differences(core, self.best, mix).best_with(self.p))

    def _cost(self, is_open: Flags) -> float:
        return float(self.core.serve(is_open)[1].sum())

    def adopt(self, is_open: Flags | None) -> None:
        if is_open is not None and (cost := self._cost(is_open)) <= self.cost:
            self.best, self.cost = is_open, cost

    def offer(self, source: str = "dive") -> None:
        self.run.offer_sites(np.concatenate([self.run.problem.existing, self.sites[self.best]]), source)
