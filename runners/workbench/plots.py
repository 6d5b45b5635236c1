"""The pictures of `curve` and `compare`. Series differ in marker and dash as well as in colour."""

import os
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from ..outputs.figures import BOUND_COLOUR, COLOURS, INK, MUTED, OBJECTIVE_COLOUR, literal, new_figure, save_figure
from ..outputs.text import number
from .cells import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = "os^Dv<>PX*hpd"
# Differences below this many percent are drawn on a linear scale, so that zero has a place.
LINEAR_PERCENT = 0.01


def series_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A marker and a colour for each name."""
    marks = zip(names, cycle(MARKERS), cycle(COLOURS))
    return {name: {"marker": marker, "color": colour} for name, marker, colour in marks}


def percent_scale(axes: "Axes") -> None:
    """A y axis for percentages that span several decades, and zero."""
    axes.set_yscale("symlog", linthresh=LINEAR_PERCENT, linscale=0.6)
    axes.yaxis.set_major_formatter(lambda value, _: number(value))


def seconds_scale(axes: "Axes", label: str) -> None:
    """A logarithmic x axis of seconds, with plain numbers at its ticks."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", xlabel=f"{label} (s)")
    low, high = axes.get_xlim()
    if high < 100 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(lambda value, _: number(value))
    axes.xaxis.set_minor_formatter(NullFormatter())


def plot_comparison(rows: Sequence[Row], title: str, path: str | os.PathLike[str]) -> None:
    """Each method's objective and bound against time, as a distance from the best objective of all."""
    solved = [row for row in rows if not row["error"]]
    best = min(row["objective"] for row in solved)
    styles = series_styles([row["method"] for row in solved])
    with new_figure(8.5, 5.5) as figure:
        axes = figure.subplots()
        percent_scale(axes)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        for row in solved:
            style = styles[row["method"]]
            _draw_steps(axes, row, "objective", best, style | {"label": row["method"]})
            _draw_steps(axes, row, "lower_bound", best, style | {"linestyle": "--", "markerfacecolor": "white"})
        axes.plot([], [], color=INK, label="objective")
        axes.plot([], [], color=INK, linestyle="--", label="lower bound")
        seconds_scale(axes, "Time since the method began")
        reference = f"% of the best objective, {number(best, 7)}" if best else "objective units"
        axes.set(ylabel=f"Above or below the best objective\n({reference})", title=literal(title))
        figure.legend(loc="outside right upper")
        save_figure(figure, path)


def _draw_steps(axes: "Axes", row: Row, field: str, best: float, style: Mapping[str, Any]) -> None:
    points = [(entry["seconds"], entry[field]) for entry in row["_trace"] if entry[field] is not None]
    if not points:
        return
    points.append((row["seconds"], points[-1][1]))
    times = [max(seconds, 1e-4) for seconds, _ in points]
    heights = [100 * (value / best - 1) if best else value for _, value in points]
    marked = sorted({*range(0, len(points), 1 + len(points) // 8), len(points) - 1})
    axes.plot(times, heights, drawstyle="steps-post", markevery=marked, markersize=6, linewidth=1.4, **style)


def plot_curve(
    rows: Sequence[Row], title: str, units: Mapping[str, str], marks: Mapping[str, int], path: str | os.PathLike[str]
) -> None:
    """The mean distance and its bound against p, the total cost if there is one, and the gap.

    `units` holds the axis labels of "mean_distance" and "total_cost"; `marks` the values of p to point out.
    """
    from matplotlib.ticker import MaxNLocator

    solved = [row for row in rows if not row["error"]]
    panels = [name for name in ("mean_distance", "total_cost", "gap") if any(r.get(name) is not None for r in solved)]
    heights = [1.3 if name == "gap" else 3.0 for name in panels]
    with new_figure(8.0, 0.8 + sum(heights)) as figure:
        grid = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
        for name, axes in zip(panels, grid, strict=True):
            _draw_panel(axes, solved, name)
            axes.set_ylabel("Gap (%)" if name == "gap" else literal(units[name]))
            for (label, p), dashes in zip(marks.items(), cycle([":", "-."])):
                axes.axvline(p, color=INK, linestyle=dashes, linewidth=1.1, label=literal(label))
        grid[0].set_title(literal(title))
        grid[0].legend(frameon=True, framealpha=1, edgecolor="white")
        grid[-1].set_xlabel("Number of centres, p")
        grid[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        save_figure(figure, path)


def _draw_panel(axes: "Axes", rows: Sequence[Row], name: str) -> None:
    bounded = [row for row in rows if row["gap"] is not None]
    axes.yaxis.set_major_formatter(lambda value, _: number(value))
    if name == "gap":
        axes.plot([row["p"] for row in bounded], [100 * row["gap"] for row in bounded], ".-", color=INK, clip_on=False)
        axes.set_ylim(0, max(LINEAR_PERCENT, axes.get_ylim()[1]))
        return
    found: dict[str, Any] = {"color": OBJECTIVE_COLOUR, "markerfacecolor": "white", "label": "best placement found"}
    axes.plot([row["p"] for row in rows], [row[name] for row in rows], "o-", markersize=7, **found)
    if name == "total_cost":
        floors = [row[name] - row["objective"] + row["lower_bound"] for row in bounded]
    else:
        floors = [row["mean_distance_bound"] for row in bounded]
    if bounded:
        axes.plot([row["p"] for row in bounded], floors, ".--", color=BOUND_COLOUR, linewidth=1, label="lower bound")
