"""Find spurs and wider signals in a power spectrum, against the floor beside them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.front.kernels import SEGMENT_BINS, Floats

SIGMAS = 5.4
WIDE_RATIO = 2.5  # a receiver's own ripple stays under this
LEAK = 0.3  # of one bin's noise: what a spur's skirts may leave outside its mask


@dataclass(frozen=True)
class Interference:
    floor: Floats  # for each segment
    mask: NDArray[np.bool_] | None
    peaks: NDArray[np.intp]  # the bins of narrow lines


def threshold(looks: float) -> float:
    """What the mean of this many noise powers exceeds once in 3e7 bins (Wilson and Hilferty)."""
    return (1 - 1 / (9 * looks) + SIGMAS / (3 * math.sqrt(looks))) ** 3


def find_interference(power: Floats, looks: float) -> Interference:
    grid = power.reshape(-1, SEGMENT_BINS)
    means = grid @ np.full(SEGMENT_BINS, 1 / SEGMENT_BINS, np.float32)
    floor = _highest_neighbour(_running_median(means, 3, 1))
    hot = np.flatnonzero(grid > np.float32(threshold(looks)) * floor[:, None])
    half = min(max(len(means) // 8, 3), 32)
    stride = max(half // 4, 1)
    wide = means > WIDE_RATIO * _highest_neighbour(_running_median(means, half, stride)).repeat(stride)[: len(means)]
    if not len(hot) and not wide.any():
        return Interference(floor, None, hot)

    # A line's skirts fall as 1 / d^2 until the taper takes over, and then as 1 / d^6.
    strength = 2.5 * power[hot].astype(float) / np.maximum(floor[hot // SEGMENT_BINS], 1e-30) / LEAK
    reach = np.ceil(np.minimum(strength / np.pi**2, np.maximum((1621 * strength) ** 0.2, 30))).astype(int)
    size = len(power)
    edges = np.bincount(np.maximum(hot - reach, 0), minlength=size + 1)
    edges -= np.bincount(np.minimum(hot + reach + 1, size), minlength=size + 1)
    mask = edges.cumsum()[:size] > 0
    # A segment that is loud only for its lines is masked already.
    rest = np.where(mask, 0, power).reshape(grid.shape).mean(axis=1)
    mask |= _highest_neighbour(wide & (rest > means / 2)).repeat(SEGMENT_BINS)

    near = power[np.clip(hot[:, None] + np.arange(-11, 12), 0, size - 1)]
    sides = np.maximum(near[:, :8].mean(axis=1), near[:, -8:].mean(axis=1))
    narrow = (power[hot] >= near[:, 8:15].max(axis=1)) & (power[hot] > 0.8 * threshold(looks) * sides)
    return Interference(floor, mask, hot[narrow])


def _running_median(values: Floats, half: int, stride: int) -> Floats:
    windows = sliding_window_view(np.pad(values, half, mode="reflect"), 2 * half + 1)[::stride]
    return np.partition(windows, half, axis=1)[:, half]


def _highest_neighbour(values: NDArray[Any]) -> NDArray[Any]:
    padded = np.concatenate([values[:1], values, values[-1:]])
    highest: NDArray[Any] = np.maximum(np.maximum(padded[:-2], padded[2:]), values)
    return highest
