"""The down-converter's inner loop, which touches every sample."""

from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from dsp.compiled import Floats, compiled

TAPS_PER_OUTPUT = 10
LANES = 16 if binding.get_host_cpu_features().get("avx512f") else 8
GROUP = 4  # outputs made together: their eight sums stay in registers
USUAL_HOP = 8  # the paper's IF; a constant lets the compiler unroll it and share loads between outputs


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, values: Any, index: Any) -> Any:
    """Asks for a cache line early. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(
            context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *map(ir.IntType(32), (0, 2, 1))])
        return context.get_dummy_value()

    return numba.void(values, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def _filter_group(_: Any, values: Any, start: Any, hop: Any, taps: Any, out: Any, at: Any) -> Any:
    """GROUP complex outputs, `hop` values apart, from `start` into `out[at:]`. Nothing is checked against bounds.

    Each row of `taps` is LANES real parts and then LANES imaginary ones. This is written as vectors because
    BLAS takes no overlapping rows, and the compiler's own vectors are half as fast.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, weights, results = (context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 3, 4))
        vector, integer = ir.VectorType(ir.FloatType(), LANES), arguments[1].type

        def load(pointer: Any, index: Any) -> Any:
            return builder.load(builder.gep(builder.bitcast(pointer, vector.as_pointer()), [index]), align=4)

        def add_neighbours(a: Any, b: Any, count: int) -> Any:
            picks = (ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(n, 2 * count, 2))) for n in (0, 1))
            return builder.fadd(*(builder.shuffle_vector(a, b, pick) for pick in picks))

        offsets = [builder.add(arguments[1], builder.mul(arguments[2], integer(n))) for n in range(GROUP)]
        sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, [-0.0] * LANES)) for _ in range(2 * GROUP)]
        rows = builder.udiv(
            builder.add(builder.mul(arguments[2], integer(TAPS_PER_OUTPUT)), integer(LANES - 1)), integer(LANES)
        )
        with cgutils.for_range(builder, rows) as loop:
            row = builder.mul(loop.index, integer(2))
            parts = [load(weights.data, builder.add(row, integer(n))) for n in (0, 1)]
            for n, total in enumerate(sums):
                samples = load(builder.gep(x.data, [offsets[n // 2]]), loop.index)
                product = builder.fmul(samples, parts[n % 2], flags=("contract",))
                builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)
        totals = [builder.load(total) for total in sums]
        while len(totals) > 1:
            totals = [add_neighbours(a, b, LANES) for a, b in zip(totals[::2], totals[1::2], strict=True)]
        result = totals[0] if LANES == 2 * GROUP else add_neighbours(totals[0], totals[0], 2 * GROUP)
        target = builder.bitcast(builder.gep(results.data, [arguments[5]]), result.type.as_pointer())
        builder.store(result, target, align=4)
        return context.get_dummy_value()

    return numba.void(values, numba.intp, numba.intp, taps, out, numba.intp), generate


@compiled
def polyphase(values: NDArray[Any], zero: np.float32, hop: int, taps: Floats, piece: Floats, out: Floats) -> None:
    """Fills `out` with complex outputs in whole groups, a piece at a time. `piece` is scratch that stays in cache."""
    groups, per_piece = len(out) // (2 * GROUP), (len(piece) - len(taps) * LANES + hop) // (GROUP * hop)
    for first in range(0, groups, per_piece):
        source = values[first * GROUP * hop :][: len(piece)]
        for n in range(len(source)):
            piece[n] = np.float32(source[n]) - zero
        piece[len(source) :] = 0
        ahead, line = (first + 2 * per_piece) * GROUP * hop, 64 // values.itemsize
        for group in range(min(per_piece, groups - first)):
            start, at = group * GROUP * hop, (first + group) * 2 * GROUP
            if hop == USUAL_HOP:
                for n in range(0, GROUP * USUAL_HOP, line):
                    _prefetch(values, ahead + start + n)
                _filter_group(piece, group * GROUP * USUAL_HOP, USUAL_HOP, taps, out, at)
            else:
                for n in range(0, GROUP * hop, line):
                    _prefetch(values, ahead + start + n)
                _filter_group(piece, start, hop, taps, out, at)
