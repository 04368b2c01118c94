"""SciPy's BLAS and LAPACK, called from kernels by name, so that the kernels can be cached."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import dot

# Fortran sees the transpose of each array, so its upper triangle is our lower one.
_UPPER, _PLAIN, _TRANSPOSED, _ADJOINT = map(ord, "UNTC")


def _routine(library: str, name: str) -> Any:
    """A routine that takes a tuple of numbers and arrays, and returns its last integer."""
    binding.add_symbol(
        f"herald_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    )

    @intrinsic
    def call(typing: Any, values: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointers = []
            for value, kind in zip(
                cgutils.unpack_tuple(builder, arguments[0]), values, strict=True
            ):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Float | types.Complex):
                    pointer = cgutils.alloca_once_value(builder, value)
                else:
                    narrow = context.cast(builder, value, kind, types.int32)
                    pointer = integer = cgutils.alloca_once_value(builder, narrow)
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            routine = cgutils.get_or_insert_function(builder.module, kind, f"herald_{name}")
            builder.call(routine, pointers)
            return builder.load(integer)

        return types.int32(values), lower

    return call


_dgemm, _zgemm = _routine("blas", "dgemm"), _routine("blas", "zgemm")
_dsyrk, _zherk = _routine("blas", "dsyrk"), _routine("blas", "zherk")
_dpotrf = _routine("lapack", "dpotrf")


@inlined
def add_outer_products(left: np.ndarray, right: np.ndarray, count: int, out: np.ndarray) -> None:
    """out += left[:count]ᵀ·right[:count], for an `out` that is square but for padding."""
    size, stride = out.shape
    _dgemm((_PLAIN, _TRANSPOSED, size, size, count, 1.0, right, size, left, size, 1.0, out, stride))


@inlined
def complex_product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = left·right."""
    (rows, inner), columns = left.shape, out.shape[1]
    shape = _PLAIN, _PLAIN, columns, rows, inner
    _zgemm((*shape, 1 + 0j, right, columns, left, inner, 0j, out, columns))


@inlined
def complex_gram(rows: np.ndarray, weight: float, out: np.ndarray) -> None:
    """The lower triangle of out = weight·JJ†, where J is `rows`."""
    count, length = rows.shape
    _zherk((_UPPER, _ADJOINT, count, length, weight, rows, length, 0.0, out, count))


@inlined
def add_gram(rows: np.ndarray, count: int, length: int, weight: float, out: np.ndarray) -> None:
    """Add weight·JJᵀ to the lower triangle of `out`, where J is rows[:count, :length]."""
    stride = rows.strides[0] // 8
    _dsyrk((_UPPER, _TRANSPOSED, count, length, weight, rows, stride, 1.0, out, len(out)))


@inlined
def cholesky(matrix: np.ndarray, size: int, shift: float, factor: np.ndarray) -> bool:
    """Factor the lower triangle of matrix + shift·I; False if that is not positive definite."""
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = matrix[i, j]
        factor[i, i] += shift
    return _dpotrf((_UPPER, size, factor, len(factor), 0)) == 0


@inlined
def solve(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution of the system that `cholesky` factored."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] = value = vector[i] / factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * value
