"""The best position of one centre for a set of points.

The points come in the first `size` columns of `gathered`: one row for each axis, then a row of weights. The answer
is written to row `at` of `centres`.
"""

import numpy as np

from ..arrays import Floats, Indices, Ints
from ..runtime.jit import search_kernel

# Weiszfeld's step may be stretched by any factor under 2 and still descend.
STRETCH = 1.8
# The step crawls once one point pulls this hard, measured as the sum of the squared shares of the total pull.
DOMINANT_PULL = 0.2
_TINY = 1e-200
#: Points, weights, start and members: cluster k is members[start[k]:start[k + 1]].
Clusters = tuple[Floats, Floats, Ints, Indices]


@search_kernel
def centroid(gathered: Floats, size: int, centres: Floats, at: int) -> None:
    """The weighted mean, which minimises the sum of squares. Without any weight, the centre stays."""
    dimension, mass = centres.shape[1], 0.0
    for k in range(size):
        mass += gathered[dimension, k]
    for axis in range(dimension if mass > 0 else 0):
        # Measured from a member, so that coincident points give that very point.
        origin, moment = gathered[axis, 0], 0.0
        for k in range(size):
            moment += gathered[dimension, k] * (gathered[axis, k] - origin)
        centres[at, axis] = origin + moment / mass


@search_kernel
def weber_point(gathered: Floats, size: int, centres: Floats, at: int, steps: int, tolerance: float) -> bool:
    """Weiszfeld's descent from where the centre stands. Returns whether a step gained under `tolerance` of the cost.

    `gathered` needs one spare row after the weights.
    """
    dimension = centres.shape[1]
    pulls = dimension + 1
    for _ in range(steps):
        for k in range(size):
            gathered[pulls, k] = _TINY
        for axis in range(dimension):
            here = centres[at, axis]
            for k in range(size):
                gathered[pulls, k] += (gathered[axis, k] - here) ** 2
        cost = total = squares = 0.0
        for k in range(size):
            square = gathered[pulls, k]
            pull = gathered[dimension, k] / np.sqrt(square)
            gathered[pulls, k] = pull
            cost, total, squares = cost + pull * square, total + pull, squares + pull * pull
        if total == 0:
            return True
        if squares < DOMINANT_PULL * total * total:
            gain = 0.0
            for axis in range(dimension):
                here, force = centres[at, axis], 0.0
                for k in range(size):
                    force += gathered[pulls, k] * (gathered[axis, k] - here)
                centres[at, axis] += STRETCH * force / total
                gain += force * force / total
        else:
            gain = _anchored_step(gathered, size, centres, at)
        if gain <= tolerance * cost:
            return True
    return False


@search_kernel
def _anchored_step(gathered: Floats, size: int, centres: Floats, at: int) -> float:
    """A step that keeps the distance to the strongest point exact, where Weiszfeld's would crawl or divide by zero.

    It lands exactly on that point when the others cannot pull the centre off it, and leaves the point when they can.
    """
    dimension = centres.shape[1]
    pulls, anchor = dimension + 1, 0
    for k in range(size):
        anchor = k if gathered[pulls, k] > gathered[pulls, anchor] else anchor
    hold = total = 0.0
    for k in range(size):
        coincident = True
        for axis in range(dimension):
            coincident &= gathered[axis, k] == gathered[axis, anchor]
        if coincident:
            hold, gathered[pulls, k] = hold + gathered[dimension, k], 0.0
        total += gathered[pulls, k]
    strength = gain = share = 0.0
    for sweep in range(2):
        for axis in range(dimension):
            origin, force = gathered[axis, anchor], 0.0
            for k in range(size):
                force += gathered[pulls, k] * (gathered[axis, k] - origin)
            if sweep == 0:
                strength += force * force
            else:
                gain += total * (origin + share * force - centres[at, axis]) ** 2
                centres[at, axis] = origin + share * force
        share = (1 - hold / np.sqrt(strength)) / total if strength > hold * hold else 0.0
    return gain


@search_kernel
def move_centres(clusters: Clusters, centres: Floats, squared: bool, steps: int, tolerance: float) -> None:
    """Move each centre to its cluster's centroid if costs are `squared`, and otherwise towards its Weber point."""
    points, weights, start, members = clusters
    dimension = points.shape[1]
    for row in range(len(centres)):
        size = start[row + 1] - start[row]
        gathered = np.empty((dimension + 2, size))
        for k in range(size):
            member = members[start[row] + k]
            gathered[dimension, k] = weights[member]
            for axis in range(dimension):
                gathered[axis, k] = points[member, axis]
        if squared:
            centroid(gathered, size, centres, row)
        else:
            weber_point(gathered, size, centres, row, steps, tolerance)


def cluster_centres(points: Floats, weights: Floats, label: Ints, p: int, squared: bool) -> Floats:
    """The centroid or Weber point of each of p fixed clusters, to full precision. None may be empty."""
    order = np.argsort(label, kind="stable").astype(np.int32)
    start = np.searchsorted(label[order], np.arange(p + 1))
    points, weights = np.array(points, float, order="C"), np.array(weights, float)
    clusters, centres = (points, weights, start, order), points[order[start[:-1]]]
    move_centres(clusters, centres, True, steps=0, tolerance=0.0)
    if not squared:
        move_centres(clusters, centres, False, steps=5000, tolerance=1e-18)
    return centres
