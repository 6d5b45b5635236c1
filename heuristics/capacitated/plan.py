"""A placement in the making, which may still overload sites or use forbidden pairs."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from ...data.capacities import loads_of, room_of
from ...data.distances.base import weigh
from ...data.problem import Problem
from ...data.solution import Solution


@dataclass
class Plan:
    """p distinct `sites`, each client's position among them, and what each client costs there."""

    problem: Problem
    sites: Ints
    assignment: Ints
    costs: Floats

    @classmethod
    def of(cls, problem: Problem, sites: Ints, assignment: Ints) -> "Plan":
        distances = problem.distances.paired(np.arange(problem.n_clients), sites[assignment])
        return cls(problem, sites.copy(), assignment.copy(), weigh(distances, problem.weights))

    @classmethod
    def from_solution(cls, problem: Problem, solution: Solution) -> "Plan":
        assert solution.sites is not None
        return cls.of(problem, solution.sites, solution.assignment)

    @property
    def spare(self) -> Floats:
        """The room left at each site; negative where it is overloaded."""
        loads = np.bincount(self.assignment, loads_of(self.problem), len(self.sites))
        return room_of(self.problem, 0.9)[self.sites] - loads

    @property
    def faulty(self) -> Flags:
        """Which sites are overloaded or hold a client that cannot reach them."""
        return (self.spare < 0) | (np.bincount(self.assignment, np.isinf(self.costs), len(self.sites)) > 0)


def settle(problem: Problem, p: int, site_of_client: Ints) -> tuple[Ints, Ints]:
    """p sites and the assignment to them, given each client's site. Idle sites make up the number."""
    used = np.union1d(site_of_client, problem.existing)
    idle = np.setdiff1d(np.arange(min(problem.n_sites, 2 * p)), used)[: p - len(used)]
    return np.concatenate([used, idle]), np.searchsorted(used, site_of_client)
