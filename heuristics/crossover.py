"""The best mix of two solutions.

Where two solutions differ, they do so in separate clumps of sites that share no client. Each clump can be taken
from either parent, and a knapsack over the clumps keeps the number of sites, as in Taillard's DEC.
"""

import numpy as np

from ..data.arrays import Flags, Floats, Indices, Ints
from ..data.core import Core
from ..data.jit import kernel

# How far the running count of sites may stray from p while the clumps are taken in turn.
DRIFT = 48


def crossover(core: Core, first: Flags, second: Flags) -> Flags:
    """A solution that costs no more than either parent."""
    differs = first != second
    (first_site, first_paid), (second_site, second_paid) = core.serve(first), core.serve(second)
    root, change = _find_clumps(differs, first_site, second_site, second_paid - first_paid)
    roots, clump = np.unique(root[differs], return_inverse=True)
    extra_sites = np.bincount(clump, np.where(second[differs], 1, -1), len(roots)).astype(np.int64)
    taken = _balanced_choice(extra_sites, change[roots])
    if change.sum() < change[roots][taken].sum():
        return second
    child = first.copy()
    child[differs] ^= taken[clump]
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
        a, b = np.int64(first[client]), np.int64(second[client])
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
def _balanced_choice(extra_sites: Ints, change: Floats) -> Flags:
    """The clumps of least total change whose extra sites sum to zero."""
    width = 2 * DRIFT + 1
    best, following = np.full(width, np.inf), np.empty(width)
    best[DRIFT] = 0.0
    used, taken = np.zeros((len(change), width), np.bool_), np.zeros(len(change), np.bool_)
    for clump in range(len(change)):
        for state in range(width):
            before = state - extra_sites[clump]
            used[clump, state] = 0 <= before < width and best[before] + change[clump] <= best[state]
            following[state] = best[before] + change[clump] if used[clump, state] else best[state]
        best, following = following, best
    state = DRIFT
    for clump in range(len(change) - 1, -1, -1):
        taken[clump] = used[clump, state]
        state -= extra_sites[clump] * taken[clump]
    return taken
