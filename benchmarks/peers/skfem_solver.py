"""SuperLU at its best for a symmetric positive definite matrix."""

from functools import partial
from typing import Any

from scipy.sparse.linalg import splu


def factor(matrix: Any) -> Any:
    """Return a function that solves with one factorisation."""
    factors = splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        options={"SymmetricMode": True},
    )
    return partial(factors.solve, trans="T")
