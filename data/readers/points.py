"""Points from a table or from GeoJSON, with candidate sites from the same file or another."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..build.checks import check_coordinates, counted, warn
from ..build.column_names import Axes, axis_options
from ..build.shapes import map_positions
from ..errors import InputError, name_some
from ..wording import option
from .columns import Table
from .draft import Draft
from .numerals import is_number
from .options import Options
from .places import Places
from .point_tables import PointTable


def read_points(file: PointTable, sites_file: PointTable | None, options: Options) -> Draft:
    """`sites_file` holds candidate sites with coordinates of their own."""
    from ..distances.points import PointDistances

    table = file.table
    clients = file.places(options)
    axes = None if file.geometry is not None else _axes(table, options)
    points, geographic, origin = _coordinates(file, axes, options)
    metric = options.metric or ("haversine" if geographic else "euclidean")
    if geographic and metric != "haversine":
        warn(f"{option('metric', metric)} treats degrees as a plane, which distorts distances")
    clients = replace(clients, positions=map_positions(points, geographic), geographic=geographic)
    notes = [f"Read {counted(len(points), 'point')} from {table.label}, at {origin}."]
    sites, candidates = clients, points
    if sites_file is not None:
        sites, candidates = _separate_sites(sites_file, options, clients, notes)
    notes.append("Distances are great-circle km." if metric == "haversine" else f"Distances are {metric}.")
    distances = PointDistances(points, candidates, metric, options.rounding or "none")
    return Draft(distances, clients, sites, table.label, notes, "km" if metric == "haversine" else "")


def has_coordinates(file: PointTable, options: Options) -> bool:
    return file.geometry is not None or bool(options.axes.find_in_second(file.table) or plain_axes(file.table))


def plain_axes(table: Table) -> Axes | None:
    """A table without a header is x and y if it has two columns of numbers, perhaps after one of names."""
    if not table.headless or not table.n_rows:
        return None
    numeric = [is_number(next(table.cells_at(k))) for k in range(len(table.names))]
    return Axes(table.names[-2:]) if numeric in ([True, True], [False, True, True]) else None


def _axes(table: Table, options: Options) -> Axes:
    axes = options.axes.find(table) or plain_axes(table)
    if axes is None:
        raise InputError(f"{table.label}: name the coordinates with {axis_options()}; {table.listing}")
    if not options.features and not axes.geographic and (third := table.named("z")) and third not in options.columns:
        table.notes.append(f"The column {third!r} is not used; {option('features')} would name all three coordinates.")
    return axes


def _coordinates(file: PointTable, axes: Axes | None, options: Options) -> tuple[Floats, bool, str]:
    """The points, whether they are (latitude, longitude), and where they came from."""
    if axes is None:
        assert file.geometry is not None
        points, geographic, origin = file.geometry, file.geographic, "their geometry"
        if np.isnan(points).any():
            raise InputError(f"{file.table.where(int(np.isnan(points[:, 0]).argmax()))}: the geometry is not a point")
    else:
        points, geographic = file.coordinates(axes, required=True), axes.geographic
        origin = f"the coordinates in {name_some(axes.names, 8)}"
    if options.metric == "haversine" and not geographic:
        # On a map x is the longitude; features are in the metric's own order.
        points, geographic = points if options.features else points[:, ::-1].copy(), True
    check_coordinates(points, options.metric or "", file.table.where)
    return points, geographic, origin


def _separate_sites(file: PointTable, options: Options, clients: Places, notes: list[str]) -> tuple[Places, Floats]:
    sites = file.places(options, second=True)
    axes = None if file.geometry is not None else options.axes.find_in_second(file.table) or plain_axes(file.table)
    points, geographic, origin = _coordinates(file, axes, options)
    if geographic != clients.geographic or (options.features and points.shape[1] != len(options.features)):
        raise InputError(
            f"{file.table.label} and the clients have different kinds of coordinates: give latitude and longitude in "
            f"both or in neither. If x and y are degrees, add {option('metric', 'haversine')}"
        )
    notes.append(f"Read {counted(len(points), 'candidate site')} from {file.table.label}, at {origin}.")
    return replace(sites, positions=map_positions(points, geographic), geographic=geographic), points
