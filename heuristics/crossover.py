"""The best mix of two solutions.

Where two solutions differ, they do so in separate clumps of sites that share no client. Each clump can be taken
from either parent, and a knapsack over the clumps keeps the number of sites, as in Taillard's DEC.
"""

import numpy as np

from ..data.arrays import Flags, Floats, Indices, Ints
from ..data.runtime.jit import kernel
from ..data.sparse.core import Core

# How far the running count of sites may stray from p while the clumps are taken in turn.
DRIFT = 48


class Differences:
    """The clumps in which `second` differs from `first`, and what taking each would change."""

    def __init__(self, core: Core, first: Flags, second: Flags) -> None:
        self._first, self._differs = first, first != second
        (first_site, first_paid), (second_site, second_paid) = core.serve(first), core.serve(second)
        root, change = _find_clumps(self._differs, first_site, second_site, second_paid - first_paid)
        roots, self._clump = np.unique(root[self._differs], return_inverse=True)
        self._change = change[roots]
        self._extra_sites = np.bincount(self._clump, 2 * second[self._differs] - 1, len(roots)).astype(np.int64)

    def best_with(self, p: int) -> Flags | None:
        """The cheapest mix that opens p sites, if there is one."""
        extra = p - int(self._first.sum())
        mix = self._mix(_choose_clumps(self._extra_sites, self._change, extra))
        return mix if mix.sum() == p else None

    def best_at_price(self, price: float) -> Flags:
        """The cheapest mix when each open site costs `price`, however many that makes."""
        return self._mix(self._change + price * self._extra_sites <= 0)

    def _mix(self, taken: Flags) -> Flags:
        child = self._first.copy()
        child[self._differs] ^= taken[self._clump]
        return child


@kernel
def _find_root(parent: Ints, site: int) -> int:
    while parent[site] != site:
        parent[site] = parent[parent[site]]
        site = parent[site]
    return site


@kernel
def _find_clumps(differs: Flags, first: Indices, second: Indices, change: Floats) -> tuple[Ints, Floats]:
    """Each site's clump, named by one member, and what taking that clump from the second parent adds."""
    parent, total = np.arange(len(differs)), np.zeros(len(differs))
    for client in range(len(first)):
        a, b = first[client], second[client]
        a_differs, b_differs = a >= 0 and differs[a], b >= 0 and differs[b]
        if a_differs or b_differs:
            total[a if a_differs else b] += change[client]
        if a_differs and b_differs:
            parent[_find_root(parent, a)] = _find_root(parent, b)
    for site in range(len(parent)):
        parent[site] = root = _find_root(parent, site)
        if root != site:
            total[root] += total[site]
            total[site] = 0.0
    return parent, total


@kernel
def _choose_clumps(extra_sites: Ints, change: Floats, extra: int) -> Flags:
    """The clumps of least total change whose extra sites sum to `extra`; none if there are no such."""
    width, origin = 2 * DRIFT + 1 + abs(extra), DRIFT + max(0, -extra)
    best, following = np.full(width, np.inf), np.empty(width)
    best[origin] = 0.0
    used, taken = np.zeros((len(change), width), np.bool_), np.zeros(len(change), np.bool_)
    for clump in range(len(change)):
        for state in range(width):
            before = state - extra_sites[clump]
            used[clump, state] = 0 <= before < width and best[before] + change[clump] <= best[state]
            following[state] = best[before] + change[clump] if used[clump, state] else best[state]
        best, following = following, best
    state = origin + extra
    if best[state] == np.inf:
        return taken
    for clump in range(len(change) - 1, -1, -1):
        taken[clump] = used[clump, state]
        state -= extra_sites[clump] * taken[clump]
    return taken
