"""The LP relaxation of a core, by a restarted primal-dual hybrid gradient method.

Chambolle and Pock's iteration with diagonal steps, restarted from its average and rebalanced as in PDLP
(Applegate et al. 2021). Both sides are always feasible, so `lower` and `upper` enclose the LP's value.
"""

import time
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from ...data.runtime.threads import parallel_map, thread_count
from ...data.sparse.core import Core
from . import saddle
from .saddle import LAST_GAIN, STEP, TOTAL, VALUE

# Below this many list entries a thread, handing out an iteration costs more than it saves.
ENTRIES_PER_THREAD = 60_000
# Steps are this multiple of those that are safe for any core. The iteration diverges somewhere beyond 4/3.
BOLDNESS = 1.25
# A closed site moves at this share of an open one's pace, and at half that once its gain is FAR below the price.
IDLE_PACE, FAR = 0.25, 0.002


@dataclass(frozen=True)
class Point:
    """Where the iteration stands. It is the warm start of the next, similar LP."""

    multipliers: Floats
    #: Each site's fractional y.
    openness: Floats
    #: Each multiplier's natural size.
    scale: Floats
    #: How far multipliers move, as a share of their size, while y moves by 1.
    balance: float = 0.1

    def part(self, clients: np.ndarray, sites: np.ndarray) -> "Point":
        return Point(self.multipliers[clients], self.openness[sites], self.scale[clients], self.balance)


class Relaxation:
    """`multipliers` and `gains` belong to `lower`, and `openness` to `upper`."""

    def __init__(self, core: Core, p: int, start: Point) -> None:
        self.core, self.p, self.scale, self.balance = core, p, start.scale, start.balance
        self.iterations = 0
        self._lists = core.lists
        self._clients, self._sites = np.zeros((3, core.n_clients)), np.zeros((4, core.n_sites))
        parts = max(1, min(thread_count(), len(core.costs) // ENTRIES_PER_THREAD))
        effort = core.start + 5 * np.arange(core.n_clients + 1) if parts > 1 else core.start
        cuts = [0, *np.searchsorted(effort, np.arange(1, parts) * effort[-1] // parts).tolist(), core.n_clients]
        self._shares, self._cuts = range(parts), np.array(cuts, np.int64)
        self._gains = np.zeros((parts, core.n_sites))
        self.multipliers, self.openness = np.minimum(start.multipliers, core.caps), start.openness
        self.lower, _, self.gains = self._evaluate(self.multipliers, self.openness)
        self.upper = np.inf
        self._price = float(np.partition(self.gains, -p)[-p])
        self._restart(self.multipliers, self.openness, self.gains, np.inf)

    @property
    def point(self) -> Point:
        """The last restart. Resuming from the best point instead would retrace the same path."""
        return Point(*self._anchor, self.scale, self.balance)

    @property
    def work(self) -> int:
        """Effort so far, in list entries visited. Budgets count this, not seconds, so that runs repeat exactly."""
        return (self.iterations + 10) * (self._pairs + 10 * self.core.n_clients + 5 * self.core.n_sites + 3000)

    def advance(self, count: int = 40) -> None:
        """Iterate, then restart from the average if that has closed enough of the gap."""
        self._iterate(count)
        self.iterations += count
        self._age += count
        multipliers = np.minimum(self._clients[TOTAL] / self._age, self.core.caps)
        openness = self._sites[TOTAL] / self._age
        lower, upper, gains = self._evaluate(multipliers, openness)
        if lower > self.lower:
            self.lower, self.multipliers, self.gains = lower, multipliers, gains
        if upper < self.upper:
            self.upper, self.openness = upper, openness
        if upper - lower < 0.5 * self._restart_gap or self._age >= 0.3 * self.iterations:
            self._rebalance(multipliers, openness)
            self._restart(multipliers, openness, gains, upper - lower)

    def _iterate(self, count: int) -> None:
        state = self._clients, self._sites, self._gains, np.array([self._price])
        counters = np.zeros(saddle.CLAIMS + len(self._shares), np.int64)

        def take_part(share: int) -> None:
            while not saddle.iterate(self._lists, self._cuts, state, self.p, count, counters, share):
                time.sleep(1e-5)

        parallel_map(take_part, self._shares)
        self._price = float(state[3][0])

    def _evaluate(self, multipliers: Floats, openness: Floats) -> tuple[float, float, Floats]:
        def evaluate(share: int) -> float:
            first, last = self._cuts[share], self._cuts[share + 1]
            return saddle.evaluate(self._lists, first, last, multipliers, openness, self._gains[share])

        self._gains.fill(0)
        upper = sum(parallel_map(evaluate, self._shares))
        gains = self._gains.sum(axis=0)
        return float(multipliers.sum() - np.partition(gains, -self.p)[-self.p :].sum()), upper, gains

    def _rebalance(self, multipliers: Floats, openness: Floats) -> None:
        """Lengthen the steps of the side that has travelled farther since the last restart."""
        dual = (np.square(multipliers - self._anchor[0]) / self._clients[STEP]).sum()
        primal = (np.square(openness - self._anchor[1]) / self._sites[STEP]).sum()
        if dual > 0 and primal > 0:
            self.balance *= min(max((dual / primal) ** 0.25, 0.25), 4.0)
            self.balance = min(max(self.balance, 1e-6), 1.0)

    def _restart(self, multipliers: Floats, openness: Floats, gains: Floats, gap: float) -> None:
        clients, sites = self._clients, self._sites
        # A site that is far from opening needs no long step, and so need not shorten its clients' steps.
        distance = np.maximum(self._price - gains, 0) / (FAR * abs(self._price) + 1e-300)
        pace, masses = np.clip(20 * openness, IDLE_PACE / (1 + distance), 1.0), np.zeros_like(self._gains)

        def measure(share: int) -> int:
            tables = multipliers, self.scale, pace, clients[STEP], masses[share]
            return saddle.measure_coupling(self._lists, self._cuts[share], self._cuts[share + 1], *tables)

        self._pairs, mass = sum(parallel_map(measure, self._shares)), masses.sum(axis=0)
        clients[STEP] = BOLDNESS * self.balance * self.scale / np.maximum(clients[STEP], 1.0)
        sites[STEP] = pace / (self.balance * np.where(mass > 0, mass, self.scale.max(initial=1e-100)))
        clients[VALUE], sites[VALUE], sites[LAST_GAIN] = multipliers, openness, gains
        clients[TOTAL], sites[TOTAL] = 0, 0
        self._anchor, self._age, self._restart_gap = (multipliers, openness), 0, gap
