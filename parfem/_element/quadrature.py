"""Collapsed Gauss-Jacobi rules on the unit simplex."""

from functools import cache

import numpy as np

from parfem._arrays import Array


def _gauss_jacobi(count: int, power: int) -> tuple[Array, Array]:
    """Return the Gauss rule on [0, 1] for the weight (1 - x)^power, by Golub and Welsch."""
    n = np.arange(count)
    s = 2.0 * n + power
    diagonal = -(power**2) / (s * (s + 2)) if power else np.zeros(count)
    beside = 2 * n[1:] * (n[1:] + power) / (s[1:] * np.sqrt(s[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (roots + 1) / 2, vectors[0] ** 2 / (power + 1)


@cache
def simplex_rule(dim: int, degree: int) -> tuple[Array, Array]:
    """Return points (n, dim) and positive weights that are exact up to the given degree."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for power in range(dim):
        line, line_weights = _gauss_jacobi(degree // 2 + 1, power)
        shrunk = (1 - line)[:, None, None] * points
        points = np.column_stack(
            [shrunk.reshape(len(line) * len(points), power), np.repeat(line, len(points))]
        )
        weights = np.outer(line_weights, weights).ravel()
    return points, weights
