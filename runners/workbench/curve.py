"""The objective and the bound for a range of p, and the p that they recommend."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...data.ids import labelled
from ...data.kinds import KINDS
from ...data.problem import Problem
from ...data.result import Result
from ...data.solution import Certificate
from ..engine.solve import solve
from .cells import Cell, Row
from .solves import RESULT_COLUMNS, check_request, result_row

COLUMNS = ("p", *RESULT_COLUMNS, "mean_distance", "mean_distance_bound", "total_cost", "medians", "error")


@dataclass(frozen=True)
class Advice:
    """The best p by some criterion, and the other values of p that the bounds do not rule out."""

    p: int
    rivals: list[int]


def curve_cells(problem: Problem, counts: Sequence[int], settings: Mapping[str, Any], chains: int = 1) -> list[Cell]:
    """One cell for each p, each started from the one before. Separate chains can run side by side."""
    for p in (min(counts), max(counts)):
        check_request(problem, p, settings)
    cells: list[Cell] = []
    for chain in np.array_split(sorted(counts), min(chains, len(counts))):
        for index, p in enumerate(chain.tolist()):
            cells.append(Cell(solve_point, problem, {"p": p}, {"p": p, **settings}, cells[-1] if index else None))
    return cells


def solve_point(problem: Problem, p: int, earlier: Row | None = None, **settings: Any) -> Row:
    """The row of one p. It starts from the solution and multipliers in `earlier`, unless that cell failed."""
    start = None if earlier is None or earlier["error"] else _unpacked(earlier["_result"])
    result = solve(problem, p, start=start, **settings)
    return result_row(result) | {
        "mean_distance": _mean_distance(problem, result.problem, result.objective),
        "mean_distance_bound": _mean_distance(problem, result.problem, result.lower_bound),
        "medians": result.medians and "; ".join(labelled(result.medians, result.median_names)),
        "_result": _packed(result),
    }


def _packed(result: Result) -> Row:
    """What the next p starts from. The long arrays are kept as bytes: decimal text is slow beside a warm solve."""
    multipliers = () if result.certificate is None else result.certificate.multipliers
    fields = {name: value for name, value in vars(result).items() if name not in ("input", "settings", "trace")}
    return fields | {"assignment": _encoded(result.assignment), "certificate": _encoded(multipliers)}


def _unpacked(packed: Row) -> Result:
    arrays: Row = {
        "assignment": _decoded(packed["assignment"]).astype(np.int64),
        "centres": packed["centres"] and np.array(packed["centres"], float),
        "certificate": Certificate(0.0, _decoded(packed["certificate"])) if packed["certificate"] else None,
    }
    return Result(**packed | arrays)


def _encoded(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _decoded(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)


def _mean_distance(problem: Problem, kind: str, cost: float | None) -> float | None:
    """For the sum of squares this is the root mean square, which rises with the objective as a bound must."""
    if cost is None:
        return None
    mean = cost / (problem.weights.sum() or 1.0)
    return math.sqrt(mean) if KINDS[kind].squared else mean


def with_total_costs(rows: Sequence[Row], opening_cost: float, existing: int) -> list[Row]:
    """Add the objective plus the cost of opening the sites that do not exist yet."""
    return [
        row if row["error"] else row | {"total_cost": row["objective"] + opening_cost * (row["p"] - existing)}
        for row in rows
    ]


def cheapest(rows: Sequence[Row], opening_cost: float) -> Advice:
    """The p of least objective plus opening costs. A rival is a p of the rows whose bound leaves room to beat it."""
    total, best = min((row["objective"] + opening_cost * row["p"], row["p"]) for row in rows if not row["error"])
    floors = {row["p"]: _floor(row, "lower_bound") + opening_cost * row["p"] for row in rows}
    return Advice(best, [p for p, floor in floors.items() if p != best and floor < total])


def fewest(rows: Sequence[Row], target: float, least: int = 1) -> Advice | None:
    """The least p that brings the mean distance to the target. A rival is any smaller p, from `least`, that might.

    More centres never cost more, so a bound above the target rules out every smaller p too.
    """
    meeting = [row["p"] for row in rows if not row["error"] and row["mean_distance"] <= target]
    if not meeting:
        return None
    too_few = max((row["p"] for row in rows if _floor(row, "mean_distance_bound") > target), default=0)
    return Advice(min(meeting), list(range(max(too_few + 1, least), min(meeting))))


def _floor(row: Row, name: str) -> float:
    """What is proved of this p, even if it has no solution or no bound."""
    return math.inf if row.get("_infeasible") else row.get(name) or 0.0
