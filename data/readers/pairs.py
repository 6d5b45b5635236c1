"""Tables with a row for each pair of places: long origin-destination tables, and edge lists."""

import numpy as np

from ..arrays import Floats
from ..build.checks import check_costs, counted, warn
from ..build.column_names import COST, ENDS, WEIGHT, name_key, split_remark
from ..build.shapes import network_distances, pair_distances
from ..errors import InputError, name_some
from ..ids import locate
from .columns import Table
from .draft import Draft
from .options import Options
from .places import Places, Records, warn_about_lookalikes

UNITS = {"km": "km", "m": "m", "metres": "m", "meters": "m", "mi": "mi", "miles": "mi", "ft": "ft"}
UNITS |= {"min": "min", "mins": "min", "minutes": "min", "s": "s", "sec": "s", "seconds": "s", "h": "h", "hours": "h"}


def read_pairs(table: Table, options: Options) -> Draft:
    """A long table. It stays sparse, and may repeat a client's or a site's attributes on each of its rows."""
    client, site = _ends(table, options, "client", "site")
    (client_ids, (clients,)), (site_ids, (sites,)) = (table.codes(table.names.index(name)) for name in (client, site))
    amounts = [name for wanted in (options.weight, options.load) if wanted and (name := table.named(wanted))]
    cost = cost_column(table, options, [client, site, *amounts, *table.matching(WEIGHT)], COST)
    if cost is None:
        raise InputError(f"{table.label}: name the column of costs with --cost; {table.listing}")
    costs = checked_costs(table, cost)
    for ids in (client_ids, site_ids):
        warn_about_lookalikes(ids, table.label)
    own = locate(client_ids, site_ids)
    if len(own) > 1 and own.min() >= 0 and not (own[clients] == sites).any():
        warn(f"{table.label} pairs no place with itself, so none can serve itself; add such rows with cost 0 if it can")
    distances = pair_distances(client_ids, site_ids, clients, sites, costs, options.rounding or "none")
    notes = [
        f"Read {counted(len(costs), 'pair')} from {table.label}: {counted(len(client_ids), 'client')} in {client!r}, "
        f"{counted(len(site_ids), 'site')} in {site!r} and costs in {cost!r}."
    ]
    if absent := len(client_ids) * len(site_ids) - len(distances.values):
        notes.append(f"{counted(absent, 'pair')} absent or without a finite cost: unreachable.")
    return Draft(
        distances,
        Places(client_ids, [Records(table, clients)], id_column=client),
        Places(site_ids, [Records(table, sites)], id_column=site),
        table.label,
        notes,
        unit_of(cost),
    )


def read_edges(table: Table, options: Options) -> Draft:
    tail, head = _ends(table, options, "start", "end")
    ids, (tails, heads) = table.codes(table.names.index(tail), table.names.index(head))
    if table.top and not (options.site or table.find_ends(ENDS)) and {tail, head} & set(ids):
        # The first row names nodes, so it is an edge and no header.
        return read_edges(table.with_top_as_data(), options)
    cost = cost_column(table, options, [tail, head], (*COST, "weight"))
    lengths = np.ones(len(tails)) if cost is None else checked_costs(table, cost)
    warn_about_lookalikes(ids, table.label)
    if not options.directed and (one_way := table.named("oneway")):
        warn(f"{table.label}: column {one_way!r} is not used; list each direction as an edge and give --directed")
    distances = network_distances(len(ids), tails, heads, lengths, not options.directed, options.rounding or "none")
    ways = f"one-way from {tail!r} to {head!r}" if options.directed else "two-way (--directed makes them one-way)"
    notes = [*network_notes(table.label, len(ids), lengths, ways, cost), *table.notes]
    nodes = Places(ids, id_column=tail)
    return Draft(distances, nodes, nodes, table.label, notes, unit_of(cost or ""), is_network=True)


def network_notes(label: str, n_nodes: int, lengths: Floats, ways: str, cost: str | None) -> list[str]:
    measure = f"their lengths are in {cost!r}" if cost else "each has length 1"
    notes = [
        f"Read a network of {counted(n_nodes, 'node')} and {counted(len(lengths), 'edge')} from {label}.",
        f"Edges are {ways}, and {measure}. Distance is the shortest path from client to site.",
    ]
    closed = np.count_nonzero(~np.isfinite(lengths))
    return [*notes, f"{counted(closed, 'edge')} without a finite length: closed."] if closed else notes


def cost_column(table: Table, options: Options, taken: list[str], usual: tuple[str, ...]) -> str | None:
    """The column named, or the only one with a usual name, or the only one left. None if none is left."""
    if options.cost:
        if (name := table.column(options.cost, "--cost")) in taken[:2]:
            raise InputError(f"--cost: column {name!r} of {table.label} holds ids")
        return name
    left = [name for name in table.names if name and name not in taken]
    found = [name for name in table.matching(usual) if name in left] or [name for name in left if unit_of(name)] or left
    if len(found) > 1:
        raise InputError(f"{table.label}: any of {name_some(found, 12)} could be the cost; choose with --cost")
    return found[0] if found else None


def checked_costs(table: Table, name: str) -> Floats:
    check_costs(costs := table.numbers(name), table.where_in(name))
    return costs


def unit_of(column: str) -> str:
    """The unit that a name such as "minutes", "length_km" or "Time (s)" states."""
    stem, remark = split_remark(column)
    return UNITS.get(name_key(remark or stem.replace(" ", "_").rpartition("_")[2]), "")


def _ends(table: Table, options: Options, first: str, second: str) -> tuple[str, str]:
    """With a side file, --id may name a column of that file alone."""
    wanted = options.id if options.id and (table.named(options.id) or not options.dialect.shared) else None
    ends = [
        table.column(name, option) if name else None for name, option in ((wanted, "--id"), (options.site, "--site"))
    ]
    usual = table.find_ends(ENDS)
    if usual is None and (table.headless or len([name for name in table.names if name]) in (2, 3)) and not any(ends):
        named = [name for name in table.names if name and not (options.cost and name == table.named(options.cost))]
        usual = (named[0], named[1]) if len(named) > 1 and not set(table.matching(COST)) & set(named[:2]) else None
    if usual and (ends[0] == usual[1] or ends[1] == usual[0]):
        usual = usual[1], usual[0]
    one, other = (given or default for given, default in zip(ends, usual or (None, None), strict=True))
    if one is None or other is None or one == other:
        raise InputError(
            f"{table.label}: name the {first}'s column with --id and the {second}'s with --site; {table.listing}"
        )
    return one, other
