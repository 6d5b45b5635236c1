"""Kernels of the primal-dual iteration on a core.

The LP relaxation is the saddle point of

    sum_j m_j - sum_r price_r * end_r - sum_i y_i * (gain_i - charge_i),

where gain_i = sum_j max(0, m_j - c_ij), and charge_i is the site's opening cost plus what it pays for the rules. The
multipliers m are at most the caps, and 0 <= y <= 1 sums to a count that is allowed. No assignment is ever stored.
"""

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.runtime.atomics import fetch_and_add, fetch_and_raise
from ...data.runtime.jit import kernel, search_kernel
from ...data.sparse.core import Lists

ONE = np.uint64(1)
# Rows of the tables that hold the iteration's state: three for clients, six for sites and six for rules.
VALUE, STEP, TOTAL = range(3)
LAST_GAIN, COST, CHARGE = range(3, 6)
LOW, HIGH, SUM = range(3, 6)
# Those tables, the sites' gains from each share of the clients, and the price of a median in an array of one.
State = tuple[Floats, Floats, Floats, Floats, Floats]
# The fewest and the most sites that open, and the site, rule and coefficient of each entry of the rules.
Choice = tuple[int, int, Ints, Ints, Floats]
# The counters of `iterate`: iterations done, shares done, and from CLAIMS on, how often each share was taken.
ITERATIONS, FINISHED, CLAIMS = range(3)
# How often a waiting thread looks at a counter before it gives up its core.
LONGEST_WAIT = 200_000
# The search for the price of a median ends at this relative error in the count, or after this many tries.
COUNT_ERROR, MOST_TRIES = 1e-9, 200
# A client feels the sites that cost up to this share of its scale above its multiplier: it may soon reach them.
FELT = 0.02


@search_kernel
def move_multipliers(lists: Lists, first: int, last: int, clients: Floats, openness: Floats, gains: Floats) -> None:
    """Give each client its exact proximal step against y, and add up the sites' gains at the new multipliers."""
    start, sites, costs, caps = lists
    for site in range(len(gains)):
        gains[site] = 0.0
    for client in range(np.uint64(first), np.uint64(last)):
        step, cap = clients[STEP, client], caps[client]
        wish = clients[VALUE, client] + step
        entry, end, passed = start[client], start[client + ONE], -np.inf
        while entry < end and costs[entry] < wish:
            passed = costs[entry]
            wish -= step * openness[sites[entry]]
            entry += ONE
        multiplier = min(max(wish, passed), cap)
        for below in range(start[client], entry):
            gains[sites[below]] += multiplier - costs[below]
        clients[VALUE, client] = multiplier
        clients[TOTAL, client] += multiplier


@search_kernel
def move_prices(choice: Choice, rules: Floats, sites: Floats) -> None:
    """Raise the price of each rule that y breaks, and lower that of each with room. Then renew the sites' charges."""
    _, _, site_of, rule_of, values = choice
    for rule in range(rules.shape[1]):
        rules[SUM, rule] = 0.0
    for entry in range(len(values)):
        rules[SUM, rule_of[entry]] += values[entry] * sites[VALUE, site_of[entry]]
        sites[CHARGE, site_of[entry]] = sites[COST, site_of[entry]]
    for rule in range(rules.shape[1]):
        price, step, total = rules[VALUE, rule], rules[STEP, rule], rules[SUM, rule]
        above, below = price + step * (total - rules[HIGH, rule]), price + step * (total - rules[LOW, rule])
        rules[VALUE, rule] = max(above, 0.0) + min(below, 0.0)
        rules[TOTAL, rule] += rules[VALUE, rule]
    for entry in range(len(values)):
        sites[CHARGE, site_of[entry]] += values[entry] * rules[VALUE, rule_of[entry]]


@search_kernel
def move_openness(sites: Floats, gains: Floats, fewest: int, most: int, price: float) -> float:
    """Step y along the extrapolated net gains, and project it onto the counts allowed. Returns a median's price."""
    count, p, binds = sites.shape[1], most, True
    for site in range(count):
        net_gain = gains[site] - sites[CHARGE, site]
        sites[VALUE, site] += sites[STEP, site] * (2 * net_gain - sites[LAST_GAIN, site])
        sites[LAST_GAIN, site] = net_gain
    if fewest < most:
        total = 0.0
        for site in range(count):
            total += min(max(sites[VALUE, site], 0.0), 1.0)
        p, binds = fewest if total < fewest else most, not fewest <= total <= most
        price = price if binds else 0.0
    low, high, stride = -np.inf, np.inf, 1e-4 * abs(price) + 1e-300
    for _ in range(MOST_TRIES if binds else 0):
        excess, slope = -float(p), 0.0
        for site in range(count):
            y = sites[VALUE, site] - sites[STEP, site] * price
            excess += min(max(y, 0.0), 1.0)
            slope += sites[STEP, site] if (y > 0) & (y < 1) else 0.0
        if abs(excess) < COUNT_ERROR * p:
            break
        low, high = (price, high) if excess > 0 else (low, price)
        newton = price + excess / slope if slope > 0 else np.inf
        if low < newton < high:
            price = newton
        elif low > -np.inf and high < np.inf:
            price = (low + high) / 2
        else:
            stride = max(4 * stride, 1 / sites[STEP, 0])
            price += stride if excess > 0 else -stride
    for site in range(count):
        sites[VALUE, site] = min(max(sites[VALUE, site] - sites[STEP, site] * price, 0.0), 1.0)
        sites[TOTAL, site] += sites[VALUE, site]
    return price


@kernel
def iterate(lists: Lists, cuts: Ints, state: State, choice: Choice, count: int, counters: Ints, own_share: int) -> bool:
    """Take part in `count` iterations. Returns False after a long wait for another thread; call it again then.

    Waking a thread for each iteration would cost a good part of one, so the threads meet at shared counters. Each
    takes any share of the clients that is unclaimed, its own first, and whoever finishes the last one moves y.
    The outcome is the same however many threads come.
    """
    clients, sites, rules, gains, price = state
    shares, waited, known = len(gains), 0, -1
    while waited < LONGEST_WAIT:
        iteration = fetch_and_add(counters, ITERATIONS, 0)
        if iteration == count:
            return True
        if iteration == known:
            waited += 1
            continue
        waited, known = 0, iteration
        for turn in range(shares):
            share = (own_share + turn) % shares
            if fetch_and_raise(counters, CLAIMS + share, iteration + 1) > iteration:
                continue
            move_multipliers(lists, cuts[share], cuts[share + 1], clients, sites[VALUE], gains[share])
            if fetch_and_add(counters, FINISHED, 1) + 1 == (iteration + 1) * shares:
                for other in range(1, shares):
                    for site in range(gains.shape[1]):
                        gains[0, site] += gains[other, site]
                move_prices(choice, rules, sites)
                price[0] = move_openness(sites, gains[0], choice[0], choice[1], price[0])
                fetch_and_add(counters, ITERATIONS, 1)
    return False


@kernel
def evaluate(lists: Lists, first: int, last: int, multipliers: Floats, openness: Floats, gains: Floats) -> float:
    """Add the sites' gains to `gains`, and return the cost of serving the clients from the fractional sites."""
    start, sites, costs, caps = lists
    total = 0.0
    for client in range(np.uint64(first), np.uint64(last)):
        multiplier, unserved = multipliers[client], 1.0
        entry, end = start[client], start[client + ONE]
        while entry < end and (unserved > 0 or costs[entry] < multiplier):
            share = min(unserved, openness[sites[entry]])
            total += share * costs[entry]
            unserved -= share
            gains[sites[entry]] += max(multiplier - costs[entry], 0.0)
            entry += ONE
        total += unserved * caps[client]
    return total


@search_kernel
def measure_coupling(
    lists: Lists, first: int, last: int, multipliers: Floats, scale: Floats, pace: Floats, crowd: Floats, mass: Floats
) -> int:
    """Sum the pace of the sites that each client feels into `crowd`, and each site's clients' scale into `mass`.

    Returns the number of such pairs.
    """
    start, sites, costs, _ = lists
    pairs = 0
    for client in range(np.uint64(first), np.uint64(last)):
        entry, end, felt = start[client], start[client + ONE], 0.0
        while entry < end and costs[entry] <= multipliers[client] + FELT * scale[client]:
            felt += pace[sites[entry]]
            mass[sites[entry]] += scale[client]
            entry += ONE
            pairs += 1
        crowd[client] = felt
    return pairs
