"""A k-means bound for any number of points: the semidefinite bounds of disjoint blocks add up.

Little is lost if every block looks like the whole set. Blocks start small and are joined in pairs, so that there is a
certificate at every moment, and memory is that of one block for each thread.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.distances.tiling import kd_order
from ...data.packed import pack
from ...data.runtime.threads import parallel_map, thread_count
from ...data.solution import Certificate, Solution
from ..bound import EPSILON
from .semidefinite import Evidence, Semidefinite, step_work


class Sizes:
    """How large blocks are, and how long each is worked on."""

    # The first blocks have at least so many points, and so many for each centre. A block overfits by about k / size.
    LEAST, PER_CENTRE = 120, 6
    # One block takes about 100 bytes for each pair of its points while it is worked on.
    MOST = 2600
    # The characters of evidence that a certificate may hold, and about how many a pair and a point of a block take.
    TEXT, PAIR_TEXT, POINT_TEXT = 70e6, 1.34, 40
    # The steps between looks at the bound, and the rounds of them that are made before inequalities are sought.
    STEPS, PLAIN_ROUNDS = 25, 2
    # Blocks are made as large as the budget allows for one round, and once there is a bound, for so many.
    LATER_ROUNDS = 5
    # For estimates of work: the eigenvectors in use for each centre, and besides.
    RANK, SPARE_RANK = 4, 20
    # Work on a block ends when so many rounds close less than this share of its gap. Parts of a set end sooner.
    WINDOW, WORTHWHILE, WORTHWHILE_IN_PART = 3, 0.03, 0.15
    # An existing centre counts as a point with so many times a cluster's weight. More is tighter, but slower.
    ANCHOR = 30.0


class Blocks:
    """Call `advance` until it is `finished`, or for as long as there is time."""

    def __init__(self, points: Floats, weights: Floats, fixed: Floats, solution: Solution) -> None:
        """`fixed` are the existing centres. The blocks are dealt out of the solution's clusters."""
        assert solution.centres is not None
        self.points, self.weights, self.fixed, self.k = points, weights, fixed, len(solution.centres)
        order = kd_order(points, 1)
        order = order[np.argsort(solution.assignment[order], kind="stable")]
        #: Neighbours stand together, so every `count`-th point is a likeness of all.
        self._order = order[weights[order] > 0]
        n, least = len(self._order), max(Sizes.LEAST, Sizes.PER_CENTRE * self.k)
        # Up to four blocks' worth of points, it is as quick to take them whole.
        self._count = 1 if n < min(4 * least, Sizes.MOST) else 1 << max(1, (n // least).bit_length() - 1)
        self._next, self._found = 0, dict[tuple[int, int], Evidence]()
        self._whole: tuple[Semidefinite, list[float]] | None = None
        self.work, self.finished = 0.0, n // self._count <= self.k or n // self._count > Sizes.MOST

    @property
    def covered(self) -> float:
        """The share of the points that are in a block."""
        return sum(1 / count for count, _ in self._found)

    def advance(self, solution: Solution, budget: float, stop: Callable[[], bool]) -> None:
        """Work on the next few blocks, or for a round on the whole set. `budget` is the work left for all calls."""
        rounds = Sizes.LATER_ROUNDS if self._found else 1
        while not self._next and self._may_join() and rounds * self._round_work(self._count // 2) <= budget:
            self._count //= 2
        if self._count == 1:
            self._advance_whole(solution, stop)
            return
        count = self._count
        share = budget / self._round_work(count) * count / (count - self._next)
        batch = range(self._next, min(self._next + thread_count(), count))
        solved = parallel_map(lambda first: self._solve_part(first, solution, share, stop), batch)
        for first, (evidence, work) in zip(batch, solved, strict=True):
            self.work += work
            self._keep(first, evidence)
        self._next = batch.stop % count
        self.finished = sum(_text(evidence.record) for evidence in self._found.values()) > Sizes.TEXT
        if not self._next:
            self.finished |= not self._may_join()
            self._count //= 2

    def _may_join(self) -> bool:
        """Whether blocks of twice the size would fit, in memory and in a certificate."""
        n, size = len(self._order), 2 * len(self._order) / self._count
        return self._count > 1 and size <= Sizes.MOST and n * (size * Sizes.PAIR_TEXT + Sizes.POINT_TEXT) <= Sizes.TEXT

    def _round_work(self, count: int) -> float:
        """About what one round on each of so many blocks takes."""
        return count * Sizes.STEPS * step_work(len(self._order) // count, Sizes.RANK * self.k + Sizes.SPARE_RANK)

    def _solve_part(
        self, first: int, solution: Solution, rounds: float, stop: Callable[[], bool]
    ) -> tuple[Evidence, float]:
        members = self._order[first :: self._count]
        relaxation, bounds = self._relaxation(members, solution), list[float]()
        best = self._round(relaxation, members, "float16", stop)
        while True:
            bounds.append(best.bound)
            if len(bounds) + 1 > rounds or stop() or _stalled(bounds, solution.objective / self._count, in_part=True):
                return best, relaxation.work
            best = max(best, self._round(relaxation, members, "float16", stop), key=lambda found: found.bound)

    def _advance_whole(self, solution: Solution, stop: Callable[[], bool]) -> None:
        relaxation, bounds = self._whole = self._whole or (self._relaxation(self._order, solution), [])
        before, evidence = relaxation.work, self._round(relaxation, self._order, "float32", stop)
        self._keep(0, evidence)
        self.work += relaxation.work - before
        bounds.append(max([evidence.bound, *bounds[-1:]]))
        self.finished = _stalled(bounds, solution.objective, in_part=False)

    def resume(self) -> bool:
        """Go on though the bound of the whole set has all but stalled. Returns whether that is possible."""
        self.finished &= self._whole is None
        return not self.finished

    def _anchor_weight(self, members: Ints) -> float:
        return Sizes.ANCHOR * float(self.weights[members].sum()) / self.k

    def _relaxation(self, members: Ints, solution: Solution) -> Semidefinite:
        assert solution.centres is not None
        points = np.concatenate([self.points[members], self.fixed])
        weights = np.concatenate([self.weights[members], np.full(len(self.fixed), self._anchor_weight(members))])
        return Semidefinite(points, weights, solution.centres, solution.objective / self._count / self.k)

    def _round(self, relaxation: Semidefinite, members: Ints, precision: str, stop: Callable[[], bool]) -> Evidence:
        if relaxation.steps >= Sizes.PLAIN_ROUNDS * Sizes.STEPS:
            relaxation.tighten()
        for _ in range(Sizes.STEPS):
            if not stop():
                relaxation.advance()
        bound, record = relaxation.evidence(precision)
        anchors = {"anchor_weight": self._anchor_weight(members)} if len(self.fixed) else {}
        return Evidence(bound, {"members": pack(members, "int32"), **anchors, **record})

    def _keep(self, first: int, evidence: Evidence) -> None:
        """A block takes the place of those inside it if it proves more than they do together."""
        inside = [key for key in self._found if key[1] % self._count == first]
        if evidence.bound > sum(self._found[key].bound for key in inside):
            self._found = {key: found for key, found in self._found.items() if key not in inside}
            self._found[self._count, first] = evidence

    def certificate(self) -> Certificate:
        """The points that are in no block yet add their spectral bound."""
        rest = np.ones(len(self._order), bool)
        for count, first in self._found:
            rest[first::count] = False
        others = self._order[rest]
        bound = sum(found.bound for found in self._found.values())
        bound += spectral_bound(self.points[others], self.weights[others], self.k)
        tree = {"kind": "semidefinite", "blocks": [found.record for found in self._found.values()]}
        return Certificate(bound * (1 - EPSILON * (len(self._found) + 4)), np.zeros(len(self.points)), tree)


def _stalled(bounds: list[float], objective: float, in_part: bool) -> bool:
    if len(bounds) <= Sizes.PLAIN_ROUNDS + (1 if in_part else Sizes.WINDOW):
        return False
    before = bounds[-2] if in_part else bounds[-1 - Sizes.WINDOW]
    return bounds[-1] - before <= (Sizes.WORTHWHILE_IN_PART if in_part else Sizes.WORTHWHILE) * abs(objective - before)


def _text(record: dict[str, Any]) -> int:
    return sum(len(array["base64"]) for array in record.values() if isinstance(array, dict))


def spectral_bound(points: Floats, weights: Floats, k: int) -> float:
    """k centres lie in a flat of k - 1 dimensions, so they leave at least the scatter off the best such flat."""
    n, dimension = points.shape
    if k >= n or k > dimension:
        return 0.0
    shifted = points - points[weights.argmax()]
    scaled = (shifted - weights @ shifted / weights.sum()) * np.sqrt(weights)[:, None]
    values = np.linalg.eigvalsh(scaled.T @ scaled if dimension < n else scaled @ scaled.T)
    allowance = 32 * EPSILON * (n + dimension) * len(values) * float(weights @ np.square(shifted).sum(axis=1))
    return max(float(values[: len(values) - k + 1].sum()) - allowance, 0.0)
