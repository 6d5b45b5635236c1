"""One site's knapsack, on a table of items. Loads may be fractional or huge, so it is searched, not tabulated."""

from ...data.arrays import Floats
from ...data.runtime.jit import inner_kernel

# A branch is dropped unless it may beat the best packing by this factor, so reported gains are raised by it.
TIE = 1 + 1e-12
# The nodes allowed to one knapsack. The verifier allows far more, so it confirms every value found here.
KNAPSACK_NODES = 2000
# Among more than MANY_ITEMS, those under this share of the room may be split. docs/bounds.md states both numbers.
MANY_ITEMS, SMALL_SHARE = 40, 1 / 200
# Columns of the table of items and of the search's stack, which has one row more.
COLUMNS = 6
RATIO, PROFIT, LOAD, ENTRY, TAKEN, DECIDED = range(COLUMNS)
PATH_PROFIT, PATH_LOAD, LAST_IN, FIRST_OUT, FLIPPED, BUCKET_END = range(COLUMNS)
UNDECIDED, LEFT_OUT, PUT_IN = range(3)


@inner_kernel
def sort_items(items: Floats, first: int, last: int) -> None:
    """Best profit per load first, by Shell's method, which allocates nothing."""
    stride = 1
    while stride < (last - first) // 9:
        stride = 3 * stride + 1
    while stride:
        for k in range(first + stride, last):
            ratio, at = items[k, RATIO], k
            if items[k - stride, RATIO] >= ratio:
                continue
            profit, load, name = items[k, PROFIT], items[k, LOAD], items[k, ENTRY]
            while at >= first + stride and items[at - stride, RATIO] < ratio:
                for column in range(TAKEN):
                    items[at, column] = items[at - stride, column]
                at -= stride
            items[at, RATIO], items[at, PROFIT], items[at, LOAD], items[at, ENTRY] = ratio, profit, load, name
        stride //= 3


@inner_kernel
def presort_items(items: Floats, count: int, spare: Floats) -> None:
    """Deal the items into buckets of falling ratio, after which sorting has little to move."""
    profit = load = 0.0
    for k in range(count):
        profit, load = profit + items[k, PROFIT], load + items[k, LOAD]
        spare[k, BUCKET_END] = 0
    per_ratio = count * load / (3 * profit)
    for k in range(count):
        place = items[k, RATIO] * per_ratio
        bucket = count - 1 - int(place) if place < count else 0
        spare[bucket, BUCKET_END] += 1
        spare[k, TAKEN] = bucket
        for column in range(TAKEN):
            spare[k, column] = items[k, column]
    for k in range(1, count):
        spare[k, BUCKET_END] += spare[k - 1, BUCKET_END]
    for k in range(count):
        bucket = int(spare[k, TAKEN])
        spare[bucket, BUCKET_END] -= 1
        at = int(spare[bucket, BUCKET_END])
        for column in range(TAKEN):
            items[at, column] = spare[k, column]


@inner_kernel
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


@inner_kernel
def pack_lumps(items: Floats, count: int, room: float, floor: float, stack: Floats) -> tuple[float, float]:
    """Like `pack`, but small items may be split: it branches only where the linear relaxation splits a large one.

    That loses next to nothing. Among hundreds of villages, `pack` would spend its nodes before it came to the city.
    """
    for k in range(count):
        items[k, DECIDED], items[k, TAKEN] = UNDECIDED, 0
    profit, load, split, depth = 0.0, 0.0, 0, 0
    best, relaxed, price = floor, 0.0, 0.0
    for node in range(KNAPSACK_NODES):
        while split and load > room:
            split -= 1
            if items[split, DECIDED] == UNDECIDED:
                profit, load = profit - items[split, PROFIT], load - items[split, LOAD]
        while split < count and (items[split, DECIDED] != UNDECIDED or load + items[split, LOAD] <= room):
            if items[split, DECIDED] == UNDECIDED:
                profit, load = profit + items[split, PROFIT], load + items[split, LOAD]
            split += 1
        rate = items[split, RATIO] if split < count else 0.0
        limit = profit + (room - load) * rate
        if not node:
            relaxed, price = limit * TIE, rate
        if load <= room and limit > best:
            if split < count and items[split, LOAD] > SMALL_SHARE * room:
                stack[depth, PATH_PROFIT], stack[depth, PATH_LOAD], stack[depth, FLIPPED] = profit, load, split
                items[split, DECIDED], depth = LEFT_OUT, depth + 1
                continue
            best = limit
            for k in range(count):
                items[k, TAKEN] = k < split if items[k, DECIDED] == UNDECIDED else items[k, DECIDED] == PUT_IN
            if split < count:
                items[split, TAKEN] = (room - load) / items[split, LOAD]
        while depth and items[int(stack[depth - 1, FLIPPED]), DECIDED] == PUT_IN:
            depth -= 1
            items[int(stack[depth, FLIPPED]), DECIDED] = UNDECIDED
        if not depth:
            return min(best * TIE, relaxed), price
        split = int(stack[depth - 1, FLIPPED])
        items[split, DECIDED] = PUT_IN
        profit = stack[depth - 1, PATH_PROFIT] + items[split, PROFIT]
        load = stack[depth - 1, PATH_LOAD] + items[split, LOAD]
    if best == floor:
        load = 0.0
        for k in range(count):
            load += items[k, LOAD]
            items[k, TAKEN] = load <= room
    return relaxed, price
