"""Sparse costs, site by site: the form in which every later stage sees a problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices, Ints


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
        counts = np.concatenate([np.diff(part.start) for part in parts])
        clients = np.concatenate([part.clients for part in parts])
        return cls.from_counts(counts, clients, np.concatenate([part.costs for part in parts]))

    def row_of_entries(self) -> Indices:
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.start))
