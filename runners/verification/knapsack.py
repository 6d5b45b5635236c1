"""Each site's reduced cost under its capacity, recomputed without any of the solver's code."""

import heapq

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.capacities import loads_of, room_of
from ...data.distances.base import reach, weigh
from ...data.problem import Problem
from ...data.runtime.jit import kernel

SITES_AT_ONCE = 512
PAIRS_AT_ONCE = 8_000_000
NODES = 500_000


def knapsack_reduced_costs(problem: Problem, multipliers: Floats, p: int | None = None) -> Floats:
    """For each site, a number no greater than the least sum of cost - multiplier over clients that fit together.

    It is that least sum unless the search is cut short. Given p, a site that cannot be among the p best gets only
    as much search as shows this.
    """
    loads, room = loads_of(problem), room_of(problem, 1.5)
    existing, free = set(problem.existing.tolist()), (p or problem.n_sites) - len(problem.existing)
    gains, leaders = np.zeros(problem.n_sites), [0.0] * free or [np.inf]
    step = max(1, min(SITES_AT_ONCE, PAIRS_AT_ONCE // problem.n_clients))
    for first in range(0, problem.n_sites, step):
        sites = np.arange(first, min(first + step, problem.n_sites))
        for site, (clients, profits) in zip(sites.tolist(), _profits(problem, multipliers, sites), strict=True):
            fitting = loads[clients] <= room[site]
            enough = 0.0 if site in existing else leaders[0]
            gains[site] = _best_profit(profits[fitting], loads[clients[fitting]], room[site], enough)
            if site not in existing:
                heapq.heappushpop(leaders, gains[site])
    return -gains


def _profits(problem: Problem, multipliers: Floats, sites: Ints) -> list[tuple[Ints, Floats]]:
    """For each site, the clients whose multiplier exceeds their cost there, and by how much."""
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    radii = reach(problem.weights, multipliers) * (1 + 1e-9)
    for clients, positions, distances in problem.distances.blocks_within(radii, sites):
        profits = multipliers[clients, None] - weigh(distances, problem.weights[clients, None])
        down, across = np.nonzero(profits > 0)
        found.append((positions[across], clients[down], profits[down, across]))
    where, who, profit = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(where, kind="stable")
    cuts = np.searchsorted(where[order], np.arange(1, len(sites)))
    return list(zip(np.split(who[order], cuts), np.split(profit[order], cuts), strict=True))


def _best_profit(profits: Floats, loads: Floats, room: float, enough: float) -> float:
    total = float(profits.sum())
    if total <= enough or loads.sum() <= room:
        return total
    weightless = float(profits[loads == 0].sum())
    profits, loads = profits[loads > 0], loads[loads > 0]
    order = np.argsort(-profits / loads, kind="stable")
    return weightless + _best_first(profits[order], loads[order], room, enough - weightless, NODES)


@kernel
def _best_first(profits: Floats, loads: Floats, room: float, enough: float, nodes: int) -> float:
    """Items come by falling profit per load. The node with the highest bound is split until that bound is attained.

    A node has settled the items between `left` and `right`, holds all before them and none after. If it fits, it can
    at best fill up at the rate of `right`; if not, it must shed the excess at the rate of `left` or worse.
    """
    right, value, spare = 0, 0.0, room
    while right < len(loads) and loads[right] <= spare:
        value, spare, right = value + profits[right], spare - loads[right], right + 1
    if right == len(loads):
        return value
    attained = value
    frontier = [(-(value + spare * profits[right] / loads[right]), value, spare, right - 1, right)]
    while frontier:
        bound, value, spare, left, right = heapq.heappop(frontier)
        nodes -= 1
        if -bound <= max(attained * (1 + 1e-13), enough) or nodes < 0:
            return max(-bound, attained)
        item, sign = (right, 1.0) if spare >= 0 else (left, -1.0)
        left, right = (left, right + 1) if spare >= 0 else (left - 1, right)
        for change in (0.0, sign):
            worth, rest = value + change * profits[item], spare - change * loads[item]
            attained = max(attained, worth) if rest >= 0 else attained
            following = right if rest >= 0 else left
            if 0 <= following < len(loads):
                limit = worth + rest * profits[following] / loads[following]
                if limit > attained:
                    heapq.heappush(frontier, (-limit, worth, rest, left, right))
    return attained
