"""OR-Library's p-median format (Beasley): an undirected graph whose shortest paths are the distances."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints
from ..construction import assemble
from ..distances.base import Distances
from ..distances.matrix import MatrixDistances
from ..distances.network import NetworkDistances
from ..memory import require_memory
from ..problem import Problem
from .coordinate_benchmarks import ROUNDING_WORDS, check_sizes
from .number_lines import NumberLines

MOST_NODES_IN_A_TABLE = 3000
LANDMARKS = 16


def read_orlib(lines: NumberLines, rounding: str | None) -> Problem:
    n, p, ends, lengths = read_graph(lines)
    rule = "" if rounding in (None, "none") else f", {ROUNDING_WORDS[str(rounding)]}"
    size = f"OR-Library graph of {n:,} nodes and {len(lengths):,} edges, p = {p}."
    distances = graph_distances(n, ends, lengths, rounding or "none")
    return assemble(distances, p=p, notes=(size, f"Distances are shortest paths{rule}."))


def read_graph(lines: NumberLines) -> tuple[int, int, Ints, Floats]:
    """`n edges p`, then `i j cost`. Returns n, p, the edges' ends and their lengths. Of repeats the last counts."""
    n, n_edges, p = lines.counts(0, "n edges p")
    check_sizes(lines, 0, n, p)
    require_memory(300.0 * n, f"the graph of {n:,} nodes in {lines.name}")
    table = lines.table(1, n_edges, "i j cost")
    lines.refuse_rest(1 + n_edges, f"{n_edges:,} edges")
    ends = table[:, :2]
    lines.refuse(1, ((ends < 1) | (ends > n) | (ends % 1 != 0)).any(axis=1), f"nodes are numbered from 1 to {n}")
    lines.refuse(1, table[:, 2] < 0, "the cost is negative")
    low, high = np.sort(ends.astype(np.int64) - 1, axis=1).T
    last = n_edges - 1 - np.unique((low * n + high)[::-1], return_index=True)[1]
    last = last[low[last] != high[last]]
    return n, p, np.array([low[last], high[last]]), table[last, 2]


def graph_distances(n: int, ends: Ints, lengths: Floats, rounding: str = "none") -> Distances:
    tails, heads, lengths = ends.ravel().astype(np.int32), ends[::-1].ravel().astype(np.int32), np.tile(lengths, 2)
    if n > MOST_NODES_IN_A_TABLE:
        return NetworkDistances(n, tails, heads, lengths, np.arange(n), np.arange(n), rounding)
    # On these dense graphs most edges are longer than the detour over some landmark, so no shortest path uses them.
    graph, useful = csr_array((lengths, (tails, heads)), shape=(n, n)), np.ones(len(tails), bool)
    for to_landmark in dijkstra(graph, indices=np.arange(0, n, 1 + n // LANDMARKS)):
        useful &= lengths <= (to_landmark[tails] + to_landmark[heads]) * (1 + 1e-9)
    graph = csr_array((lengths[useful], (tails[useful], heads[useful])), shape=(n, n))
    return MatrixDistances(dijkstra(graph), rounding)
