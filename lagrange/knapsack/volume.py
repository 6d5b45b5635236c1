"""The volume algorithm (Barahona and Anbil 2000): a dual optimiser that needs only a pricing rule."""

from collections.abc import Callable

import numpy as np

from ...data.arrays import Floats
from ...data.runtime.jit import search_kernel

#: multipliers -> (Lagrangean value, 1 - times each client is served, 0/1 for each site that opens)
Pricing = Callable[[Floats], tuple[float, Floats, Floats]]


class Steps:
    """How the step factor and the blend adapt. Shrinking sooner converges sooner, and further from the optimum."""

    FIRST, GROWTH, LONGEST = 0.1, 1.1, 2.0  # a step that gains, and agrees with the direction, lengthens the next
    PATIENCE, SHRINK = 20, 0.66  # so many steps without a gain shorten it
    BLEND, BLEND_SHRINK, LEAST_BLEND = 0.1, 0.9, 0.02  # the latest pricing's share of the averages; less is steadier


@search_kernel
def _step(multipliers: Floats, direction: Floats, scale: Floats, low: Floats, high: Floats, rise: float) -> Floats:
    """The point along `direction` at which a linear function would have risen by `rise`, kept within the limits."""
    length = 0.0
    for k in range(len(direction)):
        blocked = multipliers[k] >= high[k] if direction[k] > 0 else multipliers[k] <= low[k]
        length += 0.0 if blocked else scale[k] * direction[k] * direction[k]
    step, trial = rise / length if length > 1e-200 else 0.0, np.empty(len(direction))
    for k in range(len(direction)):
        trial[k] = min(max(multipliers[k] + step * scale[k] * direction[k], low[k]), high[k])
    return trial


@search_kernel
def _average(
    direction: Floats, subgradient: Floats, openness: Floats, opened: Floats, scale: Floats, share: float
) -> bool:
    """Blend the latest pricing into the averages. Returns whether it agreed with the direction."""
    agreement = 0.0
    for k in range(len(direction)):
        agreement += scale[k] * direction[k] * subgradient[k]
        direction[k] += share * (subgradient[k] - direction[k])
    for k in range(len(openness)):
        openness[k] += share * (opened[k] - openness[k])
    return agreement >= 0


class Volume:
    """Steps from the best multipliers along an average of subgradients. The same average estimates the LP's y."""

    def __init__(self, multipliers: Floats, scale: Floats | None = None) -> None:
        """`scale` is each multiplier's natural size; steps are taken in proportion to it."""
        self.multipliers = multipliers.copy()
        self.scale = np.ones(len(multipliers)) if scale is None else scale
        self.value, self.direction, self.openness = -np.inf, np.zeros(0), np.zeros(0)
        self.step_factor, self.blend, self._failures = Steps.FIRST, Steps.BLEND, 0

    def ascend(self, price: Pricing, target: float, iterations: int, low: Floats, high: Floats) -> None:
        """Improve the multipliers within [low, high]. The pricing rule may differ from the last call's."""
        self.multipliers = np.clip(self.multipliers, low, high)
        self.value, subgradient, opened = price(self.multipliers)
        if len(self.direction) != len(subgradient):
            self.direction = subgradient.astype(float)
        if len(self.openness) != len(opened):
            self.openness = opened.astype(float)
        for _ in range(iterations):
            if self.value >= target:
                return
            rise = self.step_factor * max(target - self.value, 1e-4 * abs(target))
            trial = _step(self.multipliers, self.direction, self.scale, low, high, rise)
            value, subgradient, opened = price(trial)
            aligned = _average(self.direction, subgradient, self.openness, opened, self.scale, self.blend)
            self._adapt(value > self.value, aligned)
            if value > self.value:
                self.value, self.multipliers = value, trial

    def _adapt(self, improved: bool, aligned: bool) -> None:
        self._failures = 0 if improved else self._failures + 1
        if improved and aligned:
            self.step_factor = min(Steps.LONGEST, Steps.GROWTH * self.step_factor)
        elif self._failures >= Steps.PATIENCE:
            self._failures = 0
            self.step_factor *= Steps.SHRINK
            self.blend = max(Steps.LEAST_BLEND, Steps.BLEND_SHRINK * self.blend)
