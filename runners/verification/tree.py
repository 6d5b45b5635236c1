"""Replays a branching proof. docs/bounds.md states the format and why it proves what it does."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...data.errors import VerificationError
from ...data.problem import Problem
from .branches import Entry, children_of, fix, multipliers_of, walk
from .dual import Evaluation, Part, Terms, site_values

# The costs of the sites that survive the first fixing are kept in one table, up to this many.
TABLE_ENTRIES = 4_000_000


def replay(
    problem: Problem, p: int | None, base: Floats, proof: dict[str, Any], prices: dict[str, float] | None = None
) -> float:
    """The least bound over parts that, together, hold every solution. `base` and `prices` are the certificate's."""
    try:
        proof = proof | {"rule_multipliers": prices or {}}
        if proof.get("kind") == "knapsacks":
            from .knapsack_tree import replay_knapsacks

            return replay_knapsacks(problem, p, base, proof)
        return _replay(problem, p, base, proof)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise VerificationError(f"the proof is malformed: {error!r}") from error


def _replay(problem: Problem, p: int | None, base: Floats, proof: dict[str, Any]) -> float:
    sites, part = np.arange(problem.n_sites), Part.whole(problem, p)
    terms = Terms(problem, sites)
    evaluation = terms.evaluate(part, base, proof["rule_multipliers"], site_values(problem, base, sites))
    part, least = fix(terms, part, evaluation, proof, sites)
    alive = part.opened | part.free
    sites, root = sites[alive], replace(part, opened=part.opened[alive], free=part.free[alive])
    terms, small = Terms(problem, sites), problem.n_clients * len(sites) <= TABLE_ENTRIES
    table = np.ascontiguousarray(problem.costs(np.arange(problem.n_clients), sites).T) if small else None

    def evaluate(part: Part, node: dict[str, Any]) -> Evaluation:
        multipliers, values = multipliers_of(node, base), np.zeros(len(sites))
        alive = part.opened | part.free
        if table is None:
            values[alive] = site_values(problem, multipliers, sites[alive])
        else:
            values[alive] = np.minimum(table[alive] - multipliers, 0).sum(axis=1)
        return terms.evaluate(part, multipliers, node.get("rule_multipliers", {}), values)

    def visit(part: Part, node: Entry) -> tuple[list[Part], float]:
        if terms.is_empty(part):
            part = replace(part, bound=math.inf)
        evaluated = evaluate(part, node) if "multipliers" in node and part.bound < math.inf else None
        part, excluded = fix(terms, part, evaluated, node, sites)
        children = children_of(part, node, sites)
        return children, min(excluded, math.inf if children else part.bound)

    return min(least, walk(root, proof["nodes"], visit))
