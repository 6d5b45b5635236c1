"""A proof that no point of space gains more than a price from the multipliers, in up to three dimensions.

A centre at c gains g(c) = sum_j max(0, multiplier_j - cost_j(c)), and sum(multipliers) - p * max g is a lower bound.
One peak above the price would count p times, so the search shaves it off the multipliers, where it counts once.
Multipliers only ever fall, which keeps every closed box closed. docs/continuous-bounds.md has the argument.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.runtime.jit import kernel
from ...data.runtime.threads import parallel_map
from ...data.solution import Certificate
from ..bound import EPSILON, safe_bound

MOST_DIMENSIONS = 3
# A box with more clients is halved for the threads, unless a half would need a copy of over this share of them.
REGION_CLIENTS, MOST_SHARED = 4000, 0.8
# The depth of the stack of boxes. The clients examined and peaks found in one kernel call, between looks at the clock.
DEEPEST, CALL_WORK, CALL_PEAKS = 1000, 20_000_000, 4096
# Within this many half-diagonals of a box's middle, a client's tangent plane is a worse limit than its best gain.
CLOSE = 1.25
# Columns of the table of clients and of the table of peaks, which start with x, y and z.
WEIGHT, MULTIPLIER, REACH, NUMBER, EXCESS = 3, 4, 5, 6, 3


class Goal(NamedTuple):
    """No point may gain over `price + slack`, when costs are distances, `squared` or not. More slack is quicker."""

    squared: bool
    price: float
    slack: float


def shave_multipliers(
    points: Floats, weights: Floats, p: int, multipliers: Floats, goal: Goal, stop: Callable[[], bool]
) -> tuple[Certificate, Floats] | None:
    """Lower the multipliers until they meet the goal.

    Returns what they then prove, and the points where they were lowered, the highest peak first: good places for
    new centres. Returns None if stopped, with nothing proved.
    """
    squared, price, slack = goal
    n, dimension = points.shape
    lowered = np.where(weights > 0, np.clip(multipliers, 0, price), 0.0)
    table = np.zeros((n, 7))
    table[:, :dimension], table[:, WEIGHT], table[:, MULTIPLIER], table[:, NUMBER] = points, weights, lowered, range(n)
    with np.errstate(over="ignore"):
        table[:, REACH] = (lowered / np.where(weights > 0, weights, 1)) ** (1 if squared else 2) * (1 + 1e-9) + 1e-300
    # A centre outside the clients' bounding box gains no more than its projection onto that box.
    regions = _regions(table[lowered > 0], np.array([table[:, :3].min(axis=0), table[:, :3].max(axis=0)]))
    gains, found = zip(*parallel_map(lambda region: _search_region(*region, goal, stop), regions), strict=True)
    if np.inf in gains:
        return None
    for clients, _ in regions:
        np.minimum.at(lowered, clients[:, NUMBER].astype(np.int64), clients[:, MULTIPLIER])
    # The margin lets a checker that cuts its boxes differently finish as quickly.
    highest = max(price, *gains) + 0.25 * slack
    bound = safe_bound(lowered, np.full(p, -highest), integral=False)
    peaks = np.concatenate(found)
    return Certificate(bound, lowered), peaks[np.argsort(-peaks[:, EXCESS], kind="stable"), :dimension]


def _regions(clients: Floats, box: Floats) -> list[tuple[Floats, Floats]]:
    """Cut the box into parts that are searched apart, each with its own copy of the clients that reach it."""
    if len(clients) <= REGION_CLIENTS:
        return [(clients, box)]
    axis = int(np.argmax(box[1] - box[0]))
    halves = [box.copy(), box.copy()]
    halves[0][1, axis] = halves[1][0, axis] = np.clip(np.median(clients[:, axis]), *box[:, axis])
    outside = (clients[:, :3] - np.clip(clients[:, :3], *half) for half in halves)
    near = [np.square(gaps).sum(axis=1) <= clients[:, REACH] for gaps in outside]
    if max(kept.mean() for kept in near) > MOST_SHARED:
        return [(clients, box)]
    return [region for kept, half in zip(near, halves, strict=True) for region in _regions(clients[kept], half)]


def _search_region(clients: Floats, box: Floats, goal: Goal, stop: Callable[[], bool]) -> tuple[float, Floats]:
    """Returns the most that a point of the box still gains, and the peaks as (x, y, z, excess)."""
    boxes, counts = np.empty((DEEPEST + 1, 2, 3)), np.empty(DEEPEST + 1, np.int64)
    boxes[0], counts[0], waiting = box, len(clients), 1
    highest, found, peaks = 0.0, [np.empty((0, 4))], np.empty((CALL_PEAKS, 4))
    while waiting and not stop():
        waiting, closed, n_peaks = _search(clients, boxes, counts, waiting, goal, peaks)
        highest = max(highest, closed)
        found.append(peaks[:n_peaks].copy())
    return np.inf if waiting else highest, np.concatenate(found)


@kernel
def _search(
    clients: Floats, boxes: Floats, counts: Ints, waiting: int, goal: Goal, peaks: Floats
) -> tuple[int, float, int]:
    """Depth first through the stack of boxes. The clients that can reach box k are among the first counts[k].

    A box whose limit meets the goal is closed. Any other is halved, after shaving if its middle is a peak. Returns the
    number of boxes still waiting, the highest limit of those closed, and the number of peaks written.
    """
    (squared, price, slack), highest, n_peaks, work = goal, 0.0, 0, 0
    while waiting and work < CALL_WORK and n_peaks < len(peaks):
        top = waiting - 1
        work += counts[top] + 10
        count, upper, central, mass = _bound_box(clients, counts[top], boxes, top, squared)
        allowance = EPSILON * (2 * count + 4096) * mass
        counts[top], axis = count, 0
        if upper <= price + slack + allowance:
            highest, waiting = max(highest, upper + allowance), top
            continue
        for other in range(1, 3):
            if boxes[top, 1, other] - boxes[top, 0, other] > boxes[top, 1, axis] - boxes[top, 0, axis]:
                axis = other
        low, high = boxes[top, 0, axis], boxes[top, 1, axis]
        indivisible = high - low <= 16 * EPSILON * max(abs(low), abs(high)) or waiting == DEEPEST
        if indivisible or central > price + 0.5 * (slack + allowance):
            for other in range(3):
                peaks[n_peaks, other] = (boxes[top, 0, other] + boxes[top, 1, other]) / 2
            peaks[n_peaks, EXCESS] = _shave(clients, count, boxes, top, indivisible, squared, price)
            n_peaks += 1
            if indivisible:
                highest, waiting = max(highest, price + allowance), top
                continue
        for side in range(2):
            for other in range(3):
                boxes[waiting, side, other] = boxes[top, side, other]
        boxes[top, 0, axis] = boxes[waiting, 1, axis] = (low + high) / 2
        counts[waiting], waiting = count, waiting + 1
    return waiting, highest, n_peaks


@kernel
def _bound_box(clients: Floats, count: int, boxes: Floats, box: int, squared: bool) -> tuple[int, float, float, float]:
    """Move the clients that reach the box to the front.

    Returns their number, a limit on the gain in the box, the gain at its middle, and the sum of their multipliers.
    """
    x0, y0, z0 = boxes[box, 0, 0], boxes[box, 0, 1], boxes[box, 0, 2]
    x1, y1, z1 = boxes[box, 1, 0], boxes[box, 1, 1], boxes[box, 1, 2]
    mx, my, mz = (x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2
    hx, hy, hz = max(x1 - mx, mx - x0), max(y1 - my, my - y0), max(z1 - mz, mz - z0)
    close = CLOSE**2 * (hx * hx + hy * hy + hz * hz) + 1e-280
    constant = central = mass = c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = 0.0
    k = 0
    while k < count:
        x, y, z = clients[k, 0], clients[k, 1], clients[k, 2]
        nearest = max(x0 - x, x - x1, 0.0) ** 2 + max(y0 - y, y - y1, 0.0) ** 2 + max(z0 - z, z - z1, 0.0) ** 2
        if nearest > clients[k, REACH]:
            count -= 1
            for column in range(7):
                clients[k, column], clients[count, column] = clients[count, column], clients[k, column]
            continue
        weight, multiplier, k = clients[k, WEIGHT], clients[k, MULTIPLIER], k + 1
        x, y, z = mx - x, my - y, mz - z
        square = x * x + y * y + z * z
        length = square if squared else np.sqrt(square)
        gain = multiplier - weight * length
        central, mass = central + max(gain, 0.0), mass + multiplier
        if square <= close:
            constant += max(multiplier - weight * (nearest if squared else np.sqrt(nearest)), 0.0)
            continue
        # Under its tangent plane the client's gain is convex, so the sum is greatest at a corner.
        slope = 2 * weight if squared else weight / length
        x, y, z = slope * x * hx, slope * y * hy, slope * z * hz
        a, b, c, d = gain + x + y, gain + x - y, gain - x + y, gain - x - y
        c0, c1, c2, c3 = c0 + max(a + z, 0.0), c1 + max(b + z, 0.0), c2 + max(c + z, 0.0), c3 + max(d + z, 0.0)
        if hz > 0:
            c4, c5, c6, c7 = c4 + max(a - z, 0.0), c5 + max(b - z, 0.0), c6 + max(c - z, 0.0), c7 + max(d - z, 0.0)
    return count, constant + max(c0, c1, c2, c3, c4, c5, c6, c7), central, mass


@kernel
def _shave(clients: Floats, count: int, boxes: Floats, box: int, whole: bool, squared: bool, price: float) -> float:
    """Shrink the clients' gains in proportion until they sum to the price, and return what that takes off.

    The gains are those at the middle of the box, or if `whole`, each client's greatest anywhere in it.
    """
    gains, total = np.empty(count), 0.0
    for k in range(count):
        square = 0.0
        for axis in range(3):
            low, high, at = boxes[box, 0, axis], boxes[box, 1, axis], clients[k, axis]
            square += (max(low - at, at - high, 0.0) if whole else (low + high) / 2 - at) ** 2
        gains[k] = max(clients[k, MULTIPLIER] - clients[k, WEIGHT] * (square if squared else np.sqrt(square)), 0.0)
        total += gains[k]
    for k in range(count if total > price else 0):
        clients[k, MULTIPLIER] -= gains[k] * (1 - price / total)
        reach = clients[k, MULTIPLIER] / clients[k, WEIGHT]
        clients[k, REACH] = (reach if squared else reach * reach) * (1 + 1e-9) + 1e-300
    return max(total - price, 0.0)
