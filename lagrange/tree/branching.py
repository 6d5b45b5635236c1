"""Best-first Lagrangean branch and bound on a core, which leaves a proof behind."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import Any

from ...data.arrays import Flags, Ints
from ...data.runtime.threads import parallel_map, thread_count
from ...data.site_rules import SiteRules, States
from ...data.sparse.core import Core
from ..lp.relaxation import Point
from .choice import Brancher, sides
from .fixing import is_decided
from .nodes import Node, Part, solve_node


class Tree:
    """Each `step` splits the open nodes of least bound, up to two a thread.

    `enough()` is the value at which a node is pruned. `found` is shown each solution whose cost on the core is lower.
    """

    def __init__(
        self,
        core: Core,
        rules: SiteRules,
        states: States,
        start: Point,
        enough: Callable[[], float],
        found: Callable[[Flags], None],
    ) -> None:
        self.core, self.rules, self.base = core, rules, start.multipliers
        self.enough, self.found = enough, found
        self.work = self.nodes = 0
        #: Set when a solution looks better on the core than it is: the caps are too low to finish.
        self.caps_bind = False
        self._open: list[tuple[float, int, Node]] = []
        self._closed_value, self._serial, self._brancher = math.inf, count(), Brancher(core)
        self.root = solve_node(core, self.base, Part(rules, states, may_count=True), start, enough(), -math.inf)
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
        for findings in parallel_map(lambda node: self._brancher.choose(node, enough), batch):
            self._brancher.learn(findings)
            self.work += findings.work
        tasks = [(node, part) for node in batch for part in sides(node)]
        children = parallel_map(lambda task: self._solve_child(*task, enough), tasks)
        for k, node in enumerate(batch):
            node.children, node.part, node.point = tuple(children[2 * k : 2 * k + 2]), None, None
            if node.fixing.excluded == math.inf and all(child.fixing.value > node.value for child in node.children):
                node.evidence = {}
        for child in children:
            self._admit(child)

    def proof(self, names: Ints) -> list[dict[str, Any]]:
        """The nodes in pre-order, the open branch first, with sites under their `names` in the whole problem."""
        entries, waiting = [], [self.root]
        while waiting:
            node = waiting.pop()
            entry = node.evidence | {"branch": None if node.branch is None else int(names[node.branch])}
            entry |= {"open": names[node.fixing.to_open].tolist(), "close": names[node.fixing.to_close].tolist()}
            entry |= {"count": node.count}
            entries.append({key: value for key, value in entry.items() if value not in (None, [], {})})
            waiting.extend(reversed(node.children))
        return entries

    def _admit(self, node: Node) -> None:
        self.work, self.nodes = self.work + node.work, self.nodes + 1
        if node.point is not None and node.value < self.enough():
            rounded = self.rules.rounded(node.point.openness)
            cost = self.core.serve(rounded)[1].sum() + self.rules.costs[rounded].sum()
            if cost < self.enough() and self.rules.allows(rounded):
                self.found(rounded)
                self.caps_bind |= cost < self.enough()
        self._closed_value = min(self._closed_value, node.fixing.excluded)
        if node.part is not None and node.value < self.enough() and not is_decided(node.part.rules, node.part.states):
            heapq.heappush(self._open, (node.value, next(self._serial), node))
        else:
            self._closed_value = min(self._closed_value, node.value)
            node.part = node.point = None

    def _solve_child(self, node: Node, part: Part, enough: float) -> Node:
        assert node.point is not None
        return solve_node(self.core, self.base, part, node.point, enough, node.value)
