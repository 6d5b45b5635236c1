"""Problems from networkx graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..distances.base import ROUNDINGS
from ..errors import InputError, name_some
from ..ids import locate_all
from ..wording import option
from .by_place import checked_ids
from .checks import as_floats, check_choice, check_costs, warn
from .column_names import Header
from .construction import CLIENT_AMOUNTS, Parts
from .router_habits import warn_about_rivals
from .shapes import is_degrees, network_distances
from .site_columns import gather_site_columns, named_site_columns


def graph_parts(
    graph: Any,
    *,
    cost: str | None = None,
    clients: Any = None,
    sites: Any = None,
    rounding: str = "none",
    **options: Any,
) -> Parts:
    """The distances of `Problem.from_graph`, and its other keywords with node attributes resolved."""
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    nodes = list(graph)
    ids, number = checked_ids(nodes, len(nodes), "node"), {node: k for k, node in enumerate(nodes)}
    edges = list(graph.edges(data=True))
    tails, heads = (np.array([number[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    rounding = check_choice(rounding, ROUNDINGS, "rounding")
    distances = network_distances(len(nodes), tails, heads, _lengths(edges, cost), not graph.is_directed(), rounding)
    chosen = {
        role: np.arange(len(ids)) if given is None else locate_all(list(given), ids, f"these {role}s are not nodes")
        for role, given in (("client", clients), ("site", sites))
    }
    if clients is not None or sites is not None:
        distances = distances.subset(chosen["client"], chosen["site"])
    positions = _node_positions(graph)
    for role, keywords in (("client", CLIENT_AMOUNTS), ("site", ("capacities",))):
        if options.get(f"{role}_ids") is None:
            options[f"{role}_ids"] = [ids[k] for k in chosen[role]]
        options.setdefault(f"{role}_positions", None if positions is None else positions[chosen[role]])
        for keyword in keywords:
            if isinstance(attribute := options.get(keyword), str):
                options[keyword] = [_node_value(graph, nodes[k], attribute) for k in chosen[role]]
    if named_site_columns(options):
        records = [graph.nodes[nodes[k]] for k in chosen["site"]]
        header = Header("the graph", list(dict.fromkeys(str(name) for record in records for name in record)))
        gather_site_columns(options, header, lambda name: [record.get(name) for record in records])
    options.setdefault("geographic", positions is not None and is_degrees(str(graph.graph.get("crs", ""))))
    return distances, options


def _lengths(edges: Sequence[Any], cost: str | None) -> Floats:
    if not cost and (usual := [name for name in ("weight", "length") if any(name in edge[2] for edge in edges)]):
        cost = usual[0]
        warn_about_rivals("the graph", cost, usual[1:], option("cost"))
    if cost is None:
        if others := sorted({str(name) for edge in edges for name in edge[2]}):
            warn(f"no edge has a weight or length, so each counts as 1; `cost` can name one of {name_some(others)}")
        return np.ones(len(edges))
    for tail, head, attributes in edges:
        if attributes.get(cost) is None:
            raise InputError(
                f"the edge from {tail!r} to {head!r} has no {cost!r}; it has {name_some(list(attributes)) or 'nothing'}"
            )
    lengths = as_floats([edge[2][cost] for edge in edges], f"the edges' {cost!r}")
    if lengths.ndim != 1:
        raise InputError(f"the edges' {cost!r} must be single numbers")
    check_costs(lengths, lambda k: f"the edge from {edges[k][0]!r} to {edges[k][1]!r}")
    return lengths


def _node_value(graph: Any, node: Any, attribute: str) -> Any:
    if attribute not in graph.nodes[node]:
        raise InputError(f"node {node!r} has no {attribute!r}")
    return graph.nodes[node][attribute]


def _node_positions(graph: Any) -> Floats | None:
    """From `x` and `y`, or `pos`. They only serve maps, so anything else under those names is passed over."""
    try:
        pairs = [data.get("pos", (data.get("x"), data.get("y"))) for _, data in graph.nodes(data=True)]
        positions = as_floats(pairs, "positions")
    except InputError:
        return None
    return positions if positions.shape[1:] == (2,) and np.isfinite(positions).any() else None
