"""Sparse costs, site by site: the form in which every later stage sees a problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Ints
from ..runtime.threads import parallel_map, split_range


@dataclass(frozen=True)
class CostRows:
    """Row r holds clients[start[r]:start[r + 1]], in no set order, and their weighted costs."""

    start: Ints
    clients: Indices
    costs: Floats

    def __len__(self) -> int:
        return len(self.start) - 1

    @classmethod
    def from_counts(cls, counts: Ints, clients: np.ndarray, costs: Floats) -> "CostRows":
        start = np.zeros(len(counts) + 1, np.int64)
        np.cumsum(counts, out=start[1:])
        return cls(start, np.ascontiguousarray(clients, np.int32), np.ascontiguousarray(costs))

    @classmethod
    def stack(cls, parts: Sequence["CostRows"]) -> "CostRows":
        if len(parts) == 1:
            return parts[0]
        ends = np.cumsum([0, *(len(part.costs) for part in parts)])
        clients, costs = np.empty(ends[-1], np.int32), np.empty(ends[-1])

        def copy(numbers: slice) -> None:
            entries = slice(ends[numbers.start], ends[numbers.stop])
            np.concatenate([part.clients for part in parts[numbers]], out=clients[entries])
            np.concatenate([part.costs for part in parts[numbers]], out=costs[entries])

        parallel_map(copy, split_range(len(parts), 1 if ends[-1] > 500_000 else len(parts)))
        return cls.from_counts(np.concatenate([np.diff(part.start) for part in parts]), clients, costs)

    def row_of_entries(self) -> Indices:
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.start))
