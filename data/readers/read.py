"""Reads a problem from a file in any supported format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..build.checks import check_coordinates
from ..errors import InputError
from ..problem import Problem
from .attributes import complete
from .benchmarks import BENCHMARK_FORMATS, read_benchmark
from .decoding import load_bytes
from .detection import benchmark_text, detect_by_columns, detect_by_opening
from .draft import Draft
from .geojson import parse_geojson
from .graphml import read_graphml
from .joining import join_clients, join_sites, share_positions
from .matrix import read_matrix
from .options import Options
from .pairs import read_edges, read_pairs
from .places import Places
from .point_tables import PointTable, read_side_file, split_sheet
from .points import has_coordinates, read_points
from .table import parse_table


def read(path: str | os.PathLike[str], **options: Any) -> Problem:
    """Read points, a matrix, a long table of pairs, a network or a benchmark instance.

    The options are those of `pmedian solve`, with underscores. One that the format cannot use is refused.

    Args:
        format: "points", "matrix", "od", "edges", "graphml", "geojson", "tsplib", "orlib", "orlib-cap", "lorena"
            or "birch". By default it is detected, where the content settles it.
        id, x, y, lat, lon, features, weight, load, site, cost: Columns. Usual names are found without these.
        sites, clients: Files of candidate sites, and of clients' attributes, joined by id.
        capacity: A number for every site, or a column.
        existing: The ids of sites that must stay open, or a column of flags.
        max_distance: Pairs farther apart are forbidden.
        metric, rounding, directed, instance: How distances are measured, and which instance of several.
        encoding, separator, decimal, sheet: How a table is written, where the file does not show it.

    `problem.notes` says what was read and how, and `read(path, **problem.source)` gives the same problem again.
    Raises InputError for bad input, and InfeasibleError if a client can reach no site.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a path, not {type(path).__name__}; see Problem.from_points and its kin")
    given, file = Options.checked(options), Path(path)
    try:
        return _read(file, given)
    except MemoryError:
        raise InputError(f"{file.name} does not fit in the memory that is free") from None


def _read(file: Path, options: Options) -> Problem:
    format, content = _open(file, options)
    options.refuse_unusable(format, file.name)
    clients, sites = (
        read_side_file(side, options, file) if side else None for side in (options.clients, options.sites)
    )
    if format in ("points", "geojson"):
        apart = sites is not None and has_coordinates(sites, options)
        draft, sites = read_points(content, sites if apart else None, options), None if apart else sites
    elif format == "graphml":
        draft = read_graphml(content, file.name, options)
    elif format in BENCHMARK_FORMATS:
        draft = _read_benchmark(content, file.name, format, options)
    else:
        draft = {"matrix": read_matrix, "od": read_pairs, "edges": read_edges}[format](content, options)
    if clients is not None:
        join_clients(draft, clients, options)
    if sites is not None:
        join_sites(draft, sites, options)
    share_positions(draft)
    return complete(draft, options, _source(format, options))


def _open(file: Path, options: Options) -> tuple[str, Any]:
    """The format, and the content in the form that its reader takes."""
    data = load_bytes(file)
    format = options.format or detect_by_opening(data, file.name, options)
    if format == "geojson":
        return format, PointTable(*parse_geojson(data, file.name, options.dialect, points_only=True))
    if format == "graphml":
        return format, data
    if format in BENCHMARK_FORMATS:
        return format, benchmark_text(data, options.encoding)
    table = parse_table(data, file.name, options.dialect, options.columns)
    format = format or detect_by_columns(table, options)
    if format == "matrix":
        return format, table
    return format, PointTable(table.headed()) if format == "points" else table.headed()


def _read_benchmark(text: str, name: str, format: str, options: Options) -> Draft:
    stated = read_benchmark(text, name, format, instance=options.instance, rounding=options.rounding)
    clients = Places(stated.client_ids, positions=stated.client_positions, geographic=stated.geographic)
    sites = Places(stated.site_ids, positions=stated.site_positions, geographic=stated.geographic)
    values = {key: value for key in ("weights", "loads", "capacities") if (value := getattr(stated, key)) is not None}
    draft = Draft(stated.distances, clients, sites, name, list(stated.notes), stated.unit, True, values, stated.p)
    return _with_metric(draft, options.metric) if options.metric else draft


def _with_metric(draft: Draft, metric: str) -> Draft:
    from ..distances.points import PointDistances

    old = draft.distances
    if not isinstance(old, PointDistances) or old.metric not in ("euclidean", "manhattan") or metric == "haversine":
        raise InputError(f"--metric {metric} cannot apply to {draft.label}, which defines its own distances")
    check_coordinates(old.clients, metric, lambda k: f"{draft.label}, point {draft.clients.ids[k]}")
    notes = [*draft.notes, f"The metric is {metric}, in place of the file's."]
    return replace(draft, distances=PointDistances(old.clients, old.sites, metric, old.rounding), notes=notes)


def _source(format: str, options: Options) -> dict[str, Any]:
    """Side files get full paths, so that a result can be verified from any folder."""
    source = options.given | {"format": format}
    for side in ("clients", "sites"):
        if side in source:
            file, sheet = split_sheet(source[side])
            source[side] = os.path.abspath(file) + ("" if sheet is None else f"#{sheet}")
    return source
