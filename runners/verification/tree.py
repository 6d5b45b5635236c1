"""Replays a branching proof. docs/bounds.md states the format and why it proves what it does."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from ...data.errors import VerificationError
from ...data.packed_multipliers import unpack_multipliers
from ...data.problem import Problem
from .dual import lagrangean_value, site_values

# The costs of the sites that survive the first fixing are kept in one table, up to this many.
TABLE_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Part:
    """The solutions that open every `opened` site and otherwise only `free` ones, and a bound proved for them."""

    opened: Flags
    free: Flags
    bound: float


def replay(problem: Problem, p: int, base: Floats, proof: dict[str, Any]) -> float:
    """The least bound over parts that, together, hold every solution."""
    try:
        return _replay(problem, p, base, proof)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise VerificationError(f"the proof is malformed: {error!r}") from error


def _replay(problem: Problem, p: int, base: Floats, proof: dict[str, Any]) -> float:
    sites = np.arange(problem.n_sites)
    existing = np.isin(sites, problem.existing)
    part, least = _fix(Part(existing, ~existing, -math.inf), p, base, site_values(problem, base, sites), proof, sites)
    alive = part.opened | part.free
    sites, waiting = sites[alive], [Part(part.opened[alive], part.free[alive], part.bound)]
    small = problem.n_clients * len(sites) <= TABLE_ENTRIES
    table = np.ascontiguousarray(problem.costs(np.arange(problem.n_clients), sites).T) if small else None
    for number, node in enumerate(proof["nodes"]):
        if not waiting:
            raise VerificationError(f"the proof's node {number} belongs to no branch")
        part = waiting.pop()
        if "multipliers" in node:
            multipliers, values = unpack_multipliers(node["multipliers"], base), np.zeros(len(sites))
            if not np.isfinite(multipliers).all():
                raise ValueError("a multiplier is not finite")
            alive = part.opened | part.free
            if table is None:
                values[alive] = site_values(problem, multipliers, sites[alive])
            else:
                values[alive] = np.minimum(table[alive] - multipliers, 0).sum(axis=1)
            part, excluded = _fix(part, p, multipliers, values, node, sites)
            least = min(least, excluded)
        elif node.get("open") or node.get("close"):
            raise VerificationError(f"the proof's node {number} fixes sites without multipliers to justify it")
        if "branch" in node:
            split = _named([node["branch"]], sites, part.free)
            waiting += [Part(opened, part.free & ~split, part.bound) for opened in (part.opened, part.opened | split)]
        else:
            least = min(least, part.bound)
    if waiting:
        raise VerificationError(f"the proof's leaves do not cover every choice: {len(waiting)} branch(es) left open")
    return least


def _fix(
    part: Part, p: int, multipliers: Floats, values: Floats, node: dict[str, Any], sites: Ints
) -> tuple[Part, float]:
    """Bound the part, and apply the node's fixings. Also returns the least bound of the choices they rule out."""
    left, ranked = p - int(part.opened.sum()), np.sort(values[part.free])
    to_open, to_close = (_named(node.get(key, []), sites, part.free) for key in ("open", "close"))
    if (to_open & to_close).any():
        raise VerificationError("the proof fixes a site both open and closed")
    rest = part.opened | to_open, part.free & ~to_open & ~to_close
    if not 0 <= left <= len(ranked):
        return Part(*rest, math.inf), math.inf
    value = lagrangean_value(multipliers, np.concatenate([values[part.opened], ranked[:left]]))
    dearest_in = ranked[left - 1] if left else -math.inf
    cheapest_out = ranked[left] if left < len(ranked) else math.inf
    penalties = np.concatenate([values[to_close] - dearest_in, cheapest_out - values[to_open]])
    excluded = value + max(float(penalties.min(initial=math.inf)), 0.0) if value > -math.inf else value
    return Part(*rest, max(part.bound, value)), max(part.bound, excluded) if len(penalties) else math.inf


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
