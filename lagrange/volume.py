"""The volume algorithm (Barahona and Anbil 2000): a dual optimiser that needs only a pricing rule."""

from collections.abc import Callable

import numpy as np

from ..data.arrays import Floats

#: multipliers -> (Lagrangean value, 1 - times each client is served, 0/1 for each site that opens)
Pricing = Callable[[Floats], tuple[float, Floats, Floats]]


class Volume:
    """Steps from the best multipliers along an average of subgradients. The same average estimates the LP's y."""

    def __init__(self, multipliers: Floats, scale: Floats | None = None) -> None:
        """`scale` is each multiplier's natural size; steps are taken in proportion to it."""
        self.multipliers = multipliers.copy()
        self.scale = np.ones(len(multipliers)) if scale is None else scale
        self.value = -np.inf
        self.direction = np.zeros(0)
        self.openness = np.zeros(0)
        self.step_factor = 0.1
        self.blend = 0.1
        self._failures = 0

    def ascend(self, price: Pricing, target: float, iterations: int, low: Floats, high: Floats) -> None:
        """Improve the multipliers within [low, high]. The pricing rule may differ from the last call's."""
        self.multipliers = np.clip(self.multipliers, low, high)
        self.value, subgradient, opened = price(self.multipliers)
        if len(self.direction) != len(subgradient):
            self.direction = subgradient.astype(float)
        if len(self.openness) != len(opened):
            self.openness = opened.astype(float)
        for _ in range(iterations):
            scaled = self.scale * self.direction
            length = float(np.einsum("i,i", scaled, self.direction))
            if length == 0 or self.value >= target:
                return
            step = self.step_factor * max(target - self.value, 1e-4 * abs(target)) / length
            trial = np.clip(self.multipliers + step * scaled, low, high)
            value, subgradient, opened = price(trial)
            self._adapt(value > self.value, float(np.einsum("i,i", subgradient, scaled)) >= 0)
            self.direction += self.blend * (subgradient - self.direction)
            self.openness += self.blend * (opened - self.openness)
            if value > self.value:
                self.value, self.multipliers = value, trial

    def _adapt(self, improved: bool, aligned: bool) -> None:
        self._failures = 0 if improved else self._failures + 1
        if improved and aligned:
            self.step_factor = min(2.0, 1.1 * self.step_factor)
        elif self._failures >= 20:
            self._failures = 0
            self.step_factor *= 0.66
            self.blend = max(0.01, 0.9 * self.blend)
