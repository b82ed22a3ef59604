"""The carrier's whole power, however much its oscillator wanders.

A steady fit misses what phase noise spreads into the next bins. Counting those bins finds it, but adds
their noise. So a strong carrier is counted across the whole notch, which also teaches how it is spread;
a weak one is counted in fewer bins, and scaled up by the share that they are known to miss.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.beacon.carrier import Fit
from dsp.compiled import Complexes, Floats, compiled
from dsp.plan import Plan

SNR_PER_BIN = 10.0  # on each side; this widens the scatter by 5 %
LEARNING_SNR = 10.0
MEMORY_BLOCKS = 300
LEAST_SPREAD = 0.01
MOST_MISSED = 0.15
CORE_BINS = 2

Table = NDArray[np.float64]  # a row for each side of the carrier, and a column for each distance from it


class PowerMeter:
    def __init__(self, plan: Plan) -> None:
        self._block_s2 = plan.block_s**2
        self._widest = max(int(plan.notch_hz / 2 / plan.bin_hz), CORE_BINS)
        self._excess, self._shares = np.zeros((2, 2, self._widest + 1))
        self._weight = self._variance = 0.0
        self._sides = 1.0, 1.0
        self.spread = 0.0  # the share of the carrier that a steady fit misses, if that is significant

    @property
    def no_carrier(self) -> bool:
        """Whether the power fills the notch, as a modulated signal's does. Phase noise falls away from the middle."""
        outer = self._both(self._shares, -1) - self._both(self._shares, self._widest // 2)
        return self.spread > 0.7 and outer > 0.2

    def energy(self, fit: Fit, density: float, fitted_share: float, level: float) -> float:
        """With the noise removed. `level` is the usual signal-to-noise ratio, so that luck picks no width."""
        sweep = min(round(abs(fit.drift_hz_s) * self._block_s2 / 2), fit.guard)
        width, coherent = min(int(level / SNR_PER_BIN) - sweep, self._widest), fit.energy - density
        if width < 1 and not self.spread:
            return coherent - density * fitted_share / 2  # what fitting the frequency to the noise adds
        _sum_outwards(fit.left, fit.model, fit.energy, density, sweep, self._excess)
        if level >= LEARNING_SNR:
            self._learn(coherent, level * density, 2 * (self._widest + sweep) / level**2)
        if not self.spread:
            return coherent + self._both(self._excess, max(width, 0))
        whole, width = self._both(self._shares, -1), max(width, CORE_BINS)
        while (missed := whole - self._both(self._shares, width)) > MOST_MISSED:
            width += 1
        return (coherent + self._both(self._excess, width)) / (1 - missed)

    def _both(self, table: Table, width: int) -> float:
        return self._sides[0] * table.item(0, width) + self._sides[1] * table.item(1, width)

    def _learn(self, coherent: float, usual: float, variance: float) -> None:
        """A running mean in which each block counts by what it can tell."""
        weight = 1 / (1 + variance / 0.01)
        self._weight = min(self._weight + weight, MEMORY_BLOCKS)
        gain = weight / self._weight
        # Noise in the divisor would bias the shares, so a weak block is divided by the usual energy.
        total = coherent + self._both(self._excess, -1) if variance < 0.003 else usual
        below, above = _blend(self._shares, self._excess, max(total, 1e-36), gain)
        self._variance = (1 - gain) ** 2 * self._variance + gain**2 * variance
        # Phase noise is even. A side that holds far more has a spur, so the other counts twice.
        doubt = 4 * self._variance**0.5 + 0.003 + 0.3 / (1 + self._weight)
        uneven = max(below, above) > 4 * max(min(below, above), 0) + doubt
        self._sides = (1.0, 1.0) if not uneven else (2.0, 0.0) if below < above else (0.0, 2.0)
        share = self._both(self._shares, -1)
        self.spread = share if share > LEAST_SPREAD and share**2 > 12 * self._variance else 0.0


@compiled
def _sum_outwards(left: Floats, model: Complexes, energy: float, density: float, sweep: int, out: Table) -> None:
    """The energy left by the fit, less the noise that it left, within each distance beyond the sweep."""
    for side in range(2):
        total = 0.0
        for distance in range(sweep + out.shape[1]):
            n = len(left) // 2 + (2 * side - 1) * distance
            if left[n] >= 0:
                noise = density * (1 - abs(model[n]) ** 2 / max(energy, 1e-36))
                total += (left[n] - noise) * (1 if distance else 0.5)
            out[side, max(distance - sweep, 0)] = total


@compiled
def _blend(shares: Table, excess: Table, total: float, gain: float) -> tuple[float, float]:
    """Returns each side's share beyond the core."""
    for side in range(2):
        for n in range(shares.shape[1]):
            shares[side, n] += gain * (min(max(excess[side, n] / total, -1.0), 1.0) - shares[side, n])
    return shares[0, -1] - shares[0, CORE_BINS], shares[1, -1] - shares[1, CORE_BINS]
