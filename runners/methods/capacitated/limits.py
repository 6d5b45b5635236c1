"""The arithmetic that can prove a capacitated problem infeasible before any search."""

import numpy as np

from ....data.arrays import Floats, Ints
from ....data.capacities import loads_of
from ....data.distances.base import BLOCK_ENTRIES
from ....data.errors import InfeasibleError, name_some
from ....data.problem import Problem
from ....data.solution import CAPACITY_TOLERANCE
from ....heuristics.capacitated.construction import largest_sites

MARGIN = 1 + 2 * CAPACITY_TOLERANCE  # wider than any search's, so that the order of a sum proves nothing
MOST_SIZES = 200  # of the loads, tried as thresholds for counting: more proves more, and takes longer


def require_enough_capacity(problem: Problem, p: int) -> None:
    """Raise an InfeasibleError that gives the numbers and ids, if counting alone rules out a solution."""
    assert problem.capacities is not None
    loads, capacities = loads_of(problem), problem.capacities[largest_sites(problem, p, problem.existing)]
    _require_a_site_for_each(problem, problem.existing if len(problem.existing) == p else np.arange(problem.n_sites))
    if loads.sum() > capacities.sum() * MARGIN:
        raise InfeasibleError(
            f"infeasible: the total load is {loads.sum():.15g}, but {describe_sites(problem, p)} can hold only "
            f"{capacities.sum():.15g}; raise p or the capacities"
        )
    sizes = np.unique(loads[loads > 0])[::-1]
    for size in sizes[:: 1 + len(sizes) // MOST_SIZES].tolist():
        heavy, places = np.flatnonzero(loads >= size), np.floor(capacities * MARGIN / size).sum()
        if len(heavy) > places:
            raise InfeasibleError(
                f"infeasible: {len(heavy):,} clients have a load of {size:.15g} or more ({_names(problem, heavy)}), "
                f"but {describe_sites(problem, p)} can hold only {places:,.0f} of them, since no client is split"
            )


def describe_sites(problem: Problem, p: int) -> str:
    kept = len(problem.existing)
    counts = {"existing": kept, "largest other" if kept else "largest": p - kept}
    parts = [f"the {f'{n:,} ' * (n > 1)}{kind} site{'s' * (n > 1)}" for kind, n in counts.items() if n]
    return " and ".join(parts)


def _require_a_site_for_each(problem: Problem, sites: Ints) -> None:
    assert problem.capacities is not None
    loads, capacities = loads_of(problem), problem.capacities[sites]
    largest, where = np.full(problem.n_clients, capacities.max()), "that may open"
    if not problem.distances.complete:
        doubtful, where = np.flatnonzero(loads > capacities.min()), "within its reach"
        largest[doubtful] = _largest_within_reach(problem, doubtful, sites, capacities)
    # A client that reaches no site at all is a matter of distance, and gets a better message elsewhere.
    homeless = np.flatnonzero((loads > largest * MARGIN) & (largest >= 0))
    if len(homeless):
        worst = homeless[loads[homeless].argmax()]
        others = f"; nor is there a site for {_names(problem, homeless[homeless != worst])}" * (len(homeless) > 1)
        raise InfeasibleError(
            f"infeasible: client {_names(problem, np.array([worst]))} fits nowhere: its load is {loads[worst]:.15g}, "
            f"and the largest site {where} holds {largest[worst]:.15g}{others}"
        )


def _largest_within_reach(problem: Problem, clients: Ints, sites: Ints, capacities: Floats) -> Floats:
    largest, step = np.full(len(clients), -1.0), max(1, BLOCK_ENTRIES // max(1, len(clients)))
    for first in range(0, len(sites) if len(clients) else 0, step):
        allowed = np.isfinite(problem.distances.block(clients, sites[first : first + step]))
        largest = np.maximum(largest, np.where(allowed, capacities[first : first + step], -1.0).max(axis=1))
    return largest


def _names(problem: Problem, clients: Ints) -> str:
    return name_some([problem.client_ids[client] for client in clients.tolist()])
