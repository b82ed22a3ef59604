"""Quinn-Fernandes frequency estimation, started in a window where the carrier is expected.

Frequencies are in bins (cycles for each block) and drifts in bins for each block.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PADDING = 4
DRIFT_STEP = 0.5  # half a step from the truth loses 0.015 dB
MAX_ITERATIONS = 6


@dataclass(frozen=True)
class Estimate:
    offset_bins: float
    drift_bins: float
    cells: float  # how many independent guesses were tried


def block_time(size: int) -> NDArray[np.float64]:
    """Sample times in blocks, zero at the middle."""
    return (np.arange(size) - (size - 1) / 2) / size


def qfn(series: NDArray[np.complex128], centre_bins: float, half_width_bins: float, drift_reach: float) -> Estimate:
    """The strongest line within the window, trying drifts up to drift_reach either way."""
    size, time = len(series), block_time(len(series))
    steps = int(np.ceil(drift_reach / DRIFT_STEP))
    drifts = DRIFT_STEP * np.arange(-steps, steps + 1)
    straightened = series * np.exp(-1j * np.pi * np.outer(drifts, time**2)) if steps else series[None]
    low, high = centre_bins - half_width_bins, centre_bins + half_width_bins
    window = np.arange(round(PADDING * low), round(PADDING * high) + 1)
    grid = np.abs(np.fft.fft(straightened, PADDING * size)[:, window])
    row, column = np.unravel_index(grid.argmax(), grid.shape)

    drift = float(drifts[row])
    if 0 < row < 2 * steps:
        before, peak, after = grid[row - 1 : row + 2, column]
        drift += DRIFT_STEP * float((before - after) / (2 * (before - 2 * peak + after) - 1e-30))
    start = window[column] / PADDING
    offset = quinn_fernandes(straightened[row], start)
    if abs(offset - start) > 0.5:  # drawn away by noise or a neighbour
        offset = start
    return Estimate(float(offset), drift, max(2 * half_width_bins, 1) * max(steps / 2, 1))


def quinn_fernandes(series: NDArray[np.complex128], start_bins: float) -> float:
    """Filter with a pole at the present estimate, regress the input on the filter's output, and repeat."""
    turns = -2j * np.pi * block_time(len(series))
    offset = start_bins
    for _ in range(MAX_ITERATIONS):
        centred = series * np.exp(turns * offset)
        filtered = centred[:-1].cumsum()
        step = np.vdot(filtered, centred[1:]).imag / (np.vdot(filtered, filtered).real + 1e-300) * len(series) / np.pi
        offset += step
        if abs(step) < 1e-4:
            break
    return float(offset)
