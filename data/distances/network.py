"""Distances along a network, from client to site."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints
from .base import Distances


class NetworkDistances(Distances):
    """Shortest paths over directed arcs. Of parallel arcs the shortest counts; a zero length is an arc too."""

    def __init__(
        self,
        n_nodes: int,
        tails: Ints,
        heads: Ints,
        lengths: Floats,
        client_nodes: Ints,
        site_nodes: Ints,
        rounding: str = "none",
    ) -> None:
        order = np.lexsort((lengths, tails, heads))
        order = order[np.flatnonzero(np.diff(heads[order] * n_nodes + tails[order], prepend=-1))]
        start = np.searchsorted(heads[order], np.arange(n_nodes + 1))
        self.incoming = csr_array((lengths[order], tails[order], start), shape=(n_nodes, n_nodes))
        self.client_nodes, self.site_nodes, self.rounding = client_nodes, site_nodes, rounding
        self.n_clients, self.n_sites = len(client_nodes), len(site_nodes)

    def block(self, clients: Ints, sites: Ints) -> Floats:
        return self.finish(dijkstra(self.incoming, indices=self.site_nodes[sites])[:, self.client_nodes[clients]].T)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        used, column = np.unique(sites, return_inverse=True)
        return self.block(clients, used)[np.arange(len(clients)), column]

    def subset(self, clients: Ints, sites: Ints) -> "NetworkDistances":
        other = self.limited(self.limit)
        other.client_nodes, other.site_nodes = self.client_nodes[clients], self.site_nodes[sites]
        other.n_clients, other.n_sites = len(clients), len(sites)
        return other

    def content(self) -> list[np.ndarray]:
        return [self.incoming.indptr, self.incoming.indices, self.incoming.data, self.client_nodes, self.site_nodes]

    def ceiling(self) -> float:
        return float(self.incoming.data.sum()) + 1

    @property
    def complete(self) -> bool:
        return False
