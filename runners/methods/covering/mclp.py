"""Maximal covering: the sites that leave the least weight uncovered. docs/covering.md explains the stages."""

import numpy as np

from ....data.arrays import Flags, Floats, Ints
from ....data.runtime.threads import parallel_map, thread_count
from ....data.solution import Certificate
from ....heuristics.crossover import Differences
from ...engine.run import Run
from ..pmp.auto import bound_and_search
from ..pmp.exact import solve_exact
from ..pmp.search import promising_sites
from ..pmp.start import first_sites
from .bounds import CoverBound
from .effort import Effort, Turns, enough_for, offer_bound, take_turns
from .reduction import Listing, Reduction, estimate_pairs
from .travel import shorten_travel


class Cooling:
    """Temperatures are shares of the weight that an open site alone covers."""

    # A walk starts between these, as a share of the median site's. Cool ones change the incumbent only here and there.
    FIRST = 0.012, 0.08
    # It ends at this share of what the site at this quantile covers, after so many stages and one at zero.
    LAST, QUANTILE, STAGES = 0.004, 0.1, 11
    # A turn's work goes to so many walks on each thread, whose good parts are then combined.
    WALKS = 3


def solve_mclp(run: Run) -> None:
    """The widest cover that the search finds, and what the LP and a limited tree prove."""
    widen_cover(run, Effort.of(run, exact=False))
    shorten_travel(run)


def solve_mclp_exact(run: Run) -> None:
    """The same, with no budget on the tree."""
    widen_cover(run, Effort.of(run, exact=True))
    shorten_travel(run)


def widen_cover(run: Run, effort: Effort) -> None:
    """Anneal and branch in turn, on the sites that no other makes needless."""
    problem = run.problem
    assert problem.unserved_costs is not None
    clients = np.flatnonzero(problem.unserved_costs > 0)
    if (pairs := estimate_pairs(problem.distances)) > Listing.WHOLE:
        _without_listing(run, effort, clients, pairs)
        return
    run.offer_certificate(Certificate(0.0, np.zeros(problem.n_clients)), "start")
    first_sites(run, problem.distances.nearest(np.arange(problem.n_sites), 1)[0][:, 0])
    if run.over:
        return
    annealing = _Annealing(run, reduction := Reduction(problem, run.rules, clients))

    def found(is_open: Flags) -> None:
        annealing.adopt(is_open[reduction.free], "branching")

    bound = CoverBound(reduction, reduction.rules, annealing.worth, annealing.worth, lambda: enough_for(run), found)
    if run.start_multipliers is not None:
        bound.resume(run.start_multipliers, run.start_prices)
    run.enter("search")
    take_turns(effort, bound, annealing.improve, lambda: run.over, lambda: offer_bound(run, bound))


def _without_listing(run: Run, effort: Effort, clients: Ints, pairs: float) -> None:
    """The engine's working set prices the sites without listing their pairs. Annealing takes the best of them."""
    if effort.exact:
        solve_exact(run)
    elif (stages := bound_and_search(run)) is not None:
        sites = promising_sites(run, stages.working, int(run.problem.n_sites * Listing.WHOLE / pairs))
        annealing, searched = _Annealing(run, Reduction(run.problem, run.rules, clients, sites)), 0.0
        while not run.over and searched < effort.patience:
            annealing.improve(Turns.LONGEST)
            searched += Turns.LONGEST


class _Annealing:
    """Reheats the incumbent again and again, and takes from each walk the clumps of sites that it improved."""

    def __init__(self, run: Run, reduction: Reduction) -> None:
        assert run.problem.unserved_costs is not None
        self.run, self.reduction, self.searcher = run, reduction, reduction.search(lambda: run.over)
        self.worth: Floats = run.problem.unserved_costs[reduction.clients]
        self._core, self.best = self.searcher.reach.core(self.worth), reduction.start_from(run.sites)
        self._cost = np.inf

    def improve(self, work: float) -> None:
        rules = self.searcher.rules
        if self._cost == np.inf:
            self.adopt(self.searcher.anneal(self.best, self.worth, np.zeros(1), work / Cooling.WALKS, self.run.rng))
        for _ in range(Cooling.WALKS):
            if self.run.over or rules.decided:
                return
            alone = self._covered_alone()
            for trial in parallel_map(lambda rng: self._trial(alone, work, rng), self.run.rng.spawn(thread_count())):  # noqa: B023
                mix = Differences(self._core, rules, self.best, trial)
                self.adopt(trial)
                self.adopt(mix.best_allowed(0.0, np.zeros(len(rules.rows)), float(np.median(alone))))

    def _covered_alone(self) -> Floats:
        """For each open site that has any, the weight that no other covers."""
        table = self.searcher.reach.table[np.flatnonzero(self.best)]
        alone = table @ (self.worth * (np.bincount(table.indices, minlength=len(self.worth)) == 1))
        return alone[alone > 0] if alone.any() else self.worth

    def _trial(self, alone: Floats, work: float, rng: np.random.Generator) -> Flags:
        first = np.median(alone) * np.exp(rng.uniform(*np.log(Cooling.FIRST)))
        temperatures = np.geomspace(first, Cooling.LAST * np.quantile(alone, Cooling.QUANTILE), Cooling.STAGES)
        return self.searcher.anneal(self.best, self.worth, np.append(temperatures, 0), work / Cooling.WALKS, rng)

    def adopt(self, is_open: Flags | None, source: str = "cover") -> None:
        if is_open is not None and (cost := float(self._core.serve(is_open)[1].sum())) <= self._cost:
            if cost < self._cost:
                self.run.offer_sites(self.reduction.placement(is_open), source)
            self.best, self._cost = is_open, cost
