"""Turns users' arrays, frames and graphs into a checked Problem."""

from typing import Any

import numpy as np
import scipy.sparse

from .distances.base import Distances
from .distances.matrix import MatrixDistances
from .distances.network import NetworkDistances
from .distances.points import PointDistances
from .distances.sparse import SparseDistances
from .problem import Problem


def assemble(
    distances: Distances,
    *,
    weights: Any = None,
    client_ids: Any = None,
    site_ids: Any = None,
    existing: Any = (),
    loads: Any = None,
    capacities: Any = None,
    max_distance: float | None = None,
    **details: Any,
) -> Problem:
    n, m = distances.n_clients, distances.n_sites
    weights = np.ones(n) if weights is None else np.array(weights, float)
    client_ids = [str(name) for name in (range(1, n + 1) if client_ids is None else client_ids)]
    site_ids = [str(name) for name in (range(1, m + 1) if site_ids is None else site_ids)]
    if capacities is not None:
        capacities = np.broadcast_to(np.array(capacities, float), m).copy()
        loads = weights if loads is None else np.array(loads, float)
    if max_distance is not None:
        distances = distances.limited(max_distance)
    kept = np.array(sorted(site_ids.index(str(name)) for name in existing), np.int64)
    return Problem(distances, weights, client_ids, site_ids, kept, loads, capacities, **details)


def problem_from_points(
    points: Any, *, sites: Any = None, metric: str = "euclidean", rounding: str = "none", **options: Any
) -> Problem:
    clients = np.array(points, float)
    candidates = clients if sites is None else np.array(sites, float)
    return assemble(PointDistances(clients, candidates, metric, rounding), **options)


def problem_from_matrix(matrix: Any, *, rounding: str = "none", **options: Any) -> Problem:
    if scipy.sparse.issparse(matrix):
        pairs = matrix.tocoo()
        return assemble(SparseDistances(pairs.shape, pairs.row, pairs.col, pairs.data * 1.0, rounding), **options)
    table = np.array(matrix, float)
    table[np.isnan(table)] = np.inf
    return assemble(MatrixDistances(table, rounding), **options)


def problem_from_graph(graph: Any, *, cost: str = "weight", rounding: str = "none", **options: Any) -> Problem:
    number = {node: k for k, node in enumerate(graph)}
    arcs = np.array([(number[a], number[b], c) for a, b, c in graph.to_directed().edges(data=cost)]).reshape(-1, 3)
    nodes, (tails, heads) = np.arange(len(number)), arcs[:, :2].T.astype(np.int64)
    network = NetworkDistances(len(number), tails, heads, arcs[:, 2] * 1.0, nodes, nodes, rounding)
    return assemble(network, client_ids=list(graph), site_ids=list(graph), **options)
