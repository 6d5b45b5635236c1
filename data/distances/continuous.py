"""The geometry of the problems whose centres may stand anywhere."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..kinds import KINDS, PMP
from ..problem import Problem
from ..solution import Solution
from ..wording import option
from .points import PointDistances


def client_points(problem: Problem, kind: str) -> Floats:
    """The clients' coordinates, or an InputError that says why this problem has no continuous form."""
    distances = problem.distances
    if not isinstance(distances, PointDistances):
        raise InputError(f"{kind} places centres anywhere in space, so it needs coordinates, not a matrix or network")
    if distances.metric in ("haversine", "tsplib-geo"):
        raise InputError(
            f"{kind} is solved in flat space, and degrees of latitude and longitude are not a plane: "
            f"project the points (to UTM, say) and give {option('x')} and {option('y')}, "
            f"or use {option('kind', PMP.name)}"
        )
    refusals = {
        option("metric", distances.metric): distances.metric not in ("euclidean", KINDS[kind].metric),
        option("rounding", distances.rounding): distances.rounding != "none",
        option("max_distance"): distances.limit < np.inf,
        option("existing"): len(problem.existing) > 0,
        option("capacity"): problem.capacities is not None,
        option("sites"): not np.array_equal(distances.sites, distances.clients),
    }
    for given, refused in refusals.items():
        if refused:
            raise InputError(f"{kind} cannot honour {given}: its centres stand anywhere, at plain Euclidean distance")
    return distances.clients


def on_centres(problem: Problem, kind: str, centres: Floats) -> Problem:
    """The p-median problem with the continuous problem's costs, whose sites are these centres."""
    distances = problem.distances
    assert isinstance(distances, PointDistances)
    moved = distances.with_sites(np.ascontiguousarray(centres, float))
    moved.metric = KINDS[kind].metric
    return replace(problem, distances=moved, site_ids=[""] * len(centres), site_positions=None)


def score_centres(problem: Problem, kind: str, centres: Floats, assignment: Ints | None = None) -> Solution:
    """The true cost of these centres. By default each client takes its nearest."""
    scored = on_centres(problem, kind, centres).score(np.arange(len(centres)), assignment)
    return Solution(scored.objective, scored.assignment, centres=np.array(centres, float))
