"""The scale of raw samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def full_scale(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)


def zero_level(dtype: np.dtype[Any]) -> float:
    return full_scale(dtype) if dtype.kind == "u" else 0.0


def to_float(values: NDArray[Any], out: NDArray[np.float32]) -> None:
    """Centre on zero without scaling: the scale is folded into later constants."""
    if values.dtype.kind == "u":
        np.subtract(values, np.float32(zero_level(values.dtype)), out=out, casting="unsafe")
    else:
        with np.errstate(over="ignore", invalid="ignore"):  # such a block is refused later
            np.copyto(out, values, casting="unsafe")


def peak_level(values: NDArray[Any]) -> float:
    """As a share of full scale."""
    zero = zero_level(values.dtype)
    return max(float(values.max()) - zero, zero - float(values.min())) / full_scale(values.dtype)
