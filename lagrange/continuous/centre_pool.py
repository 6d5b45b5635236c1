"""Column generation for the continuous problems: a working set whose sites are points of space."""

from collections.abc import Callable

import numpy as np

from ...data.arrays import Floats, Indices, Ints
from ...data.distances.continuous import client_points, on_centres
from ...data.distances.geometry import centroid, weber_point
from ...data.problem import Problem
from ...data.runtime.jit import search_kernel
from ...data.runtime.threads import parallel_map, split_range
from ...data.solution import Certificate
from ..lp.working_set import WorkingSet
from .box_search import shave_multipliers

CLIMBS = 3
# For each of the p centres: peaks to climb from, summits to add, and the size above which idle points leave the pool.
LEADS, ADDED, KEPT = 4, 3, 6


class CentrePool(WorkingSet):
    """Call `optimise`, then `certify` if a bound is wanted, then `generate`, in turn."""

    def __init__(self, problem: Problem, kind: str, p: int, centres: Floats, multipliers: Floats) -> None:
        """`centres` must hold more than p points."""
        pooled = on_centres(problem, kind, centres)
        super().__init__(pooled, p, np.arange(len(centres)), multipliers, np.zeros(problem.n_clients, np.int64))
        # The pool's tables are indexed by centre.
        self.sites = np.arange(len(centres))
        self.original, self.kind, self.centres = problem, kind, centres
        self.points = np.array(client_points(problem, kind), float, order="C")
        self._unused_rounds = np.zeros(len(centres), np.int64)
        self._leads = centres[:0]
        #: What a centre must gain for the LP to want it.
        self.threshold = 0.0

    def optimise(self, iterations: int, tolerance: float, stop: Callable[[], bool]) -> None:
        super().optimise(iterations, tolerance, stop)
        self.gains = self.core.gains(self.multipliers)
        self.threshold = float(np.partition(self.gains, -self.p)[-self.p])

    def certify(self, loss: float, stop: Callable[[], bool]) -> Certificate | None:
        """A bound for the whole problem, of which the box search gives away about `loss`."""
        weights, squared, slack = self.original.weights, self.kind == "ssc", max(loss / self.p, 1e-9 * self.threshold)
        found = shave_multipliers(self.points, weights, squared, self.p, self.multipliers, self.threshold, slack, stop)
        if found is None:
            return None
        self._leads = found.peaks[np.argsort(-found.excess, kind="stable")[: LEADS * self.p + 50]]
        return found.certificate

    def generate(self) -> None:
        """Climb from the LP's support and the last peaks, add the best summits, and drop idle centres."""
        summits = self.climb(np.concatenate([self.centres[self.openness > 1e-3], self._leads]))
        gains = -on_centres(self.original, self.kind, summits).reduced_costs(self.multipliers)
        # Climbs that end on one summit gain the same.
        ranked = np.unique(-(gains / max(self.threshold, 1e-300)).round(9), return_index=True)[1]
        ranked = ranked[gains[ranked] > self.threshold * (1 + 1e-9)][: ADDED * self.p + 20]
        self._unused_rounds = np.where(self.openness > 1e-3, 0, self._unused_rounds + 1)
        idle = np.flatnonzero((self._unused_rounds >= 2) & (self.gains < self.threshold))
        surplus = max(0, len(self.centres) - KEPT * self.p - 50)
        self._replace(idle[np.argsort(self.gains[idle], kind="stable")[:surplus]], summits[ranked])
        self._leads = self.centres[:0]

    def add(self, centres: Floats) -> None:
        self._replace(np.empty(0, np.int64), centres)

    def climb(self, starts: Floats) -> Floats:
        """Move each point, a few times over, to the best position for the clients that gain from it."""
        summits = np.array(starts, order="C")
        for _ in range(CLIMBS):
            rows = on_centres(self.original, self.kind, summits).cost_rows(self.multipliers)

            def move(part: slice, start: Ints = rows.start, clients: Indices = rows.clients) -> None:
                weights, squared = self.original.weights, self.kind == "ssc"
                _relocate(self.points, weights, start[part.start :], clients, squared, summits[part])

            parallel_map(move, split_range(len(summits), 500))
        return summits

    def _replace(self, dropped: Ints, added: Floats) -> None:
        def renewed(values: np.ndarray) -> np.ndarray:
            return np.pad(np.delete(values, dropped), (0, len(added)))

        self.centres = np.concatenate([np.delete(self.centres, dropped, axis=0), added])
        self.openness, self.gains, self._unused_rounds = map(renewed, (self.openness, self.gains, self._unused_rounds))
        self.problem, self.sites = on_centres(self.original, self.kind, self.centres), np.arange(len(self.centres))


@search_kernel
def _relocate(points: Floats, weights: Floats, start: Ints, clients: Indices, squared: bool, centres: Floats) -> None:
    dimension, widest = points.shape[1], 0
    for row in range(len(centres)):
        widest = max(widest, start[row + 1] - start[row])
    gathered = np.empty((dimension + 2, widest))
    for row in range(len(centres)):
        size = start[row + 1] - start[row]
        for k in range(size):
            client = clients[start[row] + k]
            gathered[dimension, k] = weights[client]
            for axis in range(dimension):
                gathered[axis, k] = points[client, axis]
        if squared:
            centroid(gathered, size, centres, row)
        else:
            weber_point(gathered, size, centres, row, 10, 1e-9)
