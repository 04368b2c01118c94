"""Several complex numbers that a kernel handles as one value, in vector registers.

An array of lanes has the shape (rows, 2, width): real parts, then imaginary parts. Its width is
WIDTH, or for the columns of a matrix a multiple of that.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

# The doubles in a register. Numba keys its cache by these same features of the processor.
WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_ZERO = ir.Constant(_VECTOR, None)
_Lowering = tuple[Any, Callable[..., Any]]


def lanes_array(*rows: int, width: int = WIDTH) -> np.ndarray:
    """Zeros of the shape (*rows, 2, at least `width`), which start on a cache line."""
    shape = (*rows, 2, -(-width // WIDTH) * WIDTH)
    memory = np.zeros(prod(shape) + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + prod(shape)].reshape(shape)


def real_rows(rows: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A real matrix with padded rows, and the same memory as lanes: [row, piece, 2, WIDTH]."""
    pieces = lanes_array(rows, -(-length // (2 * WIDTH)))
    return pieces.reshape(rows, -1), pieces


def packed(values: np.ndarray) -> np.ndarray:
    """Complex numbers as an array of lanes, which run along the last axis."""
    array, width = lanes_array(*values.shape[:-1], width=values.shape[-1]), values.shape[-1]
    array[..., 0, :width], array[..., 1, :width] = values.real, values.imag
    return array


def unpacked(array: np.ndarray, width: int) -> np.ndarray:
    return array[..., 0, :width] + 1j * array[..., 1, :width]


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _PAIR)


def _halves(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, half) for half in range(2)]


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Where the two halves of array[place] are. A place is a row, or (row, first lane)."""
    array, kind = (
        context.make_array(signature.args[0])(context, builder, arguments[0]),
        signature.args[1],
    )
    if isinstance(kind, types.BaseTuple):
        parts = zip(_halves(builder, arguments[1]), kind, strict=True)
        row, lane = (context.cast(builder, *part, types.intp) for part in parts)
        width = builder.extract_value(array.shape, 2)
    else:
        row = context.cast(builder, arguments[1], kind, types.intp)
        lane, width = cgutils.intp_t(0), cgutils.intp_t(WIDTH)
    real = builder.gep(array.data, [builder.add(builder.mul(row, builder.add(width, width)), lane)])
    halves = (real, builder.gep(real, [width]))
    return [builder.bitcast(half, _VECTOR.as_pointer()) for half in halves]


@intrinsic
def load(typing: Any, array: Any, place: Any, real: Any) -> _Lowering:
    """array[place]. If `real` is known to be true, the compiler drops all imaginary parts."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        first, second = (builder.load(address, align=8) for address in addresses)
        halves = [first, builder.select(arguments[2], _ZERO, second)]
        return cgutils.make_anonymous_struct(builder, halves)

    return _LANES(array, place, types.boolean), lower


@intrinsic
def store(typing: Any, array: Any, place: Any, value: Any, real: Any) -> _Lowering:
    """array[place] = value; if `real`, the real parts alone."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = _addresses(context, builder, signature, arguments)
        builder.store(builder.extract_value(arguments[2], 0), first, align=8)
        with builder.if_then(builder.not_(arguments[3])):
            builder.store(builder.extract_value(arguments[2], 1), second, align=8)
        return context.get_dummy_value()

    return types.void(array, place, value, types.boolean), lower


@intrinsic
def spread(typing: Any, number: Any) -> _Lowering:
    """One complex number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        parts = _halves(builder, arguments[0])
        firsts = (builder.insert_element(_ZERO, part, ir.IntType(32)(0)) for part in parts)
        halves = [builder.shuffle_vector(first, _ZERO, everywhere) for first in firsts]
        return cgutils.make_anonymous_struct(builder, halves)

    return _LANES(types.complex128), lower


@intrinsic
def total(typing: Any, value: Any) -> _Lowering:
    """The sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = []
        for vector in _halves(builder, arguments[0]):
            while (half := vector.type.count // 2) >= 1:
                kind = ir.VectorType(ir.IntType(32), half)
                masks = (ir.Constant(kind, list(range(n, n + half))) for n in (0, half))
                vector = builder.fadd(*(builder.shuffle_vector(vector, vector, m) for m in masks))
            parts.append(builder.extract_element(vector, ir.IntType(32)(0)))
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex128(value), lower


@intrinsic
def conjugated(typing: Any, value: Any) -> _Lowering:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = _halves(builder, arguments[0])
        return cgutils.make_anonymous_struct(builder, [real, builder.fneg(imag)])

    return _LANES(value), lower


@intrinsic
def imaginary(typing: Any, value: Any) -> _Lowering:
    """The value without its real part."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_value(arguments[0], _ZERO, 0)

    return _LANES(value), lower


@intrinsic
def add_product(typing: Any, base: Any, left: Any, right: Any) -> _Lowering:
    """base + left·right. The order is fixed, so real numbers round alike with `real` or without."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")

        def step(*operands: Any) -> Any:  # the flags allow x·0 to be dropped
            return builder.call(fused, operands, fastmath=("nnan", "ninf", "nsz"))

        (x, y), (a, b), (c, d) = (_halves(builder, value) for value in arguments)
        halves = [step(builder.fneg(b), d, step(a, c, x)), step(b, c, step(a, d, y))]
        return cgutils.make_anonymous_struct(builder, halves)

    return _LANES(base, left, right), lower
