"""Tenth-order Chebyshev type II responses, applied to the spectrum and so free of delay and ringing."""

import numpy as np
from numpy.typing import NDArray

ORDER = 10
STOPBAND_DB = 80.0
NOTCH_REACH = 4.0  # in half-widths; beyond it the notch passes all but 1e-9 of the power


def bandpass_power(offset_hz: NDArray[np.float64], width_hz: float) -> NDArray[np.float64]:
    """|H|^2 of a band-pass whose stop bands start width_hz apart."""
    return _response(width_hz / 2 / np.maximum(np.abs(offset_hz), 1e-6 * width_hz))


def notch_power(offset_hz: NDArray[np.float64], width_hz: float) -> NDArray[np.float64]:
    """|H|^2 of a notch whose stop band is width_hz wide."""
    return _response(2 * offset_hz / width_hz)


def _response(x: NDArray[np.float64]) -> NDArray[np.float64]:
    x = np.abs(x)
    polynomial = np.cos(ORDER * np.arccos(np.minimum(x, 1))) * np.cosh(ORDER * np.arccosh(np.maximum(x, 1)))
    ratio: NDArray[np.float64] = polynomial**2 / (10 ** (STOPBAND_DB / 10) - 1)
    return ratio / (1 + ratio)
