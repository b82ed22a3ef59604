"""The loops that touch every sample or every bin, compiled by numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float32]

LANES = 16
ROWS = 8 if binding.get_host_cpu_features().get("avx512f") else 4  # as many sums as stay in registers
SEGMENT_BINS = 64


def compiled(function: Function) -> Function:
    options: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "nogil": True, "error_model": "numpy"}
    try:
        result: Function = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache, so compile at each start
        result = numba.njit(**options)(function)
    return result


@intrinsic  # type: ignore[untyped-decorator]
def _multiply_rows(_: Any, values: Any, hop: Any, matrix: Any, out: Any) -> Any:
    """out[row] = values[row * hop :][: len(matrix)] @ matrix, for ROWS rows of LANES results.

    Written as vectors, since BLAS takes no overlapping rows and the vectoriser does not keep the sums in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, taps, results = (context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 2, 3))
        vector, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
        first_lane = ir.Constant(ir.VectorType(index, LANES), [0] * LANES)
        starts = [builder.gep(x.data, [builder.mul(arguments[1], arguments[1].type(row))]) for row in range(ROWS)]
        sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * LANES)) for _ in range(ROWS)]
        with cgutils.for_range(builder, builder.extract_value(taps.shape, 0)) as loop:
            weights = builder.load(builder.gep(builder.bitcast(taps.data, vector.as_pointer()), [loop.index]), align=4)
            for start, total in zip(starts, sums, strict=True):
                value = builder.load(builder.gep(start, [loop.index]))
                lanes = builder.insert_element(ir.Constant(vector, ir.Undefined), value, index(0))
                product = builder.fmul(builder.shuffle_vector(lanes, lanes, first_lane), weights, flags=("contract",))
                builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)
        for row, total in enumerate(sums):
            target = builder.gep(builder.bitcast(results.data, vector.as_pointer()), [index(row)])
            builder.store(builder.load(total), target, align=4)
        return context.get_dummy_value()

    return numba.void(values, numba.intp, matrix, out), generate


@compiled
def polyphase(values: NDArray[Any], zero: np.float32, hop: int, matrix: Floats, piece: Floats, out: Floats) -> None:
    """Fills `out` with rows of LANES results, a piece at a time. `piece` is scratch that stays in the cache."""
    groups = (len(piece) - len(matrix) + hop) // (ROWS * hop)
    spare = np.empty(ROWS * LANES, np.float32)
    for first in range(0, len(out), groups * ROWS * LANES):
        source = values[first // LANES * hop :][: len(piece)]
        for n in range(len(source)):
            piece[n] = np.float32(source[n]) - zero
        piece[len(source) :] = 0
        for group in range(groups):
            target = out[first + group * ROWS * LANES :]
            if len(target) >= len(spare):
                _multiply_rows(piece[group * ROWS * hop :], hop, matrix, target)
            elif len(target):
                _multiply_rows(piece[group * ROWS * hop :], hop, matrix, spare)
                for n in range(len(target)):
                    target[n] = spare[n]


@compiled
def slice_energies(values: Floats, out: Floats) -> None:
    size = len(values) // len(out)
    for index in range(len(out)):
        part, total = values[index * size :][:size], np.float32(0)
        for n in range(size):
            total += part[n] * part[n]
        out[index] = total


@compiled
def scale(values: Floats, gains: Floats, factor: np.float32, out: Floats) -> None:
    for n in range(len(out)):
        out[n] = values[n] * gains[n] * factor


@compiled
def survey(pairs: Floats, weights: Floats, average: Floats, gain: np.float32, sums: Floats, peaks: Floats) -> None:
    """Moves `average` towards the bins' powers, and gives each segment's sum and peak of the weighted powers."""
    power = np.empty(SEGMENT_BINS, np.float32)
    bits, peak_bits = power.view(np.int32), peaks.view(np.int32)  # positive floats sort as integers, and faster
    for segment in range(len(sums)):
        first = np.uint64(segment * SEGMENT_BINS)
        total, peak = np.float32(0), np.int32(0)
        for n in range(SEGMENT_BINS):
            at = first + np.uint64(n)
            real, imaginary = pairs[np.uint64(2) * at], pairs[np.uint64(2) * at + np.uint64(1)]
            value = real * real + imaginary * imaginary
            average[at] += gain * (value - average[at])
            power[n] = value * weights[at]
            total += power[n]
        for n in range(SEGMENT_BINS):
            peak = max(peak, bits[n])
        sums[segment], peak_bits[segment] = total, peak


def load() -> None:
    """Compiles the loops that take only floats, or reads them from the cache."""
    one, bins = np.zeros(1, np.float32), np.zeros(2 * SEGMENT_BINS, np.float32)
    slice_energies(bins, one)
    scale(one, one, one[0], one)
    survey(bins, bins, bins, one[0], one, one)
