"""SciPy's BLAS and LAPACK, called from kernels by name, so that the kernels can be cached.

Fortran sees the transpose of each array. So the factors of a product change places in each call,
and its upper triangle is our lower one. The arguments are in the order of the BLAS manual.

A routine gets only an array's address, so the arrays must be in C order. A slice such as
`rows[0, first:]` stands for the whole block that begins there.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import dot

# The letters that tell BLAS which triangle and side to use, and whether to transpose a factor.
_UPPER = ord("U")
_RIGHT = ord("R")
_PLAIN = ord("N")
_TRANSPOSED = ord("T")
_ADJOINT = ord("C")

_DOUBLE_BYTES = 8


def _routine(library: str, name: str) -> Any:
    """Return a routine for kernels, which takes a tuple of numbers and arrays.

    It returns what its last integer holds afterwards, which for LAPACK is the status.
    """
    symbol = f"herald_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    @intrinsic
    def call(typing: Any, value_types: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[0])
            pointers = []  # Fortran takes every argument by its address
            for value, value_type in zip(values, value_types, strict=True):
                if isinstance(value_type, types.Array):
                    pointer = context.make_array(value_type)(context, builder, value).data
                elif isinstance(value_type, types.Float | types.Complex):
                    pointer = cgutils.alloca_once_value(builder, value)
                else:
                    narrowed = context.cast(builder, value, value_type, types.int32)
                    pointer = cgutils.alloca_once_value(builder, narrowed)
                    last_integer = pointer
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            routine_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            routine = cgutils.get_or_insert_function(builder.module, routine_type, symbol)
            builder.call(routine, pointers)
            return builder.load(last_integer)

        return types.int32(value_types), lower

    return call


_dgemm = _routine("blas", "dgemm")
_zgemm = _routine("blas", "zgemm")
_dsyrk = _routine("blas", "dsyrk")
_zherk = _routine("blas", "zherk")
_dtrsm = _routine("blas", "dtrsm")
_dpotrf = _routine("lapack", "dpotrf")


@inlined
def add_outer_products(left: np.ndarray, right: np.ndarray, count: int, out: np.ndarray) -> None:
    """Add left[:count]ᵀ·right[:count] to `out`, a square matrix whose rows may be padded."""
    size, stride = out.shape
    _dgemm((_PLAIN, _TRANSPOSED, size, size, count, 1.0, right, size, left, size, 1.0, out, stride))


@inlined
def complex_product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Set out = left·right."""
    rows, inner = left.shape
    columns = out.shape[1]
    layout = (_PLAIN, _PLAIN, columns, rows, inner)
    _zgemm((*layout, 1 + 0j, right, columns, left, inner, 0j, out, columns))


@inlined
def complex_gram(rows: np.ndarray, weight: float, out: np.ndarray) -> None:
    """Set the lower triangle of `out` to that of weight·JJ†, where J is `rows`."""
    count, length = rows.shape
    _zherk((_UPPER, _ADJOINT, count, length, weight, rows, length, 0.0, out, count))


@inlined
def add_gram(rows: np.ndarray, count: int, length: int, weight: float, out: np.ndarray) -> None:
    """Add weight·JJᵀ to the lower triangle of `out`, where J is rows[:count, :length]."""
    stride = rows.strides[0] // _DOUBLE_BYTES
    _dsyrk((_UPPER, _TRANSPOSED, count, length, weight, rows, stride, 1.0, out, len(out)))


@inlined
def cholesky(matrix: np.ndarray, size: int, shift: float, factor: np.ndarray) -> bool:
    """Write the Cholesky factor of matrix + shift·I into `factor`, and return whether one exists.

    It exists if the sum is positive definite. Only the lower triangle of matrix[:size] is read.
    """
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = matrix[i, j]
        factor[i, i] += shift
    return factorise(factor, 0, size)


@inlined
def factorise(rows: np.ndarray, first: int, size: int) -> bool:
    """Overwrite a block with its Cholesky factor L, and return whether it has one.

    The block is the lower triangle of rows[:size, first : first + size].
    """
    stride = rows.shape[1]
    status = _dpotrf((_UPPER, size, rows[0, first:], stride, 0))  # the status replaces the 0
    return status == 0


@inlined
def divide_by_factor(rows: np.ndarray, first: int, size: int) -> None:
    """Overwrite rows[:size, :first] with L⁻¹ times itself, for the L that `factorise` left."""
    stride = rows.shape[1]
    layout = (_RIGHT, _UPPER, _PLAIN, _PLAIN, first, size)
    _dtrsm((*layout, 1.0, rows[0, first:], stride, rows, stride))


@inlined
def subtract_overlaps(rows: np.ndarray, first: int, end: int, out: np.ndarray) -> None:
    """Subtract rows[:, first:end]ᵀ·rows[:, :end] from out[: end − first, :end].

    The rows of both are equally long.
    """
    count, stride = rows.shape
    layout = (_PLAIN, _TRANSPOSED, end, end - first, count)
    _dgemm((*layout, -1.0, rows, stride, rows[0, first:], stride, 1.0, out, stride))


@inlined
def solve(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution of the system that `cholesky` factored."""
    substitute_forward(factor, 0, size, vector)
    substitute_backward(factor, 0, size, vector)


@inlined
def substitute_forward(rows: np.ndarray, first: int, size: int, vector: np.ndarray) -> None:
    """Overwrite `vector` with L⁻¹·vector, for the L that `factorise` left."""
    for i in range(size):
        row = rows[i, first:]
        vector[i] = (vector[i] - dot(row, vector, i)) / row[i]


@inlined
def substitute_backward(rows: np.ndarray, first: int, size: int, vector: np.ndarray) -> None:
    """Overwrite `vector` with L⁻ᵀ·vector, for the L that `factorise` left."""
    for i in range(size - 1, -1, -1):
        row = rows[i, first:]
        value = vector[i] / row[i]
        vector[i] = value
        for j in range(i):
            vector[j] -= row[j] * value
