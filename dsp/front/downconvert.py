"""A decimating complex band-pass FIR filter, run as cache-sized matrix products.

There is no mixer: decimation folds the band to f mod (rate / decimation), which
only renumbers FFT bins. Each block stands alone, so the filter has no state.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from dsp.front.samples import to_float
from dsp.plan import CLEAN_SHARE, Plan

TAPS_PER_OUTPUT = 11
GUARD_OUTPUTS = 6  # at each end of a block, where the filter is not full
KAISER_BETA = 9.5
OUTPUTS_PER_ROW = 4
PIECE_VALUES = 1 << 16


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

        matrix = np.zeros((time.size + (OUTPUTS_PER_ROW - 1) * plan.decimation, components, OUTPUTS_PER_ROW), "c8")
        for output in range(OUTPUTS_PER_ROW):
            start = output * plan.decimation
            matrix[start : start + time.size, :, output] = np.outer(taps, [1, 1j][:components])
        self._matrix = matrix.reshape(-1, OUTPUTS_PER_ROW).view(np.float32)

        self._hop = OUTPUTS_PER_ROW * plan.decimation * components
        self._piece_rows = max(PIECE_VALUES // self._hop, 16)
        self._piece = np.zeros(self._piece_rows * self._hop + len(self._matrix), np.float32)
        self._rows = as_strided(self._piece, (self._piece_rows, len(self._matrix)), (4 * self._hop, 4))
        self._interleave = -(-len(self._matrix) // self._hop)  # BLAS takes no overlapping rows

    def gain(self, offset_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """Amplitude response at offsets from the centre of the span."""
        knots_hz = np.linspace(offset_hz.min(), offset_hz.max(), 1025)
        response = np.cos(2 * np.pi * np.outer(knots_hz / self._rate_hz, self._time)) @ self._lowpass
        return np.asarray(np.interp(offset_hz, knots_hz, response))

    def run(self, block: NDArray[Any], out: NDArray[np.complex64]) -> None:
        """Fill out, apart from its guards, which the caller's taper sets to zero."""
        values = block.reshape(-1)
        rows = -(-(len(out) - 2 * GUARD_OUTPUTS) // OUTPUTS_PER_ROW)
        results = out[GUARD_OUTPUTS : GUARD_OUTPUTS + rows * OUTPUTS_PER_ROW].view(np.float32).reshape(rows, -1)
        for first in range(0, rows, self._piece_rows):
            piece = values[first * self._hop :][: len(self._piece)]
            to_float(piece, self._piece[: len(piece)])
            self._piece[len(piece) :] = 0
            target = results[first : first + self._piece_rows]
            source = self._rows[: len(target)]
            for phase in range(self._interleave):
                np.matmul(source[phase :: self._interleave], self._matrix, out=target[phase :: self._interleave])
