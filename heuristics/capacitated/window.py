"""A few neighbouring medians with their clients, searched as a problem of their own."""

from collections.abc import Callable, Iterator

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.capacities import loads_of, room_of
from ...data.distances.base import weigh
from .anneal import CLIENT, NONE, SEARCH, SITE, SLOT, State, anneal
from .plan import Plan


class Cooling:
    """Temperatures and prices are in units of a client's mean cost and mean load."""

    STAGES, COLDEST = 16, 0.02  # each stage gives the pool a solution; below this temperature little changes
    STEPS_PER_CALL = 200_000  # between looks at the clock
    OVERLOAD_PRICE, MEDIAN_PRICE = 3.0, 0.7  # to start with; a median's is a share of its cluster's cost
    BRIEF_STEPS, BRIEF_OVERLOAD_PRICE = 50, 100.0  # with fewer steps a client, there is no time to find the prices
    SPARE_SLOTS = 2  # medians beyond p, by which one can travel: it opens in one place before it closes in another


class Cutting:
    """What a window holds."""

    SITES_PER_MEDIAN, LEAST_SITES, MOST_PAIRS = 10, 100, 4_000_000  # more closed sites find more moves, more slowly
    TAKEN_ONE_IN = 4  # a window that would lose more of its medians to other windows waits for the next batch


class Window:
    """The clients of some of a plan's `slots`, and candidate `sites`, of which the first are the slots' medians.

    A solution of the window gives each of its clients a position in `sites`.
    """

    def __init__(self, plan: Plan, slots: Ints, candidates: Ints) -> None:
        problem, position = plan.problem, np.full(len(plan.sites), NONE)
        position[slots] = np.arange(len(slots))
        self.slots, self.clients = slots, np.flatnonzero(position[plan.assignment] != NONE)
        self.sites = np.concatenate([plan.sites[slots], candidates])
        self.start = position[plan.assignment[self.clients]]
        self.fixed = np.flatnonzero(np.isin(plan.sites[slots], problem.existing))
        self.loads, self.room = loads_of(problem)[self.clients], room_of(problem, 0.5)[self.sites]
        self.distances = problem.distances.block(self.clients, self.sites)
        self.costs = weigh(self.distances, problem.weights[self.clients, None])

    def merit(self, solution: Ints) -> tuple[float, int, float]:
        """Overload, clients at forbidden sites, and cost: less is better, in that order."""
        overload = np.maximum(np.bincount(solution, self.loads, len(self.sites)) - self.room, 0).sum()
        costs = self.costs[np.arange(len(solution)), solution]
        return float(overload), int(np.isinf(costs).sum()), float(costs[np.isfinite(costs)].sum())

    def anneal(self, hottest: float, steps: int, seed: int, should_stop: Callable[[], bool]) -> Iterator[Ints]:
        """Cool from the start, and yield the best solution of each stage."""
        _, stranded, cost = self.merit(self.start)
        n, dearest = len(self.clients), self.costs.max(initial=0.0, where=np.isfinite(self.costs))
        unit = max(cost / n, 1e-6 * dearest) or 1.0
        costs = np.ascontiguousarray(np.minimum(self.costs, 4 * n * (dearest or 1.0)) / unit)
        # A brief search has no time to find its prices, and none would buy back a median that serves a stranded client.
        brief, stage_steps = steps < Cooling.BRIEF_STEPS * n, steps // Cooling.STAGES
        state = self._state(costs, seed, spare_slots=0 if stranded or brief else Cooling.SPARE_SLOTS)
        state.searches["overload_price"] = Cooling.BRIEF_OVERLOAD_PRICE if brief else Cooling.OVERLOAD_PRICE
        for temperature in np.geomspace(max(hottest, Cooling.COLDEST), Cooling.COLDEST, Cooling.STAGES).tolist():
            best, state.searches["best_overload"] = self.start.copy(), np.inf
            for done in range(0, stage_steps, Cooling.STEPS_PER_CALL):
                if should_stop():
                    return
                anneal(state, temperature, min(Cooling.STEPS_PER_CALL, stage_steps - done), best)
            yield best

    def _state(self, costs: Floats, seed: int, spare_slots: int) -> State:
        n, p = len(self.clients), len(self.slots)
        search, clients = np.zeros(1, SEARCH), np.zeros(n, CLIENT)
        slots, sites = np.zeros(p + spare_slots, SLOT), np.zeros(len(self.sites), SITE)
        # A power of two, so that scaling the loads changes no sum's rounding.
        unit = 2.0 ** np.round(np.log2(self.loads.mean() or 1.0))
        search["p"] = search["medians"] = p
        search["random"], search["median_price"] = seed, Cooling.MEDIAN_PRICE * n / p
        clients["load"], clients["slot"] = self.loads / unit, self.start
        sites["room"], sites["slot"], slots["site"] = self.room / unit, NONE, NONE
        sites["slot"][:p] = slots["site"][:p] = np.arange(p)
        slots["room"][:p], slots["fixed"][self.fixed] = sites["room"][:p], 1
        nearest = (np.ascontiguousarray(np.argsort(far), np.int64) for far in (self.distances, self.distances.T))
        return State(search, clients, slots, sites, np.zeros((2, max(n, len(slots))), np.int64), costs, *nearest)

    def medians(self, solution: Ints) -> Ints:
        """As many positions in `sites` as the window has slots: those in use, the existing ones, then idle ones."""
        used = np.union1d(solution, self.fixed)
        return np.concatenate([used, np.setdiff1d(np.arange(len(self.slots)), used)])[: len(self.slots)]

    def apply(self, solution: Ints, plan: Plan) -> None:
        """Write a solution of the window into the whole plan."""
        medians, slot_of = self.medians(solution), np.empty(len(self.sites), np.int64)
        plan.sites[self.slots], slot_of[medians] = self.sites[medians], self.slots
        plan.assignment[self.clients] = slot_of[solution]
        plan.costs[self.clients] = self.costs[np.arange(len(solution)), solution]


class Windows:
    """Cuts disjoint windows out of a plan, always around a client that has been in the fewest."""

    def __init__(self, home: Ints, rng: np.random.Generator) -> None:
        """`home` is a client close to each site."""
        self.home, self.rng = home, rng
        #: Where a window has too many sites to consider, those that are highest here are kept.
        self.promise: Floats = np.zeros(len(home))

    def cut(self, plan: Plan, size: int, need: Floats, count: int) -> list[tuple[Ints, Ints]]:
        """Up to `count` pairs of slots and candidate sites, around clients of positive `need`, which is reduced."""
        taken, cuts = np.zeros(len(plan.sites), bool), list[tuple[Ints, Ints]]()
        while len(cuts) < count:
            urgency = np.where(taken[plan.assignment] | (need <= 0), 0, need + 0.1 * self.rng.random(len(need)))
            if not urgency.any():
                break
            slots = self._nearest_slots(plan, int(urgency.argmax()), size)
            if taken[slots].sum() > size // Cutting.TAKEN_ONE_IN:
                break
            slots = slots[~taken[slots]]
            taken[slots] = True
            inside = np.isin(plan.assignment, slots)
            need[inside] -= 1
            need[urgency.argmax()] = min(need[urgency.argmax()], 0)
            cuts.append((slots, self._candidates(plan, inside, len(slots))))
        return cuts

    def _nearest_slots(self, plan: Plan, client: int, size: int) -> Ints:
        if size >= len(plan.sites):
            return np.arange(len(plan.sites))
        distances = plan.problem.distances.limited(np.inf)
        far = distances.block(np.array([client]), plan.sites)[0]
        far[plan.assignment[client]] = -1
        # Where few pairs are allowed, the neighbours' clients lead on to further medians.
        while 0 < (known := np.isfinite(far)).sum() < size:
            beyond = distances.block(np.flatnonzero(known[plan.assignment]), plan.sites).min(axis=0)
            far = np.where(known, far, far[known].max() + 1 + beyond)
            if np.isfinite(far).sum() == known.sum():
                break
        return np.lexsort((self.rng.random(len(far)), far))[:size]

    def _candidates(self, plan: Plan, inside: np.ndarray, medians: int) -> Ints:
        closed = inside[self.home]
        closed[plan.sites] = False
        sites = self.rng.permutation(np.flatnonzero(closed))
        wanted = max(Cutting.SITES_PER_MEDIAN * medians, Cutting.LEAST_SITES)
        most = min(wanted, max(medians, Cutting.MOST_PAIRS // int(inside.sum())))
        return np.sort(sites[np.argsort(-self.promise[sites], kind="stable")[:most]])
