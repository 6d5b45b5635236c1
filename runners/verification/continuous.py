"""The bound that a Weber or sum-of-squares certificate proves, by a box search apart from the solver's."""

import math

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.distances.continuous import client_points, on_centres
from ...data.errors import VerificationError
from ...data.kinds import KINDS
from ...data.problem import Problem
from ...data.runtime.jit import kernel
from ...data.solution import Certificate
from .dual import plain_bound, site_values

EPSILON = float(np.finfo(float).eps)
# Pairs of a box and a client in one batch.
BATCH = 1 << 20


def continuous_bound(problem: Problem, kind: str, p: int, certificate: Certificate) -> float:
    """The stated bound if the multipliers prove it; else the lower value that they do prove."""
    points, multipliers = client_points(problem, kind), np.asarray(certificate.multipliers, float)
    if certificate.tree == {"kind": "halved"}:
        discrete = on_centres(problem, kind, points)
        return plain_bound(discrete, p, multipliers, site_values(discrete, multipliers, np.arange(len(points)))) / 2
    if certificate.tree is not None:
        raise VerificationError(f'the tree of a certificate for {kind} must be null or {{"kind": "halved"}}')
    if points.shape[1] > 3:
        raise VerificationError(
            f"a bound by box search needs at most 3 dimensions, and the input has {points.shape[1]}"
        )
    if not np.abs(multipliers).max() < 1e290:
        raise VerificationError("the certificate's multipliers are too large to add up")
    total = math.fsum(multipliers)
    # One heavy client can make the total dwarf the bound, so the gain aimed at leaves room for the rounding below.
    room = 16 * EPSILON * (abs(total) + abs(certificate.bound))
    claimed = max((total - certificate.bound - room) / p, 0.0)
    gain = _greatest_gain(points, problem.weights, multipliers, KINDS[kind].squared, claimed)
    return min(total - p * gain - 4 * EPSILON * (abs(total) + p * gain), certificate.bound)


def _greatest_gain(points: Floats, weights: Floats, multipliers: Floats, squared: bool, claimed: float) -> float:
    """A number, `claimed` if possible, that sum_j max(0, multiplier_j - cost_j(c)) exceeds at no point c."""
    clients = np.zeros((len(points), 5))
    clients[:, : points.shape[1]], clients[:, 3], clients[:, 4] = points, weights, multipliers
    root = np.array([[clients[:, :3].min(axis=0), clients[:, :3].max(axis=0)]])
    batches, ceiling = [(root, np.array([[0, len(points)]]), np.arange(len(points)))], claimed
    while batches:
        boxes, spans, members = batches.pop()
        if len(boxes) > 1 and np.diff(spans).sum() + 8 * len(boxes) > BATCH:
            half = len(boxes) // 2
            batches += [(boxes[half:], spans[half:], members), (boxes[:half], spans[:half], members)]
            continue
        upper, central, spans, members = _measure(clients, boxes, spans, members, squared, int(np.diff(spans).sum()))
        if central.max() > ceiling:
            # The claim is too high. The room left above this peak keeps the rest of the search short.
            ceiling = central.max() + 0.01 * (central.max() - claimed) + 1e-11 * central.max()
        which, axes = np.arange(len(boxes)), (boxes[:, 1] - boxes[:, 0]).argmax(axis=1)
        low, high = boxes[which, 0, axes], boxes[which, 1, axes]
        cuts = (low + high) / 2
        ceiling = max(ceiling, upper.max(initial=0.0, where=(cuts <= low) | (cuts >= high)))
        if len(live := np.flatnonzero(upper > ceiling)):
            halves, which = np.repeat(boxes[live], 2, axis=0), 2 * np.arange(len(live))
            halves[which, 1, axes[live]] = halves[which + 1, 0, axes[live]] = cuts[live]
            batches.append((halves, np.repeat(spans[live], 2, axis=0), members))
    return float(ceiling)


@kernel
def _measure(
    clients: Floats, boxes: Floats, spans: Ints, members: Ints, squared: bool, room: int
) -> tuple[Floats, Floats, Ints, Ints]:
    """For each box: a limit on the gain inside it, the gain at its middle, and which of its clients can gain in it.

    Where only rounding separates the two gains, cutting the box cannot help, and both are given as the limit.
    """
    upper, central = np.empty(len(boxes)), np.empty(len(boxes))
    kept_spans, kept, used = np.empty_like(spans), np.empty(room, np.int64), 0
    middle, half, tilt, corners = np.empty(3), np.empty(3), np.empty(3), np.empty(8)
    for box in range(len(boxes)):
        diagonal = flat = crude = at_middle = mass = 0.0
        for axis in range(3):
            middle[axis] = (boxes[box, 0, axis] + boxes[box, 1, axis]) / 2
            half[axis] = max(boxes[box, 1, axis] - middle[axis], middle[axis] - boxes[box, 0, axis])
            diagonal += half[axis] ** 2
        for corner in range(8):
            corners[corner] = 0.0
        kept_spans[box, 0] = used
        for at in range(spans[box, 0], spans[box, 1]):
            client, to_box, to_middle = members[at], 0.0, 0.0
            weight, multiplier = clients[client, 3], clients[client, 4]
            for axis in range(3):
                here = clients[client, axis]
                to_box += (min(max(here, boxes[box, 0, axis]), boxes[box, 1, axis]) - here) ** 2
                to_middle += (middle[axis] - here) ** 2
                tilt[axis] = (middle[axis] - here) * half[axis]
            least = weight * (to_box if squared else np.sqrt(to_box))
            if least * (1 - 16 * EPSILON) >= multiplier:
                continue
            kept[used], used = client, used + 1
            length = to_middle if squared else np.sqrt(to_middle)
            gain, best = multiplier - weight * length, max(multiplier - least, 0.0)
            crude, at_middle, mass = crude + best, at_middle + max(gain, 0.0), mass + multiplier
            if to_middle <= 1.5625 * diagonal + 1e-280:
                flat += best
                continue
            slope = 2 * weight if squared else weight / length
            x, y, z = slope * tilt[0], slope * tilt[1], slope * tilt[2]
            for corner in range(8):
                rise = (x if corner & 1 else -x) + (y if corner & 2 else -y) + (z if corner & 4 else -z)
                corners[corner] += max(gain + rise, 0.0)
        kept_spans[box, 1], tangent = used, 0.0
        for corner in range(8):
            tangent = max(tangent, flat + corners[corner])
        allowance = EPSILON * (used - kept_spans[box, 0] + 2048) * mass
        upper[box] = min(crude, tangent) + allowance
        central[box] = upper[box] if upper[box] <= at_middle + 2 * allowance else at_middle - allowance
    return upper, central, kept_spans, kept
