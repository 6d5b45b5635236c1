"""The LP relaxation of the whole p-median problem: a working set of sites, renewed by pricing the others."""

from collections.abc import Callable

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.problem import Problem
from ...data.solution import Certificate
from ...data.sparse.core import FREE, OPEN, Core
from ..bound import certify_multipliers
from .relaxation import Point, Relaxation

# For each median: the sites that a round may add, and those kept however idle they are.
ADDED, KEPT = 3, 6
# How far above its last value a multiplier may rise in a round, as a share of its size: at first, and at least.
FIRST_BOX, LEAST_BOX = 0.4, 0.1


def natural_scale(weights: Floats, multipliers: Floats) -> Floats:
    """Each multiplier's size, but never so small that it could not grow."""
    weights = np.where(weights > 0, weights, weights.mean() or 1.0)
    radii = (multipliers / weights)[multipliers > 0]
    return np.maximum(multipliers, 0.05 * weights * (np.median(radii) if len(radii) else 1.0))


def gather_sites(problem: Problem, *groups: Ints) -> Ints:
    """The sites of these groups, once each. Neighbours stand together, so that their clients stay in cache."""
    chosen = np.zeros(problem.n_sites, np.bool_)
    chosen[np.concatenate(groups)] = True
    sites = np.flatnonzero(chosen)
    return sites[problem.distances.neighbours_together(sites)]


class WorkingSet:
    """Call `optimise`, `price` and `renew` in turn. Only pricing all sites gives a bound for the problem."""

    def __init__(self, problem: Problem, p: int, sites: Ints, multipliers: Floats, nearest_site: Ints) -> None:
        """`sites` must hold more than p sites, and `nearest_site` is each client's nearest of all."""
        self.problem, self.p = problem, p
        self.sites = gather_sites(problem, sites, problem.existing)
        self.multipliers = multipliers
        #: The fractional y of every site of the problem.
        self.openness = np.zeros(problem.n_sites)
        self.openness[self.sites] = p / len(self.sites)
        #: The gain of every site when it was last priced.
        self.gains = np.zeros(problem.n_sites)
        #: These enclose the LP value of the working set, which is no bound for the problem.
        self.lower, self.upper = -np.inf, np.inf
        #: Whether a multiplier stands at its cap, so that even `upper` may be too low.
        self.pressed = True
        #: Whether `gains` are those of all sites at the present multipliers.
        self.fully_priced = False
        self.work = 0
        self._balance, self._box = 0.1, np.full(problem.n_clients, FIRST_BOX)
        self._resume = multipliers
        self._idle = np.zeros(problem.n_sites, np.int64)
        # A client near each site, so that sites can be told apart by region whatever the kind of distance.
        self._home = np.arange(problem.n_sites) % problem.n_clients
        self._home[nearest_site] = np.arange(problem.n_clients)

    @property
    def point(self) -> Point:
        return Point(self.multipliers, self.openness, natural_scale(self.problem.weights, self.multipliers))

    def optimise(self, iterations: int, tolerance: float, stop: Callable[[], bool]) -> None:
        """Iterate on the working set, with the multipliers kept in a box so that the clients' lists stay short."""
        scale, existing = natural_scale(self.problem.weights, self._resume), self.problem.existing
        caps = self._resume + self._box * scale
        self.core = Core.of(self.problem, self.sites, caps)
        part = self.core.restrict(np.where(np.isin(self.sites, existing), OPEN, FREE).astype(np.int8), self._resume)
        start = Point(self._resume, self.openness[self.sites], scale, self._balance).part(part.clients, part.sites)
        lp = Relaxation(part.core, self.p - len(existing), start)
        while lp.iterations < iterations and lp.upper - lp.lower > tolerance and not stop():
            lp.advance()
        self.work, self.fully_priced = self.work + lp.work, False
        self.lower, self.upper, self._balance = lp.lower + part.settled, lp.upper + part.settled, max(lp.balance, 0.01)
        self.multipliers, self._resume = part.caps.copy(), part.caps.copy()
        self.multipliers[part.clients], self._resume[part.clients] = lp.multipliers, lp.point.multipliers
        self.openness[existing], self.openness[self.sites[part.sites]] = 1, lp.point.openness
        near_cap = self._resume >= caps - 0.1 * self._box * scale
        self.pressed = bool(near_cap.any())
        self._box = np.where(near_cap, np.minimum(1.5 * self._box, 4.0), np.maximum(0.7 * self._box, LEAST_BOX))

    def price(self) -> Certificate:
        reduced = self.problem.reduced_costs(self.multipliers)
        self.gains, self.fully_priced = -reduced, True
        return certify_multipliers(self.problem, self.p, self.multipliers, reduced)

    def price_some(self, sites: Ints) -> float:
        """Price the working set and these sites only. The value is an estimate, not a bound."""
        sites = gather_sites(self.problem, sites, self.sites)
        self.gains, self.fully_priced = np.zeros(self.problem.n_sites), False
        self.gains[sites] = -self.problem.reduced_costs(self.multipliers, sites)
        return certify_multipliers(self.problem, self.p, self.multipliers, -self.gains).bound

    def renew(self) -> None:
        """Add the best violated site of each cell of the working set, and drop the sites that stay idle."""
        sites, gains = self.sites, self.gains
        left = self.p - len(self.problem.existing)
        price = np.partition(gains[sites[~np.isin(sites, self.problem.existing)]], -left)[-left]
        wanted = gains > price
        wanted[sites] = False
        violated = np.flatnonzero(wanted)
        violated = violated[np.argsort(-gains[violated], kind="stable")]
        best = violated[np.sort(np.unique(self._cells(violated), return_index=True)[1])]
        added = np.concatenate([best[: ADDED * self.p + 20], violated[: self.p // 2 + 5]])
        self._idle[sites] = np.where(self.openness[sites] > 1e-3, 0, self._idle[sites] + 1)
        self._idle[added] = 0
        idle = sites[(self._idle[sites] >= 2) & (gains[sites] < price)]
        dropped = idle[np.argsort(gains[idle])][: max(0, len(sites) - KEPT * self.p - 50)]
        self.openness[dropped] = 0
        self.sites = gather_sites(self.problem, sites[~np.isin(sites, dropped)], added)

    def _cells(self, sites: Ints) -> Ints:
        """The position in the last core of the working site nearest to each of these; negative if none is near."""
        start, home = self.core.start, self._home[sites]
        listed = start[home] < start[home + 1]
        cells = -1 - sites % self.p
        cells[listed] = self.core.sites[start[home[listed]]]
        return cells
