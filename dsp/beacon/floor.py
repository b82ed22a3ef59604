"""The noise density right beside the carrier, which is what C/N0 and the bias correction need."""

import math

import numpy as np
from numpy.typing import NDArray

CLIP = 6.0  # times the mean: a bin above this holds a line
MEMORY_BLOCKS = 10


def robust_mean(power: NDArray[np.float32]) -> float:
    """The mean of exponentially distributed bin powers, unmoved by a few lines among them."""
    middle = len(power) // 2
    first_guess = float(np.partition(power, middle)[middle]) / math.log(2)
    kept = power[power <= CLIP * first_guess]
    return float(kept.sum()) / len(kept) / (1 - CLIP / math.expm1(CLIP))


class LocalFloor:
    """Averages over a second, but follows a step at once."""

    def __init__(self) -> None:
        self.density = 1e-36
        self._blocks = 0

    def update(self, sides: list[NDArray[np.float32]]) -> float:
        if sides:
            power = np.concatenate(sides)
            density = max(robust_mean(power), 1e-36)
            stepped = not self._blocks or abs(math.log(density / self.density)) > 5 / math.sqrt(len(power))
            self._blocks = 1 if stepped else min(self._blocks + 1, MEMORY_BLOCKS)
            self.density += (density - self.density) / self._blocks
        return self.density
