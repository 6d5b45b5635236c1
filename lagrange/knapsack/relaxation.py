"""The Lagrangean relaxation of the capacitated problem, on some of its sites and pairs."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Flags, Floats, Ints
from ...data.capacities import loads_of, room_of
from ...data.problem import Problem
from ...data.sparse.rows import CostRows
from ..bound import rounding_allowance
from .pricing import FORCED, GAIN, OPEN, PRICE, ROOM, price_rows


class Penalties(NamedTuple):
    """A bound, and how much it rises when a row is opened or closed, or a pair is used."""

    bound: float
    opening: Floats
    closing: Floats
    using: Floats


class KnapsackRelaxation:
    """Row r of `rows` belongs to `sites[r]`. Pairs that are left out are forbidden, or too dear to matter."""

    def __init__(self, rows: CostRows, sites: Ints, loads: Floats, room: Floats, forced: Flags, p: int) -> None:
        self.rows, self.sites, self.loads, self.room, self.forced, self.p = rows, sites, loads, room, forced, p
        self.free = p - int(forced.sum())
        self._rows = rows.start.view(np.uint64), rows.clients.view(np.uint32), rows.costs, loads
        self._table = np.zeros((len(sites), 5))
        self._table[:, ROOM], self._table[:, FORCED] = room, forced
        self._unserved, self._primal = np.empty(len(loads)), np.empty(len(sites) + len(rows.costs))

    @classmethod
    def of(cls, problem: Problem, p: int, sites: Ints, caps: Floats) -> "KnapsackRelaxation":
        """On these sites, and the pairs that cost less than the client's cap."""
        room, forced = room_of(problem, 2)[sites], np.isin(sites, problem.existing)
        return cls(problem.cost_rows(caps, sites), sites, loads_of(problem), room, forced, p)

    @property
    def opened(self) -> Ints:
        """The sites that the latest pricing opened."""
        return self.sites[self._table[:, OPEN] > 0]

    @property
    def threshold(self) -> float:
        """The least gain for which the latest pricing opened a site by choice: the price of a median."""
        return float(self._table[(self._table[:, OPEN] > 0) & ~self.forced, GAIN].min(initial=np.inf))

    def price(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The value, the subgradient and y. The arrays are overwritten by the next call."""
        primal = self._primal[: len(self.sites)]
        return self._solve(multipliers, self.free, -np.inf, primal), self._unserved, primal

    def price_pairs(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """Like `price`, with x after y."""
        return self._solve(multipliers, self.free, -np.inf, self._primal), self._unserved, self._primal

    def gains(self, multipliers: Floats, floor: float = -np.inf) -> Floats:
        """A limit on the gain of each row, which is exact where it exceeds `floor`."""
        self._solve(multipliers, int((~self.forced).sum()), floor, self._primal[: len(self.sites)])
        return self._table[:, GAIN].copy()

    def _solve(self, multipliers: Floats, free: int, floor: float, primal: Floats) -> float:
        return price_rows(self._rows, self._table, free, multipliers, floor, self._unserved, primal)

    def penalties(self, multipliers: Floats) -> Penalties:
        """What fixing by reduced cost needs to know at these multipliers."""
        gains, row = self.gains(multipliers), self.rows.row_of_entries()
        ranked = np.concatenate([[np.inf], -np.sort(-gains[~self.forced]), [-np.inf]])
        gained = float(gains[self.forced].sum() + ranked[1 : self.free + 1].sum())
        bound = float(multipliers.sum()) - gained - 4 * rounding_allowance(multipliers, gained, self.p)
        opening = np.where(self.forced, 0.0, np.maximum(ranked[self.free] - gains, 0))
        closing = np.where(self.forced, np.inf, np.maximum(gains - ranked[self.free + 1], 0))
        # With room priced instead of limited, the clients of a site are independent, and forcing one in is easy.
        price, loads = self._table[:, PRICE], self.loads[self.rows.clients]
        profit = multipliers[self.rows.clients] - self.rows.costs
        priced = profit - price[row] * loads
        relaxed = price * self.room + np.bincount(row, np.maximum(priced, 0), len(gains))
        lost = np.maximum(np.maximum(-profit, (gains - relaxed)[row] - np.minimum(priced, 0)), 0)
        rise = lost + opening[row]
        return Penalties(bound, opening, closing, np.where(loads > self.room[row], np.inf, rise))

    def restricted(self, kept_rows: Flags, kept_pairs: Flags, forced: Flags) -> "KnapsackRelaxation":
        """With fewer rows and pairs, and these rows forced open. `kept_pairs` must lie within `kept_rows`."""
        counts = np.diff(np.concatenate([[0], np.cumsum(kept_pairs)])[self.rows.start])[kept_rows]
        rows = CostRows.from_counts(counts, self.rows.clients[kept_pairs], self.rows.costs[kept_pairs])
        sites, room = self.sites[kept_rows], self.room[kept_rows]
        return KnapsackRelaxation(rows, sites, self.loads, room, forced[kept_rows], self.p)
