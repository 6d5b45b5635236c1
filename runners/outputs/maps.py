"""The map of a result: clients in the colour of the centre that serves them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import cKDTree

from ...data.arrays import Flags, Floats, Ints
from ...data.build.checks import counted
from ...data.distances.points import PointDistances
from .figures import COLOURS, INK, literal
from .service import Service
from .text import shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Beyond these counts, spokes and graded dots turn into a smear, and names hide the map.
MOST_DETAILED, MOST_NAMED = 4000, 40
WIDTH = 9.0


def draw_map(figure: "Figure", service: Service) -> "Axes":
    """Size the figure to the points and draw them. Degrees are stretched to be true at the middle latitude."""
    clients, centres = service.positions
    stretch = 1.0
    if service.problem.geographic:
        clients, centres = _join_across_antimeridian(clients, centres)
        latitudes = np.concatenate([clients[:, 1], centres[:, 1]])
        stretch = 1 / max(math.cos(math.radians((np.nanmin(latitudes) + np.nanmax(latitudes)) / 2)), 0.05)
    figure.set_layout_engine("compressed")
    axes = figure.subplots()
    inches = _frame(figure, axes, np.vstack([clients, centres]), stretch)
    _label_axes(axes, service)
    _draw_clients(axes, service, clients, centres)
    _draw_centres(axes, service, centres)
    if service.result.p <= MOST_NAMED:
        _name_centres(axes, service, centres, centres * inches)
    return axes


def _known(points: Floats) -> Flags:
    return np.isfinite(points.sum(axis=1))


def _join_across_antimeridian(clients: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Count longitudes from 0 to 360 where that makes the map much narrower."""
    both = np.vstack([clients, centres])
    longitudes = both[_known(both), 0]
    if np.ptp(longitudes % 360) < np.ptp(longitudes) - 90:
        both[:, 0] %= 360
    return both[: len(clients)], both[len(clients) :]


def _frame(figure: "Figure", axes: "Axes", points: Floats, stretch: float) -> Floats:
    """Fit the figure to the points, at one scale in both directions. Returns the inches in a unit of x and of y."""
    points, scale = points[_known(points)], np.array([1.0, stretch])
    middle, extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0) * scale
    longest = max(extent.max(), 1e-9 * np.abs(middle).max()) if extent.any() else 1.0
    extent = np.maximum(extent, np.array([0.7, 0.3]) * longest) + 0.1 * longest
    low, high = middle - extent / scale / 2, middle + extent / scale / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=stretch)
    inches = (WIDTH - 0.8) / extent.max()
    figure.set_size_inches(*(extent * inches + [0.8, 1.0]))
    return inches * scale


def _label_axes(axes: "Axes", service: Service) -> None:
    axes.grid(False)
    distances = service.problem.distances
    remarks = []
    if service.problem.geographic:
        axes.set_ylabel("Latitude")
        axes.xaxis.set_major_formatter(lambda x, _: f"{x - 360 if x > 180 else x:.8g}".replace("-", "\N{MINUS SIGN}"))
        remarks.append("Longitude")
    elif isinstance(distances, PointDistances) and distances.clients.shape[1] > 2:
        remarks.append(f"Two of {distances.clients.shape[1]} dimensions")
    for points, noun in zip(service.positions, ("client", service.noun), strict=True):
        if unknown := int((~_known(points)).sum()):
            remarks.append(f"Not shown: {counted(unknown, noun)} without a position")
    axes.set_xlabel(". ".join(remarks))


def _choose_colours(clients: Floats, assignment: Ints, count: int) -> Ints:
    """A colour for each centre: the one whose nearest other use is farthest away."""
    sizes = np.maximum(np.bincount(assignment, minlength=count), 1)
    middles = np.column_stack([np.bincount(assignment, axis, count) / sizes for axis in clients.T])
    neighbours = cKDTree(middles).query(middles, range(1, min(count, 24) + 1))[1].tolist()
    colours = [-1] * count
    for centre, near in enumerate(neighbours):
        taken = [colours[other] for other in near] + list(reversed(range(len(COLOURS))))
        colours[centre] = max(range(len(COLOURS)), key=taken.index)
    return np.array(colours)


def _draw_clients(axes: "Axes", service: Service, clients: Floats, centres: Floats) -> None:
    from matplotlib.collections import LineCollection

    if not service.served.all():
        style: dict[str, Any] = {"markersize": 4, "rasterized": len(clients) > MOST_DETAILED}
        axes.plot(*clients[~service.served].T, "x", color="#c81e1e", label=service.left_out, **style)
    shown = _known(clients) & service.served
    clients, assignment, weights = clients[shown], service.result.assignment[shown], service.problem.weights[shown]
    if not shown.any():
        return
    colours = np.array(COLOURS)[_choose_colours(clients, assignment, service.result.p)][assignment]
    size = float(np.clip(190 / math.sqrt(len(clients)), 1.3, 8))
    if len(clients) > MOST_DETAILED:
        # One marker stamped many times draws far faster than a scatter, and an image keeps an SVG file small.
        for colour in COLOURS:
            axes.plot(*clients[colours == colour].T, "o", color=colour, markersize=size, mew=0, rasterized=True)
        return
    spokes = np.stack([clients, centres[assignment]], axis=1)
    axes.add_collection(LineCollection(list(spokes), colors=colours, linewidths=size / 8, alpha=0.35), autolim=False)
    areas = size**2 * (np.clip(0.35 + 0.65 * weights / weights.mean(), 0, 25) if weights.any() else 1)
    axes.scatter(clients[:, 0], clients[:, 1], s=areas, c=colours, linewidths=0, alpha=0.8, zorder=2)


def _draw_centres(axes: "Axes", service: Service, centres: Floats) -> None:
    size = float(np.clip(70 / math.sqrt(len(centres) or 1), 3.2 if len(centres) < 3000 else 1.5, 8))
    kinds = ((~service.existing, "o", f"chosen {service.noun}"), (service.existing, "s", "existing site"))
    for which, marker, label in kinds:
        if which.any():
            style: dict[str, Any] = {"markersize": size, "markeredgewidth": size / 7, "markeredgecolor": "white"}
            axes.plot(*centres[which].T, marker, color=INK, label=label, zorder=3, **style)
    if service.existing.any() or not service.served.all():
        axes.legend(loc="upper right", bbox_to_anchor=(1, -0.04), ncols=2)


def _name_centres(axes: "Axes", service: Service, centres: Floats, inches: Floats) -> None:
    """Put each name above or below its centre, the busiest first, and leave out one that would cover another."""
    taken: list[tuple[float, float, float]] = []
    for centre in service.busiest_first:
        name, (x, y) = shorten(service.labels[centre], 24), inches[centre]
        half_width = 0.035 * len(name) + 0.03
        for side in (1, -1) if math.isfinite(x + y) else ():
            if all(abs(x - a) > half_width + half or abs(y + 0.16 * side - b) > 0.17 for a, b, half in taken):
                taken.append((x, y + 0.16 * side, half_width))
                _write_name(axes, name, centres[centre], side)
                break


def _write_name(axes: "Axes", name: str, at: Floats, side: int) -> None:
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    place: dict[str, Any] = {"xytext": (0, 11.5 * side), "textcoords": "offset points", "ha": "center", "va": "center"}
    axes.annotate(literal(name), (at[0], at[1]), fontsize=8.5, bbox=backing, zorder=4, **place)
