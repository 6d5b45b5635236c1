"""`pmedian curve`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from ...data.errors import InputError
from ...data.kinds import KINDS
from ..outputs.text import number, percent_at_most, printable
from .campaigns import Campaign, TableFile, parse_whole_numbers, print_table, write_table
from .options import InputFile, Kind, Limits, Method, Parameters, Plot, Quiet, Reading, parse_parameters
from .panels import panel

if TYPE_CHECKING:
    from ..workbench.cells import Row
    from ..workbench.curve import Advice

_option = panel("Choosing p")
Counts = Annotated[str, _option("-p", "RANGE", "Numbers of centres, as in 2..30, 10..100:10 or 5,8,13.")]
OpeningCost = Annotated[float | None, _option("--opening-cost", "COST", "Cost of a new centre, in objective units.")]
Target = Annotated[float | None, _option("--target-distance", "D", "Name the least p with this mean distance.")]
Chains = Annotated[int, _option("--chains", "N", "Cut the range into N warm-started runs, for as many workers.")]


def curve(
    file: InputFile,
    counts: Counts,
    reading: Reading,
    limits: Limits,
    campaign: Campaign,
    opening_cost: OpeningCost = None,
    target: Target = None,
    chains: Chains = 1,
    kind: Kind = None,
    method: Method = "auto",
    parameters: Parameters = None,
    out: TableFile = None,
    plot: Plot = None,
    quiet: Quiet = False,
) -> None:
    """Give the objective and the bound for each p of a range, and name the best p.

    Each p starts from the one before. The gap and the time limit are for each p.
    """
    from ..workbench.curve import COLUMNS, curve_cells, with_total_costs
    from ..workbench.plots import plot_curve

    _check_choices(opening_cost, target, chains)
    campaign.check_files(out, plot, reading.files(file))
    values, problem = parse_whole_numbers("-p", counts), reading.read(file)
    settings = vars(limits) | {"kind": kind, "method": method, "parameters": parse_parameters(parameters)}
    rows = campaign.run(curve_cells(problem, values, settings, chains), out, quiet)
    if opening_cost is not None:
        rows = with_total_costs(rows, opening_cost, len(problem.existing))
    units = _units(problem.unit or "input units", kind)
    marks, sentences = _advise(rows, opening_cost, target, max(1, len(problem.existing)))
    if out:
        write_table(out, rows, [name for name in COLUMNS if name != "total_cost" or opening_cost is not None])
    if plot:
        plot_curve(rows, file.name, units, marks, plot)
    if not quiet:
        _print_rows(rows, units["mean_distance"], opening_cost is not None)
        print(*map(printable, sentences), sep="\n", end="\n" if sentences else "")


def _check_choices(opening_cost: float | None, target: float | None, chains: int) -> None:
    for flag, value in {"--opening-cost": opening_cost, "--target-distance": target}.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{flag} must be a finite number from 0, not {value}")
    if chains < 1:
        raise InputError(f"--chains must be 1 or more, not {chains}")


def _units(unit: str, kind: str | None) -> dict[str, str]:
    mean, power = ("Root mean square distance", " squared") if kind and KINDS[kind].squared else ("Mean distance", "")
    return {
        "mean_distance": f"{mean} ({unit})",
        "total_cost": f"With opening costs (weight × {unit}{power})",
    }


def _advise(
    rows: "list[Row]", opening_cost: float | None, target: float | None, least: int
) -> tuple[dict[str, int], list[str]]:
    """The values of p to mark on the plot, and what to say about them."""
    from ..workbench.curve import cheapest, fewest

    marks, sentences = {}, []
    if opening_cost is not None:
        best = cheapest(rows, opening_cost)
        marks[f"least total cost: p = {best.p}"] = best.p
        at_edge = best.p == rows[-1]["p"] or least < best.p == rows[0]["p"]
        proof = _proof(best, "every other p of the range") + " It lies at an end of the range: widen that." * at_edge
        sentences.append(f"At an opening cost of {number(opening_cost, 7)}, the best p is {best.p}. {proof}")
    if target is not None:
        goal = f"a mean distance of {number(target, 7)}"
        if (enough := fewest(rows, target, least)) is None:
            sentences.append(f"No placement found reaches {goal}. Try a larger p.")
        else:
            marks[f"fewest for {goal}: p = {enough.p}"] = enough.p
            sentences.append(f"For {goal}, the best p is {enough.p}. {_proof(enough, 'every smaller p')}")
    return marks, sentences


def _proof(advice: "Advice", others: str) -> str:
    if not advice.rivals:
        return f"The bounds rule out {others}."
    rivals = advice.rivals
    listed = ", ".join(map(str, rivals if len(rivals) <= 8 else [*rivals[:3], "...", rivals[-1]]))
    return f"The bounds do not rule out p = {listed}."


def _print_rows(rows: "list[Row]", mean_heading: str, with_total: bool) -> None:
    def cost(value: float) -> str:
        return number(value, 7)

    shown: dict[str, Any] = {"p": ("p", str), "objective": ("Objective", cost), "lower_bound": ("Lower bound", cost)}
    shown |= {"gap": ("Gap", percent_at_most), "mean_distance": (mean_heading, number)}
    print_table(rows, shown | ({"total_cost": ("With opening costs", cost)} if with_total else {}), left=0)
