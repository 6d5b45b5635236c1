"""The knapsack bound of the whole problem: the volume algorithm on a working set of sites, and pricing of them all."""

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.capacities import loads_of
from ..data.problem import Problem
from ..data.solution import Certificate
from ..data.threads import parallel_map
from .bound import best_sites, certify_multipliers
from .knapsack_relaxation import KnapsackRelaxation
from .volume import Volume

# Sites in the working set for each median; a small problem keeps them all.
SITES_PER_MEDIAN, LEAST_SITES = 8, 150
PAIRS_AT_ONCE = 1_000_000


def natural_scale(problem: Problem, multipliers: Floats, typical: float) -> Floats:
    """The size of each multiplier, kept away from zero. A client is dear for its weight or for its load."""
    shares = [values / values.mean() for values in (problem.weights, loads_of(problem)) if values.any()]
    floor = 0.1 * (multipliers.mean() or typical or 1.0) * (0.01 + np.mean(shares or [1.0], axis=0))
    return np.maximum(multipliers, floor)


def price_all_sites(problem: Problem, p: int, multipliers: Floats, threshold: float) -> Floats:
    """A limit on every site's gain, exact above `threshold`. Only sites that might pass it get a knapsack."""
    gains = -problem.reduced_costs(multipliers)
    sites = np.union1d(np.flatnonzero(gains >= 0.9 * threshold), problem.existing)
    floor = min(threshold * (1 - 1e-9), gains.max())
    parts = np.array_split(sites, min(len(sites), 1 + 3 * len(sites) * problem.n_clients // (p * PAIRS_AT_ONCE)) or 1)

    def price(part: Ints) -> Floats:
        return KnapsackRelaxation.of(problem, p, part, multipliers).gains(multipliers, floor)

    gains[sites] = np.concatenate(parallel_map(price, parts))
    return gains


class KnapsackDual:
    """Each `advance` optimises within a box around the multipliers, prices all sites, and renews the working set."""

    def __init__(self, problem: Problem, p: int, multipliers: Floats, sites: Ints, region: Ints) -> None:
        """`sites` are p reasonable ones; `region` groups all sites by neighbourhood."""
        self.problem, self.p, self.region = problem, p, region
        self.volume = Volume(multipliers)
        #: The estimate of the LP's y, and a limit on the gain, for every site.
        self.openness, self.gains = np.zeros(problem.n_sites), np.zeros(problem.n_sites)
        self.openness[sites] = 1
        #: The value over all sites, never rounded up; the value on the working set is `volume.value`.
        self.value = -np.inf
        self._box = np.full(problem.n_clients, 0.3)
        self._relaxation = KnapsackRelaxation.of(problem, p, sites, multipliers)

    @property
    def multipliers(self) -> Floats:
        return self.volume.multipliers

    @property
    def threshold(self) -> float:
        """The gain at which a site is worth opening."""
        return float(np.partition(self.gains, -self.p)[-self.p])

    def certify(self) -> Certificate:
        self._relaxation.price(self.multipliers)
        self.gains = price_all_sites(self.problem, self.p, self.multipliers, self._relaxation.threshold)
        chosen = best_sites(-self.gains, self.p, self.problem.existing)
        self.value = float(self.multipliers.sum() - self.gains[chosen].sum())
        return certify_multipliers(self.problem, self.p, self.multipliers, -self.gains)

    def advance(self, upper: float, iterations: int) -> Certificate:
        """`upper` is the cost of a solution. Call `certify` once first."""
        volume, sites = self.volume, self._working_set()
        volume.scale = natural_scale(self.problem, self.multipliers, upper / self.problem.n_clients)
        reach = self._box * volume.scale
        low, high = np.maximum(self.multipliers - reach, 0), self.multipliers + reach
        self._relaxation = KnapsackRelaxation.of(self.problem, self.p, sites, high)
        volume.openness = self.openness[sites]
        volume.ascend(self._relaxation.price, upper, iterations, low, high)
        self.openness[:] = 0
        self.openness[sites] = volume.openness
        pressed = self.multipliers >= high - 0.1 * reach
        self._box = np.where(pressed, np.minimum(2 * self._box, 4.0), np.maximum(0.7 * self._box, 0.1))
        return self.certify()

    def _working_set(self) -> Ints:
        """The sites in use, the best of each region, and the best overall."""
        if self.problem.n_sites <= max(SITES_PER_MEDIAN * self.p, LEAST_SITES):
            return np.arange(self.problem.n_sites)
        order = np.lexsort((-self.gains, self.region))
        rank = np.arange(len(order)) - np.searchsorted(self.region[order], self.region[order])
        size = max(SITES_PER_MEDIAN * self.p, LEAST_SITES)
        regional, overall = order[rank < size // (2 * self.p)], np.argsort(-self.gains)[: size // 2]
        used = np.flatnonzero(self.openness > 1e-3)
        return np.unique(np.concatenate([used, regional, overall, self.problem.existing]))
