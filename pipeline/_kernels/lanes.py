"""Four complex numbers that a kernel handles as one value, in vector registers.

The loops of a permanent are often only eight long, too short for LLVM to vectorise by itself.
An array of lanes has the shape (rows, blocks, 8): four real parts, then four imaginary parts.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_Lowering = tuple[Any, Callable[..., Any]]


def packed(values: np.ndarray) -> np.ndarray:
    """Rows of complex numbers, a multiple of WIDTH long, as an array of lanes."""
    blocks = values.reshape(len(values), -1, WIDTH)
    return np.ascontiguousarray(np.concatenate([blocks.real, blocks.imag], axis=2))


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
    """Where the two halves of array[row, block] are."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, block = (
        context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2)
    )
    place = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), block)
    pair = builder.gep(builder.bitcast(array.data, _PAIR.as_pointer()), [place])
    return [cgutils.gep_inbounds(builder, pair, 0, half) for half in range(2)]


@intrinsic
def load(typing: Any, array: Any, row: Any, block: Any) -> _Lowering:
    """array[row, block]."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return cgutils.make_anonymous_struct(builder, [builder.load(a, align=8) for a in addresses])

    return _LANES(array, row, block), lower


@intrinsic
def store(typing: Any, array: Any, row: Any, block: Any, value: Any) -> _Lowering:
    """array[row, block] = value."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        for half, address in zip(_halves(builder, arguments[3]), addresses, strict=True):
            builder.store(half, address, align=8)
        return context.get_dummy_value()

    return types.void(array, row, block, value), lower


@intrinsic
def spread(typing: Any, number: Any) -> _Lowering:
    """One complex number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = []
        for part in _halves(builder, arguments[0]):
            vector = ir.Constant(_VECTOR, ir.Undefined)
            for lane in range(WIDTH):
                vector = builder.insert_element(vector, part, ir.IntType(32)(lane))
            halves.append(vector)
        return cgutils.make_anonymous_struct(builder, halves)

    return _LANES(types.complex128), lower


@intrinsic
def total(typing: Any, value: Any) -> _Lowering:
    """The sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def picked(*lanes: int) -> Any:
            mask = ir.Constant(ir.VectorType(ir.IntType(32), 2), lanes)
            return builder.shuffle_vector(*_halves(builder, arguments[0]), mask)

        low, high = (
            builder.fadd(picked(0, 4), picked(1, 5)),
            builder.fadd(picked(2, 6), picked(3, 7)),
        )
        both = builder.fadd(low, high)
        parts = [builder.extract_element(both, ir.IntType(32)(half)) for half in range(2)]
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex128(value), lower


def _define(operation: Any, formula: Callable[..., tuple[Any, Any]]) -> None:
    """Give lanes an operator, from a formula in the parts of a + ib and c + id."""

    @intrinsic
    def instruction(typing: Any, left: Any, right: Any) -> _Lowering:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            parts = [half for value in arguments for half in _halves(builder, value)]
            return cgutils.make_anonymous_struct(builder, formula(builder, *parts))

        return _LANES(left, right), lower

    @overload(operation, jit_options={"fastmath": {"contract", "reassoc"}, "forceinline": True})
    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return instruction(left, right)

        return apply if left == right == _LANES else None


_define(operator.add, lambda op, a, b, c, d: (op.fadd(a, c), op.fadd(b, d)))
_define(
    operator.mul,
    lambda op, a, b, c, d: (
        op.fsub(op.fmul(a, c), op.fmul(b, d)),
        op.fadd(op.fmul(a, d), op.fmul(b, c)),
    ),
)
