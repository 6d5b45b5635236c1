"""Best-first Lagrangean branch and bound on a core, which leaves a proof behind."""

import heapq
import math
import threading
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from ...data.arrays import Flags, Ints
from ...data.runtime.threads import parallel_map, thread_count
from ...data.sparse.core import CLOSED, FREE, OPEN, Core, States
from ..lp.diving import round_openness
from ..lp.relaxation import Point
from .nodes import Node, is_decided, relax, solve_node

# At each node, this many sites not yet tried are each opened and closed for this many iterations.
TRIAL_SITES, TRIAL_ITERATIONS = 6, 60


class Tree:
    """Each `step` splits the open nodes of least bound, up to two a thread.

    `enough()` is the value at which a node is pruned. `found` is shown each solution whose cost on the core is lower.
    """

    def __init__(
        self,
        core: Core,
        p: int,
        states: States,
        start: Point,
        enough: Callable[[], float],
        found: Callable[[Flags], None],
    ) -> None:
        self.core, self.p, self.base = core, p, start.multipliers
        self.enough, self.found = enough, found
        self.work = self.nodes = 0
        self._lock = threading.Lock()
        #: Set when a solution looks better on the core than it is: the caps are too low to finish.
        self.caps_bind = False
        self._open: list[tuple[float, int, Node]] = []
        self._closed_value, self._serial = math.inf, count()
        # For each site, the bound's rise for each unit of y moved, summed over trials that opened and closed it.
        self._rises, self._trials = np.zeros((2, core.n_sites)), np.zeros(core.n_sites)
        self.root = solve_node(core, p, self.base, states, start, enough(), -math.inf)
        self._admit(self.root)

    @property
    def value(self) -> float:
        """The least value of any part of the search, before rounding up."""
        return min(self._closed_value, self._open[0][0] if self._open else math.inf)

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0][0] >= self.enough()

    def step(self) -> None:
        batch, enough = list[Node](), self.enough()
        while not self.finished and len(batch) < 2 * thread_count() and (not batch or 2 * len(batch) < len(self._open)):
            batch.append(heapq.heappop(self._open)[2])
        trials = parallel_map(lambda node: self._choose_branch(node, enough), batch)
        tasks = [(node, state) for node in batch for state in (OPEN, CLOSED)]
        children = parallel_map(lambda task: self._solve_child(*task, enough), tasks)
        for k, node in enumerate(batch):
            for site, rises in trials[k]:
                self._rises[:, site] += rises
                self._trials[site] += 1
            node.children, node.states, node.point = tuple(children[2 * k : 2 * k + 2]), None, None
            if node.fixing.excluded == math.inf and all(child.fixing.value > node.value for child in node.children):
                node.packed = None
        for child in children:
            self._admit(child)

    def proof(self, names: Ints) -> list[dict[str, Any]]:
        """The nodes in pre-order, the open branch first, with sites under their `names` in the whole problem."""
        entries, waiting = [], [self.root]
        while waiting:
            node = waiting.pop()
            entry = {"multipliers": node.packed, "branch": int(names[node.branch]) if node.children else None}
            entry |= {"open": names[node.fixing.to_open].tolist(), "close": names[node.fixing.to_close].tolist()}
            entries.append({key: value for key, value in entry.items() if value not in (None, [])})
            waiting.extend(reversed(node.children))
        return entries

    def _admit(self, node: Node) -> None:
        assert node.point is not None and node.states is not None
        self.work, self.nodes = self.work + node.work, self.nodes + 1
        if node.value < self.enough():
            rounded = round_openness(node.point.openness + 2 * node.states, self.p)
            cost = self.core.serve(rounded)[1].sum()
            if cost < self.enough():
                self.found(rounded)
                self.caps_bind |= cost < self.enough()
        self._closed_value = min(self._closed_value, node.fixing.excluded)
        if node.value < self.enough() and not is_decided(node.states, self.p):
            heapq.heappush(self._open, (node.value, next(self._serial), node))
        else:
            self._closed_value = min(self._closed_value, node.value)
            node.states = node.point = None

    def _solve_child(self, node: Node, state: int, enough: float) -> Node:
        assert node.point is not None and node.states is not None
        states = node.states.copy()
        states[node.branch] = state
        return solve_node(self.core, self.p, self.base, states, node.point, enough, node.value)

    def _choose_branch(self, node: Node, enough: float) -> list[tuple[int, np.ndarray]]:
        """Reliability branching (Achterberg, Koch and Martin 2005). Returns what the trial LPs showed."""
        assert node.point is not None and node.states is not None
        free = np.flatnonzero(node.states == FREE)
        y = node.point.openness[free]
        doubt = np.minimum(y, 1 - y)
        kept = doubt >= 0.3 * doubt.max()
        free, moved = free[kept], np.maximum([1 - y[kept], y[kept]], 1e-3)
        trials = self._trials[free]
        usual = self._rises.sum(axis=1, keepdims=True) / self._trials.sum() if self._trials.any() else 1.0
        scores = (np.where(trials > 0, self._rises[:, free] / np.maximum(trials, 1), usual) * moved).prod(axis=0)
        ranked, shown = np.argsort(-scores, kind="stable"), []
        untried = ranked[trials[ranked] == 0][:TRIAL_SITES] if len(free) > 1 else ranked[:0]
        scores[trials == 0] *= not len(untried)
        for k in untried:
            rises = np.array([self._try(node, free[k], state, enough) for state in (OPEN, CLOSED)])
            scores[k] = rises.prod()
            shown.append((int(free[k]), rises / moved[:, k]))
        node.branch = int(free[scores.argmax()])
        return shown

    def _try(self, node: Node, site: int, state: int, enough: float) -> float:
        assert node.point is not None and node.states is not None
        states = node.states.copy()
        states[site] = state
        margin = enough - node.value
        if is_decided(states, self.p):
            return margin
        part = self.core.restrict(states, node.point.multipliers)
        lp = relax(part, self.p - int((states == OPEN).sum()), node.point, enough, TRIAL_ITERATIONS)
        with self._lock:
            self.work += lp.work
        return min(max(lp.lower + part.settled - node.value, 0.01 * margin), margin)
