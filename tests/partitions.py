"""Small problems whose centres may stand anywhere, and their optima by enumeration of partitions."""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from pmedian.data.distances.geometry import cluster_centres
from pmedian.data.kinds import KINDS


def least_over_partitions(one_centre, n, p, caps=None):
    """The least cost of at most p parts. `one_centre` prices a list of points; one in no part pays its cap."""

    @cache
    def members(subset):
        return [k for k in range(n) if subset >> k & 1]

    cost = cache(lambda subset: one_centre(members(subset)))

    @cache
    def split(subset, parts):
        if subset == 0 or parts == 0:
            return 0.0 if subset == 0 else np.inf if caps is None else caps[members(subset)].sum()
        first = subset & -subset
        own = (part for part in range(1, subset + 1) if part & subset == part and part & first)
        apart = split(first, 0) + split(subset ^ first, parts)
        return min(apart, *(cost(part) + split(subset ^ part, parts - 1) for part in own))

    return split(2**n - 1, p)


def best_partition(points, weights, p, kind, fixed=()):
    """The optimum in flat space. Each part is charged at an actual centre, so this is never too low."""
    metric = KINDS[kind].metric

    def one_centre(members):
        centre = cluster_centres(points[members], weights[members], np.zeros(len(members), int), 1, kind == "ssc")
        return weights[members] @ cdist(points[members], centre, metric)[:, 0]

    caps = weights * cdist(points, fixed, metric).min(axis=1) if len(fixed) else None
    return least_over_partitions(one_centre, len(points), p - len(fixed), caps)


def small_set(seed, scale, dimensions, sizes=(1, 8)):
    """Points that may coincide, lie on a line or stand far from the origin, with weights that may be zero."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(*sizes))
    shape = n, rng.choice(dimensions)
    points = scale * (rng.integers(0, 4, shape) + rng.random(shape) * rng.integers(2) + rng.choice([0, 0, 5e5]))
    points[-1] = points[-1 if rng.integers(3) else 0]
    weights = [np.ones(n), rng.integers(0, 4, n) + (np.arange(n) == 0), 10.0 ** rng.uniform(-4, 4, n)][rng.integers(3)]
    return points, weights.astype(float), int(rng.integers(1, min(n, 4) + 1))
