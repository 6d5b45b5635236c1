"""Kernels that price sites with capacities. A site's gain is a 0-1 knapsack over the clients that cost less there
than their multiplier. Loads may be fractional or huge, so it is searched by branching, not tabulated over capacity.
"""

import numpy as np
from numpy.typing import NDArray

from ...data.arrays import Floats, Ints
from ...data.runtime.jit import kernel

#: CostRows' start, clients and costs, then the loads. Unsigned indices spare every look-up a test for negative ones.
Rows = tuple[NDArray[np.uint64], NDArray[np.uint32], Floats, Floats]

# A branch is dropped unless it may beat the best packing by this factor, so reported gains are raised by it.
TIE = 1 + 1e-12
# The nodes allowed to one knapsack. The verifier allows far more, so it confirms every value found here.
KNAPSACK_NODES = 2000
# Columns of the table of items, of the search's stack, and of the table of sites.
RATIO, PROFIT, LOAD, ENTRY, TAKEN = range(5)
PATH_PROFIT, PATH_LOAD, LAST_IN, FIRST_OUT, FLIPPED = range(5)
ROOM, FORCED, PRICE, GAIN, OPEN = range(5)


@kernel
def gather_items(rows: Rows, row: int, multipliers: Floats, room: float, items: Floats) -> int:
    """List the clients worth serving, best profit per load first unless they all fit. Returns their number."""
    start, clients, costs, loads = rows
    count, total = 0, 0.0
    for entry in range(start[row], start[row + 1]):
        profit, load = multipliers[clients[entry]] - costs[entry], loads[clients[entry]]
        if profit > 0 and load <= room:
            items[count, RATIO], items[count, PROFIT], items[count, LOAD] = profit / load, profit, load
            items[count, ENTRY] = entry
            count, total = count + 1, total + load
    # Shell sort, which allocates nothing.
    stride = 0 if total <= room else 1
    while 0 < stride < count // 9:
        stride = 3 * stride + 1
    while stride:
        for k in range(stride, count):
            ratio, profit, load, name = items[k, RATIO], items[k, PROFIT], items[k, LOAD], items[k, ENTRY]
            at = k
            while at >= stride and items[at - stride, RATIO] < ratio:
                for column in range(TAKEN):
                    items[at, column] = items[at - stride, column]
                at -= stride
            items[at, RATIO], items[at, PROFIT], items[at, LOAD], items[at, ENTRY] = ratio, profit, load, name
        stride //= 3
    return count


@kernel
def pack(items: Floats, count: int, room: float, floor: float, stack: Floats) -> tuple[float, float]:
    """Search outwards from the greedy packing (Pisinger 1995), and mark the best one found as TAKEN.

    Returns a limit on the profit, and the price of a unit of room. The limit is the optimum if that exceeds `floor`,
    unless the nodes run out: it is then the bound of the linear relaxation.
    """
    profit, load, split = 0.0, 0.0, 0
    while split < count and load + items[split, LOAD] <= room:
        profit, load, split = profit + items[split, PROFIT], load + items[split, LOAD], split + 1
    for k in range(count):
        items[k, TAKEN] = k < split
    if split == count:
        return profit, 0.0
    price = items[split, RATIO]
    relaxed, best = (profit + (room - load) * price) * TIE, max(profit, floor)
    last_in, first_out, depth, nodes = split - 1, split, 0, KNAPSACK_NODES
    while nodes:
        fits = load <= room
        item = first_out if fits else last_in
        if 0 <= item < count and profit + (room - load) * items[item, RATIO] > best * TIE:
            last_in, first_out = (last_in, first_out + 1) if fits else (last_in - 1, first_out)
            stack[depth, PATH_PROFIT], stack[depth, PATH_LOAD], stack[depth, FLIPPED] = profit, load, item
            stack[depth, LAST_IN], stack[depth, FIRST_OUT] = last_in, first_out
            sign = 1.0 if fits else -1.0
            profit, load = profit + sign * items[item, PROFIT], load + sign * items[item, LOAD]
            depth, nodes = depth + 1, nodes - 1
            if load <= room and profit > best:
                best = profit
                for k in range(count):
                    items[k, TAKEN] = k < split
                for level in range(depth):
                    items[int(stack[level, FLIPPED]), TAKEN] = stack[level, FLIPPED] >= split
        elif depth:
            depth -= 1
            profit, load = stack[depth, PATH_PROFIT], stack[depth, PATH_LOAD]
            last_in, first_out = int(stack[depth, LAST_IN]), int(stack[depth, FIRST_OUT])
        else:
            return min(best * TIE, relaxed), price
    return relaxed, price


@kernel
def replace_least(heap: Ints, size: int, sites: Floats, row: int) -> None:
    """In a min-heap of rows by gain, where -1 is less than any, put `row` in the place of the least."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child] >= 0:
            child += heap[child + 1] < 0 or sites[heap[child + 1], GAIN] < sites[heap[child], GAIN]
        if heap[child] >= 0 and sites[heap[child], GAIN] >= sites[row, GAIN]:
            break
        heap[at], at = heap[child], child
    heap[at] = row


@kernel
def price_rows(
    rows: Rows, sites: Floats, free: int, multipliers: Floats, floor: float, unserved: Floats, primal: Floats
) -> float:
    """Open the forced rows and the `free` best others, and return the Lagrangean value.

    Each row's GAIN becomes a limit on its gain, exact above `floor` for the rows opened. `primal` gets y, then x.
    """
    start, clients, costs, loads = rows
    n_rows, longest = len(sites), 0
    for row in range(n_rows):
        longest = max(longest, int(np.int64(start[row + 1] - start[row])))
    items, stack, heap = np.empty((longest, 5)), np.empty((longest + 1, 5)), np.empty(free + 1, np.int64)
    taken = np.empty(len(costs), np.uint8)
    for k in range(free + 1):
        heap[k] = -1
    # The rows that opened last time come first: they raise the bar, and most others then need no knapsack.
    for visit in range(2 * n_rows):
        row = visit if visit < n_rows else visit - n_rows
        if (sites[row, OPEN] > 0) != (visit < n_rows):
            continue
        forced, room = sites[row, FORCED] > 0, sites[row, ROOM]
        bar = -np.inf if forced else floor if heap[0] < 0 else max(floor, sites[heap[0], GAIN])
        if bar > 0:
            price = sites[row, PRICE]
            limit = price * room
            for entry in range(start[row], start[row + 1]):
                limit += max(multipliers[clients[entry]] - costs[entry] - price * loads[clients[entry]], 0.0)
            sites[row, GAIN] = limit * TIE
            if limit * TIE < bar and heap[0] >= 0:
                continue
        count = gather_items(rows, row, multipliers, room, items)
        sites[row, GAIN], sites[row, PRICE] = pack(items, count, room, bar / TIE**2, stack)
        if forced or (free and (heap[0] < 0 or sites[row, GAIN] > sites[heap[0], GAIN])):
            for entry in range(start[row], start[row + 1]):
                taken[entry] = 0
            for k in range(count):
                taken[int(items[k, ENTRY])] = items[k, TAKEN] > 0
            if not forced:
                replace_least(heap, free, sites, row)
    for row in range(n_rows):
        sites[row, OPEN] = sites[row, FORCED]
    for k in range(free):
        sites[heap[k], OPEN] = 1
    value, with_pairs = 0.0, len(primal) > n_rows
    for client in range(len(multipliers)):
        value, unserved[client] = value + multipliers[client], 1.0
    for k in range(len(primal)):
        primal[k] = 0.0
    for row in range(n_rows):
        if sites[row, OPEN]:
            value, primal[row] = value - sites[row, GAIN], 1.0
            for entry in range(start[row], start[row + 1]):
                unserved[clients[entry]] -= taken[entry]
                if with_pairs:
                    primal[np.uint64(n_rows) + entry] = taken[entry]
    return value
