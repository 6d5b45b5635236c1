"""Replays a branching proof. docs/bounds.md states the format and why it proves what it does."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from ...data.errors import VerificationError
from ...data.packed_multipliers import unpack_multipliers
from ...data.problem import Problem
from .dual import Evaluation, Part, Terms, site_values

# The costs of the sites that survive the first fixing are kept in one table, up to this many.
TABLE_ENTRIES = 4_000_000


def replay(
    problem: Problem, p: int | None, base: Floats, proof: dict[str, Any], prices: dict[str, float] | None = None
) -> float:
    """The least bound over parts that, together, hold every solution. `base` and `prices` are the certificate's."""
    try:
        return _replay(problem, p, base, proof | {"rule_multipliers": prices or {}})
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise VerificationError(f"the proof is malformed: {error!r}") from error


def _replay(problem: Problem, p: int | None, base: Floats, proof: dict[str, Any]) -> float:
    sites, part = np.arange(problem.n_sites), Part.whole(problem, p)
    terms = Terms(problem, sites)
    evaluation = terms.evaluate(part, base, proof["rule_multipliers"], site_values(problem, base, sites))
    part, least = _fix(terms, part, evaluation, proof, sites)
    alive = part.opened | part.free
    sites, waiting = sites[alive], [replace(part, opened=part.opened[alive], free=part.free[alive])]
    terms, small = Terms(problem, sites), problem.n_clients * len(sites) <= TABLE_ENTRIES
    table = np.ascontiguousarray(problem.costs(np.arange(problem.n_clients), sites).T) if small else None

    def evaluate(part: Part, node: dict[str, Any]) -> Evaluation:
        multipliers, values = unpack_multipliers(node["multipliers"], base), np.zeros(len(sites))
        if not np.isfinite(multipliers).all():
            raise ValueError("a multiplier is not finite")
        alive = part.opened | part.free
        if table is None:
            values[alive] = site_values(problem, multipliers, sites[alive])
        else:
            values[alive] = np.minimum(table[alive] - multipliers, 0).sum(axis=1)
        return terms.evaluate(part, multipliers, node.get("rule_multipliers", {}), values)

    for number, node in enumerate(proof["nodes"]):
        if not waiting:
            raise VerificationError(f"the proof's node {number} belongs to no branch")
        part = waiting.pop()
        if terms.is_empty(part):
            part = replace(part, bound=math.inf)
        evaluated = evaluate(part, node) if "multipliers" in node and part.bound < math.inf else None
        part, excluded = _fix(terms, part, evaluated, node, sites)
        children = _children(part, node, sites)
        least = min(least, excluded, math.inf if children else part.bound)
        waiting += children
    if waiting:
        raise VerificationError(f"the proof's leaves do not cover every choice: {len(waiting)} branch(es) left open")
    return least


def _children(part: Part, node: dict[str, Any], sites: Ints) -> list[Part]:
    """The parts that a node's branch makes. The last is replayed first."""
    if "count" in node:
        if type(count := node["count"]) is not int or "branch" in node:
            raise TypeError("a branch on the count must be one whole number, and stand alone")
        return [replace(part, fewest=max(part.fewest, count + 1)), replace(part, most=min(part.most, count))]
    if "branch" not in node:
        return []
    split = _named([node["branch"]], sites, part.free)
    return [replace(part, opened=opened, free=part.free & ~split) for opened in (part.opened, part.opened | split)]


def _fix(terms: Terms, part: Part, found: Evaluation | None, node: dict[str, Any], sites: Ints) -> tuple[Part, float]:
    """Bound the part, and apply the node's fixings. Also returns the least bound of the choices they rule out."""
    bound = part.bound if found is None else max(part.bound, found.value)
    if not (node.get("open") or node.get("close")):
        return replace(part, bound=bound), math.inf
    to_open, to_close = (_named(node.get(key, []), sites, part.free) for key in ("open", "close"))
    if (to_open & to_close).any():
        raise VerificationError("the proof fixes a site both open and closed")
    rest = replace(part, opened=part.opened | to_open, free=part.free & ~to_open & ~to_close, bound=bound)
    must_open, must_close = terms.forced(part)
    to_open, to_close = to_open & ~must_open, to_close & ~must_close
    if bound == math.inf or not (to_open | to_close).any():
        return rest, math.inf
    if found is None:
        raise VerificationError("the proof fixes sites without multipliers or a rule to justify it")
    if found.value == -math.inf:
        return rest, bound
    rises = np.r_[found.site_values[to_close] - found.displaced, found.replacement - found.site_values[to_open]]
    return rest, max(bound, found.value + float(rises.min()))


def _named(numbers: list[int], sites: Ints, free: Flags) -> Flags:
    if not all(type(number) is int for number in numbers):
        raise TypeError("a site is not a whole number")
    wanted = np.array(numbers, np.int64)
    positions = np.minimum(np.searchsorted(sites, wanted), len(sites) - 1)
    if len(wrong := wanted[(sites[positions] != wanted) | ~free[positions]]):
        raise VerificationError(f"the proof decides site number {wrong[0]}, which is not free at that node")
    named = np.zeros(len(sites), np.bool_)
    named[positions] = True
    return named
