"""What Taillard's procedures see of a problem: entities, dissimilarities and which location step to use."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...data.arrays import Floats, Ints
from ...data.distances.base import BLOCK_ENTRIES, ROUNDINGS
from ...data.distances.continuous import client_points
from ...data.distances.metrics import ALL_METRICS
from ...data.distances.points import PointDistances
from ...data.distances.tiles import Rule
from ...data.kinds import KINDS
from ...data.problem import Problem
from ...data.runtime.memory import require_memory

MEDIAN, WEBER, CENTROID = range(3)
LOCATION_STEPS = {"pmp": MEDIAN, "mwp": WEBER, "ssc": CENTROID}
_NO_TABLE = np.empty((0, 0))


class Space(NamedTuple):
    """The first four fields have one row for each entity. The rest are shared with every subproblem."""

    #: Coordinates. They have no columns when the costs come from `table`.
    points: Floats
    weights: Floats
    #: The entity's client number, and its cost at its nearest site.
    clients: Ints
    floor: Floats
    step: int
    rule: Rule
    #: The cost of a forbidden pair: more than any feasible solution.
    penalty: float
    site_points: Floats
    #: Weighted costs, site by site.
    table: Floats
    #: Each client's nearest site, and each site's nearest client, its home.
    nearest_site: Ints
    home: Ints
    #: Client j is home to the sites hosted[host_start[j]:host_start[j + 1]].
    host_start: Ints
    hosted: Ints

    @property
    def size(self) -> int:
        return len(self.weights)

    def part(self, entities: Ints) -> "Space":
        return Space(
            self.points[entities], self.weights[entities], self.clients[entities], self.floor[entities], *self[4:]
        )


def make_space(problem: Problem, kind: str) -> Space:
    """Memory is linear for coordinates. A matrix or network becomes a full table, as in the paper."""
    n, distances = problem.n_clients, problem.distances
    entities = np.array(problem.weights, float), np.arange(n)
    if kind != "pmp":
        points, none = np.array(client_points(problem, kind), float, order="C"), np.empty(0, np.int64)
        rule = ALL_METRICS.index(KINDS[kind].metric), 0, np.inf
        return Space(
            points, *entities, np.zeros(n), LOCATION_STEPS[kind], rule, 0.0, points[:0], _NO_TABLE, *[none] * 4
        )
    penalty = 2 * distances.ceiling() * float(problem.weights.sum()) or 1.0
    if isinstance(distances, PointDistances):
        points, site_points = (
            np.array(v, float, order="C") for v in (distances.client_vectors, distances.site_vectors)
        )
        rule, table = (
            (ALL_METRICS.index(distances.metric), ROUNDINGS.index(distances.rounding), distances.limit),
            _NO_TABLE,
        )
        nearest, floor = (column[:, 0].copy() for column in problem.nearest_costs(np.arange(problem.n_sites), 1))
        home = np.arange(n) if distances.sites is distances.clients else cKDTree(points).query(site_points)[1]
    else:
        points, site_points, rule = np.empty((n, 0)), np.empty((problem.n_sites, 0)), (0, 0, np.inf)
        table, home = _cost_table(problem, penalty)
        nearest, floor = table.argmin(axis=0), table.min(axis=0)
    hosted = np.argsort(home, kind="stable")
    hosts = np.maximum(nearest, 0), home, np.searchsorted(home[hosted], np.arange(n + 1)), hosted
    return Space(points, *entities, np.minimum(floor, penalty), MEDIAN, rule, penalty, site_points, table, *hosts)


def _cost_table(problem: Problem, penalty: float) -> tuple[Floats, Ints]:
    n, m = problem.n_clients, problem.n_sites
    require_memory(
        16 * n * m, f"the table of {n:,} x {m:,} costs that Taillard's methods need (--method auto does not)"
    )
    table, home, step = np.empty((m, n)), np.empty(m, np.int64), max(1, BLOCK_ENTRIES // n)
    for first in range(0, m, step):
        sites = np.arange(first, min(first + step, m))
        block = problem.distances.block(np.arange(n), sites).T
        allowed = np.isfinite(block)
        home[sites] = block.argmin(axis=1)
        table[sites] = np.where(allowed, np.where(allowed, block, 0) * problem.weights, penalty)
    return table, home
