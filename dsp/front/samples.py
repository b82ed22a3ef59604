"""Raw sample arrays: their scale, and the faults that show before any filtering."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RAIL = 0.99  # 127/128, the top of an 8-bit converter, must count
CLIPPED_SHARE = 1e-4  # Gaussian noise has lost 0.001 dB
OVERLOADED_SHARE = 1e-2  # 0.08 dB


def full_scale(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)


def zero_level(dtype: np.dtype[Any]) -> float:
    return full_scale(dtype) if dtype.kind == "u" else 0.0


def to_float(values: NDArray[Any], out: NDArray[np.float32]) -> None:
    """Centre on zero without scaling: the scale is folded into later constants."""
    if values.dtype.kind == "u":
        np.subtract(values, np.float32(zero_level(values.dtype)), out=out, casting="unsafe")
    else:
        np.copyto(out, values, casting="unsafe")


def peak_level(values: NDArray[Any]) -> float:
    """As a share of full scale."""
    zero = zero_level(values.dtype)
    return max(float(values.max()) - zero, zero - float(values.min())) / full_scale(values.dtype)


def faults(block: NDArray[Any]) -> frozenset[str]:
    """Flags for a block of shape (samples, components)."""
    values = block.reshape(-1)
    scale, zero = full_scale(values.dtype), zero_level(values.dtype)
    peak = peak_level(values)
    if not peak < 1e12:  # NaN, infinity, or too large to square in float32
        return frozenset({"bad_samples"})
    if _has_dropout(block, zero):
        return frozenset({"dropout"})
    if not RAIL <= peak <= 1.01:  # floats past full scale have no known rail
        return frozenset()
    railed = np.count_nonzero(values >= zero + RAIL * scale) + np.count_nonzero(values <= zero - RAIL * scale)
    if railed > OVERLOADED_SHARE * values.size:
        return frozenset({"clipped", "overloaded"})
    return frozenset({"clipped"} if railed > CLIPPED_SHARE * values.size else ())


def _has_dropout(block: NDArray[Any], zero: float) -> bool:
    """Recorders fill lost samples with zeros, which would read as a fade. Finds every run of 2 * step."""
    step = max(len(block) // 2048, 48)
    stretches = block[: len(block) // step * step].reshape(-1, step * block.shape[1])
    for fill in {zero, 0.0}:
        suspects = np.flatnonzero(stretches[:, 0] == fill)
        suspects = suspects[(stretches[suspects, :16] == fill).all(axis=1)]
        if (stretches[suspects] == fill).all(axis=1).any():
            return True
    return False
