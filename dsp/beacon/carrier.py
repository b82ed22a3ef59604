"""The Chebyshev band-pass that follows the beacon, and the carrier fitted inside it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.beacon.qfn import block_time, qfn
from dsp.chebyshev import bandpass_power
from dsp.front.spectrum import Spectrum, fft_plan
from dsp.plan import Plan

SIDE_BINS = 128


@dataclass(frozen=True)
class Line:
    hertz: float  # at the middle of the block
    drift_hz_s: float
    cells: float


@dataclass(frozen=True)
class Fit:
    """Least squares against a steady carrier. The mean of `energy` is its power * block_s + the noise density."""

    hertz: float
    drift_hz_s: float
    energy: float
    bins: range
    model: NDArray[np.complex64]


def decimated_size(plan: Plan) -> int:
    return max(512, 1 << math.ceil(math.log2(plan.bandpass_hz / plan.bin_hz)))


class Bandpass:
    """Inverting a slice of the spectrum filters and decimates in one step."""

    def __init__(self, plan: Plan, spectrum: Spectrum) -> None:
        self._plan, self._spectrum = plan, spectrum
        self._size = size = decimated_size(plan)
        offset_hz = np.arange(-size // 2, size // 2, dtype=np.float64) * plan.bin_hz
        self._response = np.sqrt(bandpass_power(offset_hz, plan.bandpass_hz)).astype(np.float32)
        self._inverse, self._forward = fft_plan(size, inverse=True), fft_plan(size)
        self._time = block_time(size).astype(np.float32)
        # Alternating signs move the slice's middle bin to zero frequency and back.
        self._signs = np.where(np.arange(size) % 2, -1, 1).astype(np.float32)
        self._taper = spectrum.taper(size) * self._signs

    def estimate(self, hertz: float, half_width_hz: float, drift_hz_s: float, drift_reach_hz_s: float) -> Line:
        """QFN within half_width_hz of hertz."""
        plan = self._plan
        bins, offset = self._slice(hertz)
        series = self._series(bins, 0.0, drift_hz_s)
        half_width, reach = half_width_hz / plan.bin_hz, drift_reach_hz_s * plan.block_s**2
        points = min(self._size, max(64, 1 << math.ceil(math.log2(4 * (half_width + reach / 2 + 1)))))
        narrow = series.reshape(points, -1).sum(axis=1).astype(complex)
        found = qfn(narrow, offset, min(half_width, points / 4), reach)
        return Line(
            hertz + (found.offset_bins - offset) * plan.bin_hz,
            drift_hz_s + found.drift_bins / plan.block_s**2,
            found.cells,
        )

    def baseband(self, hertz: float, drift_hz_s: float, points: int) -> NDArray[np.complex128]:
        """The block mixed down to a few points, keeping the phase that the carrier has at its middle."""
        bins, offset = self._slice(hertz)
        turns = (bins.start + self._size // 2) * (1 - 1 / self._size) / 2
        narrow = self._series(bins, offset, drift_hz_s).reshape(points, -1).sum(axis=1).astype(complex)
        return np.asarray(narrow * np.exp(2j * np.pi * turns) / self._size)

    def fit(self, hertz: float, drift_hz_s: float) -> Fit:
        """Fitting at the exact frequency, not at a bin, is what removes scalloping."""
        bins, offset = self._slice(hertz)
        np.multiply(self._phasor(offset, drift_hz_s), self._taper, out=self._forward.input_array)
        self._forward.execute()
        shape = self._forward.output_array
        valid = self._spectrum.within(bins.start, bins.stop)
        part = slice(valid.start - bins.start, valid.stop - bins.start)
        shape = shape[part]
        weights = shape * self._response[part]
        norm = np.vdot(weights, shape).real
        amplitude = np.vdot(weights, self._spectrum[valid]) / norm
        energy = abs(complex(amplitude)) ** 2 * float(np.vdot(shape, shape).real)
        return Fit(hertz, drift_hz_s, energy, valid, shape * amplitude)

    def sides(self, fit: Fit, count: int = SIDE_BINS) -> list[NDArray[np.float32]]:
        """Bin powers below and above the notch, with the carrier and the DC mask left out."""
        plan, centre = self._plan, round(fit.hertz / self._plan.bin_hz)
        guard = math.ceil(notch_width_hz(plan, fit.drift_hz_s) / 2 / plan.bin_hz)
        found = []
        for start in (centre - guard - count, centre + guard + 1):
            bins = self._spectrum.within(start, start + count)
            power = np.abs(self.residual(fit, bins)) ** 2
            if plan.dc_mask:
                masked = plan.bins(plan.dc_mask)
                if masked.start < bins.stop and bins.start < masked.stop:
                    numbers = np.arange(bins.start, bins.stop)
                    power = power[(numbers < masked.start) | (numbers >= masked.stop)]
            if len(power) >= count // 4:
                found.append(power)
        return found

    def residual(self, fit: Fit, bins: range) -> NDArray[np.complex64]:
        """A copy of these bins with the fitted carrier taken out."""
        rest = self._spectrum[bins].copy()
        start, stop = max(bins.start, fit.bins.start), min(bins.stop, fit.bins.stop)
        if start < stop:
            rest[start - bins.start : stop - bins.start] -= fit.model[start - fit.bins.start : stop - fit.bins.start]
        return rest

    def _series(self, bins: range, offset_bins: float, drift_hz_s: float) -> NDArray[np.complex64]:
        np.multiply(self._spectrum[bins], self._response, out=self._inverse.input_array)
        self._inverse.execute()
        series: NDArray[np.complex64] = self._inverse.output_array * self._signs
        series *= self._phasor(-offset_bins, -drift_hz_s)
        return series

    def _slice(self, hertz: float) -> tuple[range, float]:
        centre = round(hertz / self._plan.bin_hz)
        return range(centre - self._size // 2, centre + self._size // 2), hertz / self._plan.bin_hz - centre

    def _phasor(self, offset_bins: float, drift_hz_s: float) -> NDArray[np.complex64]:
        sweep = np.float32(np.pi * drift_hz_s * self._plan.block_s**2)
        phase = self._time * (np.float32(2 * np.pi * offset_bins) + sweep * self._time)
        phasor = np.empty(self._size, np.complex64)
        phasor.real, phasor.imag = np.cos(phase), np.sin(phase)
        return phasor


def notch_width_hz(plan: Plan, drift_hz_s: float) -> float:
    """The notch also covers the carrier's sweep during the block."""
    return plan.notch_hz + abs(drift_hz_s) * plan.block_s
