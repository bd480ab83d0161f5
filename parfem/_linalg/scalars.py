"""Real and complex data on either build of PETSc.

A real operator takes a complex vector as two real ones. A real build sees a complex operator's
vectors as pairs of real numbers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from parfem._arrays import Array
from parfem._parallel.backend import petsc


def build_is_complex() -> bool:
    """Whether the loaded PETSc computes with complex numbers."""
    return petsc().ScalarType is not petsc().RealType


def working_type(dtype: type) -> type:
    """Return the type of the vectors that PETSc can take for an operator of this type."""
    return complex if build_is_complex() else dtype


def as_petsc(vector: Array) -> Array:
    """View a contiguous vector of the working type as PETSc's scalars."""
    return vector.view(petsc().ScalarType)


def real_product(matrix: Any, columns: Array) -> Array:
    """Multiply by a real sparse matrix, which SciPy would otherwise copy to complex."""
    return (matrix @ np.ascontiguousarray(columns).view(float)).view(columns.dtype)


def by_columns(apply: Callable[[Array], Array], vectors: Array, dtype: type) -> Array:
    """Extend a linear map on single vectors of one type to columns, real or complex."""
    if vectors.ndim == 2:
        results = [by_columns(apply, column, dtype) for column in vectors.T]
        return np.array(results).T
    if dtype is complex or vectors.dtype.kind != "c":
        return apply(np.ascontiguousarray(vectors, dtype=dtype))
    result = np.empty_like(vectors)
    result.real = apply(np.ascontiguousarray(vectors.real))
    result.imag = apply(np.ascontiguousarray(vectors.imag))
    return result


def through_petsc(
    call: Callable[[Any, Any], object], pair: tuple[Any, Any], vectors: Array, dtype: type
) -> Array:
    """Apply `call(source, target)`, a linear map of type `dtype` between two PETSc vectors."""

    def apply(vector: Array) -> Array:
        result = np.zeros(len(vector), vector.dtype)
        pair[0].placeArray(as_petsc(vector))
        pair[1].placeArray(as_petsc(result))
        try:
            call(*pair)
        finally:
            pair[0].resetArray()
            pair[1].resetArray()
        return result

    results = by_columns(apply, vectors, working_type(dtype))
    return results if dtype is complex or vectors.dtype.kind == "c" else results.real
