"""A decimating complex band-pass FIR filter.

There is no mixer: decimation folds the band to f mod (rate / decimation), which
only renumbers FFT bins. Each block stands alone, so the filter has no state.
"""

from typing import Any

import numpy as np
import pyfftw
from numpy.typing import NDArray

from dsp.front.polyphase import GROUP, LANES, TAPS_PER_OUTPUT, polyphase
from dsp.front.samples import zero_level
from dsp.plan import CLEAN_SHARE, Plan

GUARD_OUTPUTS = TAPS_PER_OUTPUT // 2  # at each end of a block, where the filter is not full
KAISER_BETA = 8.6
PIECE_VALUES = 2048


class DownConverter:
    def __init__(self, plan: Plan) -> None:
        self._rate_hz = plan.sample_rate_hz
        components = 2 if plan.is_complex else 1
        time = np.arange(TAPS_PER_OUTPUT * plan.decimation, dtype=float)
        time -= time.mean()
        # The band's edges droop by 6 dB, which halves the taps; gain() undoes it exactly.
        self._lowpass = np.sinc(CLEAN_SHARE * time / plan.decimation) * np.kaiser(time.size, KAISER_BETA)
        self._lowpass /= self._lowpass.sum()
        self._time = time
        taps = self._lowpass * np.exp(-2j * np.pi * plan.span.centre_hz / plan.sample_rate_hz * time)

        flat = np.outer(taps, [1, 1j][:components]).ravel()
        weights = np.pad(flat, (0, -len(flat) % LANES)).reshape(-1, LANES)
        self._taps = pyfftw.byte_align(np.hstack([weights.real, weights.imag]).astype(np.float32), n=64)
        self._hop = plan.decimation * components
        outputs = GROUP * max(PIECE_VALUES // (GROUP * self._hop), 8)
        self._piece = pyfftw.zeros_aligned((outputs - 1) * self._hop + weights.size, "float32", n=64)

    def gain(self, offset_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """Amplitude response at offsets from the centre of the span."""
        knots_hz = np.linspace(offset_hz.min(), offset_hz.max(), 1025)
        response = np.cos(2 * np.pi * np.outer(knots_hz / self._rate_hz, self._time)) @ self._lowpass
        return np.asarray(np.interp(offset_hz, knots_hz, response))

    def run(self, block: NDArray[Any], out: NDArray[np.complex64]) -> None:
        """What lands in the guards is for the caller's taper to remove."""
        out[:GUARD_OUTPUTS] = out[-GUARD_OUTPUTS:] = 0
        results = out[GUARD_OUTPUTS : len(out) - GUARD_OUTPUTS + GROUP - 1].view(np.float32)
        polyphase(block.reshape(-1), np.float32(zero_level(block.dtype)), self._hop, self._taps, self._piece, results)
