"""The carrier's whole power, however much its oscillator wanders.

A steady fit misses what phase noise spreads into the next bins. Counting those bins finds it, but adds
their noise. So a strong carrier is counted across the whole notch, which also teaches how it is spread;
a weak one is counted in fewer bins, and scaled up by the share that they are known to miss.
"""

import numpy as np

from dsp.beacon.carrier import Bandpass, Fit
from dsp.front.spectrum import Spectrum
from dsp.plan import Plan

SNR_PER_BIN = 10.0  # on each side; this widens the scatter by 5 %
LEARNING_SNR = 10.0
MEMORY_BLOCKS = 300
LEAST_SPREAD = 0.01
MOST_MISSED = 0.15


class PowerMeter:
    def __init__(self, plan: Plan, spectrum: Spectrum, bandpass: Bandpass) -> None:
        self._plan, self._spectrum, self._bandpass = plan, spectrum, bandpass
        self._widest = max(int(plan.notch_hz / 2 / plan.bin_hz), 1)
        self._shares = np.zeros((2, self._widest + 1))  # beyond the fit, within each distance below and above it
        self._weight = self._variance = 0.0

    @property
    def spread(self) -> float:
        """The share of the carrier that a steady fit misses, or 0 if that is not significant."""
        share = float(self._sides() @ self._shares[:, -1])
        return share if share > LEAST_SPREAD and share**2 > 12 * self._variance else 0.0

    def energy(self, fit: Fit, density: float, fitted_share: float, level: float) -> float:
        """With the noise removed. `level` is the usual signal-to-noise ratio, so that luck picks no width."""
        sweep = round(abs(fit.drift_hz_s) * self._plan.block_s**2 / 2)
        width, spread = min(int(level / SNR_PER_BIN) - sweep, self._widest), self.spread
        if width < 1 and not spread:
            # Fitting the frequency to the noise adds up to half a density more.
            return fit.energy - density * (1 + fitted_share / 2)
        excess, coherent = self._excess(fit, density, sweep), fit.energy - density
        if level >= LEARNING_SNR:
            self._learn(excess, coherent, level * density, 2 * (self._widest + sweep) / level**2)
        sides = self._sides()
        if not spread:
            return coherent + float(sides @ excess[:, width])
        within = sides @ self._shares
        missed = within[-1] - within
        width = max(width, min(2, self._widest), int(np.argmax(missed <= MOST_MISSED)))
        return (coherent + float(sides @ excess[:, width])) / (1 - min(float(missed[width]), 0.5))

    def _excess(self, fit: Fit, density: float, sweep: int) -> np.ndarray:
        """Energy left by the fit, less the noise, summed outwards on each side."""
        centre, half = round(fit.hertz / self._plan.bin_hz), self._widest + sweep
        bins = self._spectrum.within(centre - half, centre + half + 1)
        start, model = bins.start - centre + half, fit.model[bins.start - fit.bins.start :][: len(bins)]
        taken = np.abs(model) ** 2 / max(fit.energy, 1e-36)  # the fit took this much of each bin's noise
        left = np.zeros(2 * half + 1)
        left[start : start + len(bins)] = np.abs(self._bandpass.residual(fit, bins)) ** 2 - density * (1 - taken)
        for mask in self._plan.masks:
            masked = self._plan.bins(mask)
            left[max(masked.start - centre + half, 0) : max(masked.stop - centre + half, 0)] = 0
        left[half] /= 2
        return np.stack([left[half::-1], left[half:]]).cumsum(axis=1)[:, sweep:]

    def _sides(self) -> np.ndarray:
        """Phase noise is even. A side that holds far more has a spur, so the other counts twice."""
        below, above = self._shares[:, -1] - self._shares[:, min(2, self._widest)]
        if max(below, above) > 4 * max(min(below, above), 0) + 4 * self._variance**0.5 + 0.003 + 0.3 / (
            1 + self._weight
        ):
            return np.array([2.0, 0.0] if below < above else [0.0, 2.0])
        return np.ones(2)

    def _learn(self, excess: np.ndarray, coherent: float, usual: float, variance: float) -> None:
        """A running mean in which each block counts by what it can tell."""
        total = coherent + float(self._sides() @ excess[:, -1])
        # Noise in the divisor would bias the shares, so a weak block is divided by the usual energy.
        shares = np.clip(excess / max(total if variance < 0.003 else usual, 1e-36), -1, 1)
        weight = 1 / (1 + variance / 0.01)
        self._weight = min(self._weight + weight, MEMORY_BLOCKS)
        gain = weight / self._weight
        self._shares += gain * (shares - self._shares)
        self._variance = (1 - gain) ** 2 * self._variance + gain**2 * variance
