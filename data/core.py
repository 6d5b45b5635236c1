"""A core: for each client, the few sites that cost less than its cap, cheapest first.

A client none of whose listed sites is open pays its cap. So a core relaxes the problem on its sites, and for
multipliers at or below the caps its Lagrangean value is that problem's own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Indices, Ints
from .jit import kernel
from .problem import Problem
from .rows import CostRows
from .threads import parallel_map, split_range

CLOSED, FREE, OPEN = -1, 0, 1
States = NDArray[np.int8]
# Unsigned, so that kernels index without a test for negative numbers.
Lists = tuple[NDArray[np.uint64], NDArray[np.uint32], Floats, Floats]


@dataclass(frozen=True)
class Core:
    """Client j lists sites[start[j]:start[j + 1]], numbered from 0 to n_sites - 1."""

    start: Ints
    sites: Indices
    costs: Floats
    caps: Floats
    n_sites: int

    @classmethod
    def of(cls, problem: Problem, sites: Ints, caps: Floats) -> "Core":
        rows = problem.cost_rows(caps, sites)
        start, listed, costs = transpose(rows.start, rows.clients, rows.costs, len(caps))
        shares = split_range(len(caps), 4000)
        parallel_map(lambda part: _sort_lists(start[part.start : part.stop + 1], listed, costs), shares)
        return cls(start, listed, costs, caps, len(sites))

    @property
    def n_clients(self) -> int:
        return len(self.caps)

    @property
    def lists(self) -> Lists:
        return self.start.view(np.uint64), self.sites.view(np.uint32), self.costs, self.caps

    def by_site(self) -> CostRows:
        return CostRows(*transpose(self.start, self.sites, self.costs, self.n_sites))

    def restrict(self, states: States) -> "Restriction":
        """What is left to decide once sites are fixed open or closed."""
        free = np.flatnonzero(states == FREE)
        renumbered = np.where(states == OPEN, -2, -1).astype(np.int32)
        renumbered[free] = np.arange(len(free))
        counts, caps, sites, costs = _restrict_lists(self.start, self.sites, self.costs, self.caps, renumbered)
        clients = np.flatnonzero(counts)
        start = np.zeros(len(clients) + 1, np.int64)
        np.cumsum(counts[clients], out=start[1:])
        core = Core(start, sites, costs, caps[clients], len(free))
        return Restriction(core, clients, free, caps, float(caps.sum(where=counts == 0)))

    def gains(self, multipliers: Floats) -> Floats:
        """For each site, the sum of max(0, multiplier - cost) over the clients that list it."""
        return _sum_gains(self.start, self.sites, self.costs, multipliers, self.n_sites)

    def serve(self, is_open: NDArray[np.bool_]) -> tuple[Indices, Floats]:
        """Each client's cheapest open site (-1 for none) and what it pays."""
        return _first_open(self.start, self.sites, self.costs, self.caps, is_open)


@dataclass(frozen=True)
class Restriction:
    """A smaller core. `clients` and `sites` give its numbers in the larger one."""

    core: Core
    clients: Ints
    sites: Ints
    #: For every client of the larger core, the least of its cap and its cost at an open site.
    caps: Floats
    #: What the clients with no choice left pay.
    settled: float


@kernel
def transpose(start: Ints, members: Indices, costs: Floats, size: int) -> tuple[Ints, Indices, Floats]:
    new_start = np.zeros(size + 2, np.int64)
    for entry in range(start[-1]):
        new_start[members[entry] + 2] += 1
    for member in range(size):
        new_start[member + 2] += new_start[member + 1]
    owners, new_costs = np.empty(start[-1], np.int32), np.empty(start[-1])
    for owner in range(len(start) - 1):
        for entry in range(start[owner], start[owner + 1]):
            slot = new_start[members[entry] + 1]
            new_start[members[entry] + 1] += 1
            owners[slot], new_costs[slot] = owner, costs[entry]
    return new_start[:-1], owners, new_costs


@kernel
def _sort_lists(start: Ints, sites: Indices, costs: Floats) -> None:
    """Shell sort, which is plain insertion on the usual short list."""
    for client in range(len(start) - 1):
        first, last = start[client], start[client + 1]
        stride = 1
        while 12 * stride < last - first:
            stride = 3 * stride + 1
        while stride:
            for entry in range(first + stride, last):
                site, cost, slot = sites[entry], costs[entry], entry
                while slot - stride >= first and costs[slot - stride] > cost:
                    sites[slot], costs[slot] = sites[slot - stride], costs[slot - stride]
                    slot -= stride
                sites[slot], costs[slot] = site, cost
            stride //= 3


@kernel
def _restrict_lists(
    start: Ints, sites: Indices, costs: Floats, caps: Floats, renumbered: Indices
) -> tuple[Ints, Floats, Indices, Floats]:
    counts, new_caps, total = np.zeros(len(caps), np.int64), np.empty(len(caps)), 0
    for client in range(len(caps)):
        new_caps[client] = caps[client]
        for entry in range(start[client], start[client + 1]):
            if renumbered[sites[entry]] == -2:
                new_caps[client] = costs[entry]
                break
            counts[client] += renumbered[sites[entry]] >= 0
        total += counts[client]
    new_sites, new_costs, used = np.empty(total, np.int32), np.empty(total), 0
    for client in range(len(caps)):
        entry, last = start[client], used + counts[client]
        while used < last:
            new_sites[used], new_costs[used] = renumbered[sites[entry]], costs[entry]
            used += new_sites[used] >= 0
            entry += 1
    return counts, new_caps, new_sites, new_costs


@kernel
def _first_open(
    start: Ints, sites: Indices, costs: Floats, caps: Floats, is_open: NDArray[np.bool_]
) -> tuple[Indices, Floats]:
    served, paid = np.empty(len(caps), np.int32), np.empty(len(caps))
    for client in range(len(caps)):
        served[client], paid[client] = -1, caps[client]
        for entry in range(start[client], start[client + 1]):
            if is_open[sites[entry]]:
                served[client], paid[client] = sites[entry], costs[entry]
                break
    return served, paid


@kernel
def _sum_gains(start: Ints, sites: Indices, costs: Floats, multipliers: Floats, n_sites: int) -> Floats:
    gains = np.zeros(n_sites)
    for client in range(len(multipliers)):
        for entry in range(start[client], start[client + 1]):
            if costs[entry] >= multipliers[client]:
                break
            gains[sites[entry]] += multipliers[client] - costs[entry]
    return gains
