"""Joins the files of --clients and --sites to a problem by id, never by position."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ..arrays import Floats, Ints
from ..build.checks import counted, warn
from ..build.column_names import ID, WEIGHT
from ..build.shapes import map_positions
from ..errors import InputError, name_some
from ..ids import id_key, locate, locate_all
from .columns import Table
from .draft import Draft
from .options import NO_COLUMN, Options
from .pairs import add_unreached_sites
from .places import Places, Records, unique_ids
from .point_tables import PointTable


def join_clients(draft: Draft, side: PointTable, options: Options) -> None:
    """Give the clients the columns of `side`. It must list them all, except on a network, where it picks them."""
    draft.clients, listed = _join(draft.clients, side, options, "client", draft)
    if len(listed) == len(draft.clients.ids):
        return
    if not draft.is_network:
        absent = _others(draft.clients, listed)
        raise InputError(f"{side.table.label} has no row for these clients of {draft.label}: {name_some(absent)}")
    draft.notes.append(f"The clients are the {counted(len(listed), 'node')} in {side.table.label}.")
    draft.clients = draft.clients.only(listed)
    draft.distances = draft.distances.subset(listed, np.arange(len(draft.sites.ids)))
    draft.stated |= {name: draft.stated[name][listed] for name in ("weights", "loads") if name in draft.stated}


def join_sites(draft: Draft, side: PointTable, options: Options) -> None:
    """Give the sites the columns of `side`. Only the sites that it lists stay candidates."""
    draft.sites, listed = _join(draft.sites, side, options, "site", draft)
    if len(listed) == len(draft.sites.ids):
        return
    # A bare list of ids is plainly meant to pick.
    if not draft.is_network and len(side.table.names) > 1:
        absent = name_some(_others(draft.sites, listed))
        warn(f"{side.table.label} has no row for these sites of {draft.label}, so they are no candidates: {absent}")
    draft.notes.append(f"The candidates are the {counted(len(listed), 'site')} in {side.table.label}.")
    draft.sites = draft.sites.only(listed)
    draft.distances = draft.distances.subset(np.arange(len(draft.clients.ids)), listed)
    draft.stated |= {
        name: draft.stated[name][listed] for name in ("capacities", "opening_cost") if name in draft.stated
    }


def share_positions(draft: Draft) -> None:
    """Where clients and sites are the same places, coordinates from one side file serve both."""
    if draft.is_network or set(draft.clients.ids) == set(draft.sites.ids):
        draft.clients, draft.sites = _placed_like(draft.clients, draft.sites), _placed_like(draft.sites, draft.clients)


def _placed_like(places: Places, others: Places) -> Places:
    if places.positions is not None or others.positions is None:
        return places
    found = locate(places.ids, others.ids)
    positions = np.where(found[:, None] >= 0, others.positions[found], np.nan)
    return replace(places, positions=positions, geographic=others.geographic)


def _join(places: Places, side: PointTable, options: Options, role: str, draft: Draft) -> tuple[Places, Ints]:
    """The places with the side file's columns, and the sorted numbers of those that it lists."""
    table = side.table
    known = {id_key(name) for name in places.ids}
    if len(table.names) == 1 and table.top is not None and id_key(table.names[0]) in known:
        table = table.with_top_as_data()
        side = PointTable(table)
    name = _id_column(table, known, [options.site if role == "site" else None, options.id, places.id_column])
    kind = "node" if draft.is_network else role
    complaint = f"column {name!r} of {table.label} has ids that are not {kind}s of {draft.label}"
    ids = unique_ids(table, table.names.index(name))
    places = add_unreached_sites(draft, ids, table.label) if role == "site" else places
    owners = locate_all(ids, places.ids, complaint)
    draft.notes.append(f"{table.label} was joined to the {role}s by its column {name!r}.")
    places = replace(places, records=[Records(table, owners), *places.records])
    if places.positions is None and (found := _positions(side, options)) is not None:
        positions = np.full((len(places.ids), 2), np.nan)
        positions[owners] = found[0]
        places = replace(places, positions=positions, geographic=found[1])
    return places, np.sort(owners)


def _id_column(table: Table, known: set[str], preferred: list[str | None]) -> str:
    """A column named for the job if it holds any of the ids, or else the likely column that holds the most."""
    if not table.names:
        raise InputError(f"{table.label} has no column or property with ids to join by")

    def matches(name: str) -> int:
        return len(known.intersection(map(id_key, islice(table.cells_at(table.names.index(name)), 2000))))

    named = [name for wanted in preferred if wanted and wanted != NO_COLUMN and (name := table.named(wanted))]
    if first := next((name for name in named if matches(name)), None):
        return first
    likely = [*named, *table.matching(ID), next((name for name in table.names if name), "")]
    others = [name for name in table.names[:100] if name not in table.matching(WEIGHT)]
    best = max(likely, key=matches)
    # Any column of small whole numbers holds some ids by chance, so an unlikely one must hold nothing else.
    return best if matches(best) else next((name for name in others if matches(name) == min(table.n_rows, 2000)), best)


def _positions(side: PointTable, options: Options) -> tuple[Floats | None, bool] | None:
    if side.geometry is not None:
        return map_positions(side.geometry.points, side.geometry.geographic), side.geometry.geographic
    if (axes := options.axes.find_in_second(side.table)) is None or options.features:
        return None
    return map_positions(side.coordinates(axes, required=False), axes.geographic), axes.geographic


def _others(places: Places, listed: Ints) -> list[str]:
    return [places.ids[k] for k in np.setdiff1d(np.arange(len(places.ids)), listed)]
