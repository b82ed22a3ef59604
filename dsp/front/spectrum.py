"""One block's spectrum, scaled so that the mean of |bin|^2 is the noise density in full scale^2 per hertz."""

from functools import cached_property
from typing import Any

import numpy as np
import pyfftw
from numpy.typing import NDArray

from dsp.front.downconvert import GUARD_OUTPUTS, DownConverter
from dsp.front.impulses import Blanker, repair, take_tone
from dsp.front.kernels import scale
from dsp.front.samples import full_scale, to_float
from dsp.plan import Plan

TAPER_SHARE = 0.05  # a Tukey window this light costs 1.3 % in radiometer noise
DC_FIT_BINS = 4096


def fft_plan(size: int, *, real: bool = False, inverse: bool = False) -> Any:
    """An unnormalised float32 FFTW plan that owns its buffers."""
    source = pyfftw.zeros_aligned(size, "float32" if real else "complex64")
    result = pyfftw.zeros_aligned(size // 2 + 1 if real else size, "complex64")
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    return pyfftw.FFTW(
        *(source, result)[:: -1 if inverse else 1], direction=direction, flags=("FFTW_ESTIMATE",), threads=1
    )


class Spectrum:
    """Bins are addressed by signed bin number, whatever the down-converter did."""

    def __init__(self, plan: Plan, margin_bins: int) -> None:
        self._plan = plan
        size = plan.block_samples // plan.decimation
        self._converter = DownConverter(plan) if plan.decimation > 1 else None
        self._guard = GUARD_OUTPUTS / size if self._converter else 0.0
        self._real = not (plan.is_complex or self._converter)
        self._fft = fft_plan(size, real=self._real)
        self._blanker = Blanker(size, self._real)

        taper = self.taper(size)
        ramp = int((self._guard + TAPER_SHARE / 2) * size) + 2
        self._head, self._tail = taper[:ramp].copy(), taper[-ramp:].copy()
        self._energy = energy = float(np.sum(taper**2, dtype=float))
        self.efficiency = energy**2 / size / float(np.sum(taper**4, dtype=float))  # independent values for each bin

        span = plan.bins(plan.span)
        lowest = -(plan.block_samples // 2) if plan.is_complex and self._converter is None else span.start
        self.valid = range(max(span.start, lowest), min(span.stop, lowest + size))
        self._first = self.valid.start - margin_bins
        self._bins = np.zeros(len(self.valid) + 2 * margin_bins, np.complex64)
        self._scale = np.sqrt((1 if plan.is_complex else 2) * plan.decimation / plan.sample_rate_hz / energy)
        self._full_scale = 1.0
        self._gain = None
        if self._converter:
            offset_hz = np.arange(self.valid.start, self.valid.stop) * plan.bin_hz - plan.span.centre_hz
            self._gain = (1 / self._converter.gain(offset_hz)).astype(np.float32)
        self._dc_bins, self._dc_shape = self._dc_model(taper)

    def __getitem__(self, bins: range) -> NDArray[np.complex64]:
        """A writable view. Bins outside `valid`, up to the margin, hold no signal."""
        return self._bins[bins.start - self._first : bins.stop - self._first]

    def power(self, bins: range) -> NDArray[np.float32]:
        power: NDArray[np.float32] = np.abs(self[bins])
        power *= power
        return power

    def within(self, start: int, stop: int) -> range:
        return range(max(start, self.valid.start), max(min(stop, self.valid.stop), start, self.valid.start))

    def taper(self, size: int) -> NDArray[np.float32]:
        """The block's window, sampled at any number of points."""
        position = np.arange(size, dtype=np.float32)
        edge = np.minimum(position, size - position) / np.float32(size)
        rise = np.clip((edge - self._guard) / (TAPER_SHARE / 2), 0, 1)
        return np.asarray(np.sin(np.pi / 2 * rise) ** 2, np.float32)

    def load(self, block: NDArray[Any]) -> None:
        series, self._full_scale = self._fft.input_array, full_scale(block.dtype)
        if self._converter:
            self._full_scale *= self._converter.run(block, series)
        else:
            to_float(block.reshape(-1), series.view(np.float32))

    def transform(self, beacon: tuple[float, float] | None) -> float:
        """Of the block last loaded, given the beacon's frequency and drift. Returns the share that impulses took."""
        series = self._fft.input_array
        impulses = self._blanker.find(series)
        series[: len(self._head)] *= self._head
        series[-len(self._tail) :] *= self._tail
        share = 0.0
        if impulses is None:
            self._fft.execute()
        else:
            share = self._repair(impulses, beacon)

        folded, bins = self._fft.output_array, self[self.valid]
        start = self.valid.start % len(series)
        split = min(len(folded) - start, len(bins))
        factor, pairs = np.float32(self._scale / self._full_scale), bins.view(np.float32)
        for source, at in ((folded[start : start + split], 0), (folded[: len(bins) - split], 2 * split)):
            values = source.view(np.float32)
            if self._gain is None:
                np.multiply(values, factor, out=pairs[at : at + len(values)])
            else:
                scale(values, self._gain[at // 2 :], factor, pairs[at : at + len(values)])
        if self._dc_bins:
            near_dc = self[self._dc_bins]
            near_dc -= np.vdot(self._dc_shape, near_dc) * self._dc_shape
        return share

    @cached_property
    def _repair_tools(self) -> tuple[Any, NDArray[np.float32]]:
        """The inverse transform and the whole window, which a stream with no impulses never needs."""
        size = len(self._fft.input_array)
        return fft_plan(size, real=self._real, inverse=True), self.taper(size)

    def _repair(self, impulses: NDArray[np.bool_], beacon: tuple[float, float] | None) -> float:
        plan, (inverse, window), tone = self._plan, self._repair_tools, None
        share = float(window[impulses] @ window[impulses]) / self._energy
        if beacon:
            hertz, drift_hz_s = beacon
            tone = take_tone(
                self._fft.input_array, window, impulses, hertz * plan.block_s, drift_hz_s * plan.block_s**2
            )
        repair(self._fft, inverse, impulses, share, tone)
        return max(share, 1e-6)

    def _dc_model(self, taper: NDArray[np.float32]) -> tuple[range, NDArray[np.complex64]]:
        """What a constant offset looks like through the taper, so that its skirts can be taken out too."""
        wanted = self._plan.dc_mask is not None or not self._plan.is_complex
        if not wanted or 0 not in self.valid:
            return range(0), np.zeros(0, np.complex64)
        bins = self.within(-DC_FIT_BINS, DC_FIT_BINS + 1)
        self._fft.input_array[:] = taper
        self._fft.execute()
        shape = self._fft.output_array[np.arange(bins.start, bins.stop)]
        return bins, shape / np.linalg.norm(shape)
