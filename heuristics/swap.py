"""Swap search on a core, from each client's first and second nearest open sites (Resende and Werneck 2007)."""

import numpy as np

from ..data.arrays import Flags, Floats, Ints
from ..data.runtime.jit import inner_kernel, kernel
from ..data.sparse.core import Core, Table
from ..data.sparse.rows import CostRows


def swap_search(core: Core, rows: CostRows, is_open: Flags, order: Ints | None = None, passes: int = 50) -> Flags:
    """Swap one site for another while that lowers the core's cost. `rows` is `core.by_site()`.

    Sites are tried in `order`. The first gain found is taken, so the most promising should come first.
    """
    is_open, order = is_open.copy(), np.arange(len(is_open)) if order is None else order
    lists, table = (core.start, core.sites, core.costs), (rows.start, rows.clients, rows.costs)
    _descend(lists, table, core.caps, is_open, np.flatnonzero(is_open), order, passes)
    return is_open


@kernel
def _descend(lists: Table, rows: Table, caps: Floats, is_open: Flags, opened: Ints, order: Ints, passes: int) -> None:
    start, clients, costs = rows
    n_sites = len(is_open)
    # Index n_sites stands for "no listed site is open".
    nearest, paid = np.full(len(caps), n_sites), np.zeros((len(caps), 2))
    loss, relief, touched = np.zeros(n_sites + 1), np.zeros(n_sites + 1), np.empty(n_sites + 1, np.int64)
    for client in range(len(caps)):
        _reassign(lists, caps, is_open, client, nearest, paid, loss)
    slot = np.empty(n_sites, np.int64)
    for k in range(len(opened)):
        slot[opened[k]] = k
    cheapest, quiet, swaps = _cheapest_to_close(opened, loss), 0, 0
    for visit in range(passes * n_sites):
        if quiet == n_sites:
            return
        site, quiet = order[visit % n_sites], quiet + 1
        if is_open[site]:
            continue
        gain, count = 0.0, 0
        for entry in range(start[site], start[site + 1]):
            client = clients[entry]
            gain += max(paid[client, 0] - costs[entry], 0.0)
            saved = paid[client, 1] - max(costs[entry], paid[client, 0])
            if saved > 0:
                touched[count] = nearest[client]
                count += relief[nearest[client]] == 0
                relief[nearest[client]] += saved
        leaving, price = cheapest, loss[cheapest]
        for k in range(count):
            if loss[touched[k]] - relief[touched[k]] < price:
                leaving, price = touched[k], loss[touched[k]] - relief[touched[k]]
            relief[touched[k]] = 0.0
        if gain - price > 1e-10 * (gain + loss[leaving]):
            is_open[site], is_open[leaving] = True, False
            for changed in (site, leaving):
                for entry in range(start[changed], start[changed + 1]):
                    if costs[entry] <= paid[clients[entry], 1]:
                        _reassign(lists, caps, is_open, clients[entry], nearest, paid, loss)
            loss[leaving] = 0.0
            slot[site], swaps, quiet = slot[leaving], swaps + 1, 0
            opened[slot[site]] = site
            # With many medians, finding the cheapest after every swap would cost more than the swaps do.
            if leaving == cheapest or swaps % (1 + len(opened) // 200) == 0:
                cheapest = _cheapest_to_close(opened, loss)


@kernel
def _cheapest_to_close(opened: Ints, loss: Floats) -> int:
    best, least = opened[0], np.inf
    for site in opened:
        if loss[site] < least:
            best, least = site, loss[site]
    return best


@inner_kernel
def _reassign(
    lists: Table, caps: Floats, is_open: Flags, client: int, nearest: Ints, paid: Floats, loss: Floats
) -> None:
    start, sites, costs = lists
    loss[nearest[client]] -= paid[client, 1] - paid[client, 0]
    nearest[client], paid[client, 0], paid[client, 1] = len(is_open), caps[client], caps[client]
    for entry in range(start[client], start[client + 1]):
        if is_open[sites[entry]]:
            if nearest[client] < len(is_open):
                paid[client, 1] = costs[entry]
                break
            nearest[client], paid[client, 0] = sites[entry], costs[entry]
    loss[nearest[client]] += paid[client, 1] - paid[client, 0]
