"""Reads a problem from a file in any supported format."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..build.checks import check_choice
from ..errors import InputError
from ..kinds import KINDS
from ..problem import Problem
from ..wording import option
from .attributes import complete
from .decoding import load_bytes
from .detection import detect_by_columns, detect_by_opening
from .formats import FORMATS, Source, refuse_unusable
from .joining import join_clients, join_sites, share_positions
from .options import Options
from .point_tables import read_side_file, split_sheet


def read(path: str | os.PathLike[str], **options: Any) -> Problem:
    """Read points, a matrix, a long table of pairs, a network or a benchmark instance.

    The options are those of `pmedian solve`, with underscores. One that the format cannot use is refused.

    Args:
        path: The file. "book.xlsx#Towns" names a sheet, here and in `sites` and `clients`.
        format: "points", "matrix", "od", "edges", "graphml", "geojson", "tsplib", "orlib", "orlib-cap", "lorena",
            "birch", "warehouse" or "ufllib". By default it is detected, where the content settles it.
        id, x, y, lat, lon, features, weight, load, site, cost: Columns. Usual names are found without these.
        sites, clients: Files of candidate sites, and of clients' attributes, joined by id.
        capacity: A number for every site, or a column. "none" drops the capacities that a file holds.
        opening_cost, unserved_cost: A number or a column. The second is for each unit of a client's weight.
        per: Quotas on a site column, as "region=1..3", a list of such texts, or {"region": (1, 3)}.
        budget: Limits on a site column's sum, as "rent=5e6", a list of such texts, or {"rent": 5e6}.
        current, keep: Today's sites, given like `existing`, and how many of them at least stay open.
        existing: The ids of sites that must stay open, or a column of flags.
        max_distance: Pairs farther apart are forbidden.
        metric, rounding, directed, instance: How distances are measured, and which instance of several.
        encoding, separator, decimal, sheet: How a table is written, where the file does not show it.

    `problem.notes` says what was read and how, and `read(path, **problem.source)` gives the same problem again.
    Raises InputError for bad input, and InfeasibleError if a client that must be served can reach no site.
    """
    return read_for(None, path, options)


def read_for(kind: str | None, path: str | os.PathLike[str], options: Mapping[str, Any]) -> Problem:
    """`read`, for a caller who knows the kind of problem: in maximal covering, a client may be out of all reach."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a path, not {type(path).__name__}; see Problem.from_points and its kin")
    given, (file, sheet) = Options.checked(options), split_sheet(os.fspath(path))
    if sheet and given.sheet not in (None, sheet):
        raise InputError(f"{file.name}#{sheet} and {option('sheet', given.sheet)} name different sheets")
    given = replace(given, sheet=sheet or given.sheet)
    try:
        return _read(file, given, all_served=not (kind in KINDS and KINDS[kind].partial_cover))
    except MemoryError:
        raise InputError(f"{file.name} does not fit in the memory that is free") from None


def _read(file: Path, options: Options, all_served: bool) -> Problem:
    source = Source(file.name, load_bytes(file), options)
    format = options.format or detect_by_opening(source.data, file.name, options)
    format = check_choice(format or detect_by_columns(source.table, options), list(FORMATS), "format")
    refuse_unusable(options, format, file.name)
    clients, source.sites = (
        read_side_file(side, options, file) if side else None for side in (options.clients, options.sites)
    )
    draft = FORMATS[format].read(source)
    if clients is not None:
        join_clients(draft, clients, options)
    if source.sites is not None:
        join_sites(draft, source.sites, options)
    share_positions(draft)
    return complete(draft, options, _recorded(format, options), all_served)


def _recorded(format: str, options: Options) -> dict[str, Any]:
    """Side files get full paths, so that a result can be verified from any folder."""
    source = options.given | {"format": format}
    for side in ("clients", "sites"):
        if side in source:
            file, sheet = split_sheet(source[side])
            source[side] = os.path.abspath(file) + ("" if sheet is None else f"#{sheet}")
    return source
