"""Seeded small covering problems, and their optimum by enumeration."""

from dataclasses import replace

import numpy as np
from general_problems import allowed_choices, general_problem


def distance_table(problem):
    return problem.distances.block(np.arange(problem.n_clients), np.arange(problem.n_sites))


def covering_problem(kind, shape, seed, most=10):
    """A problem, a p and a radius. The radius is mostly one of the distances, so that some pairs tie with it."""
    problem, p = general_problem(shape, seed, most)
    rng, table = np.random.default_rng([seed, 2]), distance_table(problem)
    rules = problem.rules if rng.random() < 0.6 else ()
    problem = replace(problem, unserved_costs=None, rules=rules)
    radii = table[np.isfinite(table)]
    if kind == "lscp":
        radii = radii[radii >= table.min(axis=1).max()] if rng.random() < 0.9 else radii
        return problem, None, float(rng.choice(np.sort(radii)[: 1 + len(radii) // 2]))
    if p is None and (kind == "pcenter" or not any(rule.is_budget for rule in rules)):
        p = int(rng.integers(max(1, len(problem.existing)), problem.n_sites + 1))
    radius = float(rng.choice(np.sort(radii)[: 1 + len(radii) // 2])) if kind == "mclp" else None
    return replace(problem, opening_costs=None), p, radius


def covering_optimum(kind, problem, p, radius):
    """Infinite when there is no solution."""
    choices = allowed_choices(problem, p)
    trips = np.where(choices[:, None, :], distance_table(problem), np.inf).min(axis=2)
    if kind == "pcenter":
        return trips.max(axis=1).min(initial=np.inf)
    uncovered = trips > radius * (1 + 1e-11)
    if kind == "mclp":
        return (uncovered @ problem.weights).min(initial=np.inf)
    counted = ~np.isin(np.arange(problem.n_sites), problem.existing) * 1.0
    costs = choices @ (counted if problem.opening_costs is None else problem.opening_costs)
    return costs[~uncovered.any(axis=1)].min(initial=np.inf)
