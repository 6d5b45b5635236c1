"""Loads and capacities in the form that searches and bounds use."""

import numpy as np

from .arrays import Floats
from .problem import Problem
from .solution import CAPACITY_TOLERANCE


def loads_of(problem: Problem) -> Floats:
    assert problem.loads is not None
    return problem.loads


def room_of(problem: Problem, tolerances: float) -> Floats:
    """What each site holds, given this many times the capacity tolerance; never more than any set of loads can use.

    Sums of loads depend on their order, so a search takes less than one tolerance and a bound takes more.
    """
    assert problem.capacities is not None
    loads = loads_of(problem)
    room = np.minimum(problem.capacities, 2 * loads.sum()) * (1 + tolerances * CAPACITY_TOLERANCE)
    if 0 < loads.sum() < 2**52 and np.array_equal(loads, np.floor(loads)):
        return room - room % np.gcd.reduce(loads.astype(np.int64))
    return room
