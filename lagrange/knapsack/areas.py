"""Areas: groups of sites that stand in for one another, so that closing one of them alone proves little."""

import numpy as np
import scipy.sparse

from ...data.arrays import Floats, Ints
from ...data.sparse.rows import CostRows

# Sites are alike if they would gain from the same clients, at multipliers raised by this share of their scale.
REACH = 0.3
# Grouping takes memory in the square of the number of sites. Beyond this many, only the likeliest are grouped.
MOST_SITES = 2000


def nested_areas(rows: CostRows, multipliers: Floats, scale: Floats, candidates: Ints) -> list[Ints]:
    """The groups that average linkage forms from the `candidates`, which are rows, the likeliest first."""
    from scipy.cluster.hierarchy import linkage

    candidates = candidates[:MOST_SITES]
    if len(candidates) < 3:
        return []
    profits = np.maximum((multipliers + REACH * scale)[rows.clients] - rows.costs, 0) / np.sqrt(scale)[rows.clients]
    table = scipy.sparse.csr_array((profits, rows.clients, rows.start), (len(rows), len(scale)))[candidates]
    table.eliminate_zeros()
    shared = (table @ table.T).toarray()
    sizes = np.sqrt(np.maximum(shared.diagonal(), 1e-300))
    apart = np.clip(1 - np.nan_to_num(shared / sizes / sizes[:, None]), 0, 1)[np.triu_indices(len(sizes), 1)]
    groups = list(candidates[:, None])
    for first, second in linkage(apart, "average")[:, :2].astype(int).tolist():
        groups.append(np.union1d(groups[first], groups[second]))
    return groups[len(candidates) :]
