"""Coefficients from numbers, expressions, arrays and functions."""

import math

import numpy as np
import pytest

from parfem._case import ranges
from parfem._case.coefficient import make_coefficient
from parfem._errors import InputError

ANY_SHAPE = ((), (3,), (3, 3))
MATRIX = np.arange(9.0).reshape(3, 3)


def _vector(p):
    return np.stack([p[..., 1], 0 * p[..., 0] + 2, p[..., 0]], axis=-1)


def _matrix(p):
    return MATRIX * p[..., 0, None, None]


@pytest.mark.parametrize("leading", [(), (0,), (1,), (3,), (3, 3), (5,), (2, 7)])
@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.float32(2), lambda p: np.full(p.shape[:-1], 2)),
        ("x*z", lambda p: p[..., 0] * p[..., 2]),
        (lambda x, y, z: x * z, lambda p: p[..., 0] * p[..., 2]),
        (lambda x, y, z: [math.sin(v) for v in x], lambda p: np.sin(p[..., 0])),
        (lambda x, y, z, k=3: k, lambda p: np.full(p.shape[:-1], 3)),
        (("y", 2, lambda x, y, z: x), _vector),
        (lambda x, y, z: [y, 2, x], _vector),
        (lambda x, y, z: np.array([y, 2 + 0 * x, x]), _vector),
        (lambda x, y, z: np.column_stack([y, 2 + 0 * x, x]), _vector),
        (lambda x, y, z: np.array([1, 2, 3]), lambda p: 0 * p + [1, 2, 3]),
        (MATRIX, lambda p: _matrix(0 * p + 1)),
        ([[f"{v}*x" for v in row] for row in MATRIX], _matrix),
        (lambda x, y, z: [[v * x for v in row] for row in MATRIX], _matrix),
        (lambda x, y, z: MATRIX * x[:, None, None], _matrix),
    ],
)
def test_values_and_shapes(value, expected, leading):
    points = np.random.default_rng(0).random((*leading, 3))
    result = make_coefficient(value, "key", ANY_SHAPE)(points)
    assert result.shape == expected(points).shape
    assert result.dtype == float
    np.testing.assert_allclose(result, expected(points), rtol=1e-14)


@pytest.mark.parametrize(
    ("value", "flags"),
    [
        (0, "zero"),
        (["1-1", 0, 0j], "zero"),
        ("1.5+0j", ""),
        ("x+0j", "space"),
        ("abs(x+1j)", "space"),
        ("2*t", "time"),
        ([1, "1j*t", "y"], "space time complex"),
        ("where(x > 50, 1j, 1)", "space complex"),
        (lambda x, y, z: np.where(x > 50, 1j, 1), "space complex"),
        (lambda x, y, z, t: t, "space time"),
    ],
)
def test_flags(value, flags):
    c = make_coefficient(value, "key", ANY_SHAPE)
    found = (c.varies_in_space, c.varies_in_time, c.is_complex, c.is_zero)
    assert found == tuple(word in flags for word in ("space", "time", "complex", "zero"))
    assert np.iscomplexobj(c(np.ones((2, 3)))) == c.is_complex


@pytest.mark.parametrize("value", ["3*t", lambda x, y, z, t: 3 * t, lambda x, y, z, t=0: 3 * t])
def test_time(value):
    assert make_coefficient(value, "key")(np.ones((2, 3)), 2).tolist() == [6, 6]


def test_a_function_cannot_change_the_points():
    points = np.ones((6, 3))
    assert (make_coefficient(lambda x, y, z: np.add(x, 1, out=x), "key")(points) == 2).all()
    assert (points == 1).all()


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("sqrt(x)", r"key is nan at \(-2, 0, 5\); it must be finite"),
        ("x + t", r"key is -1.0 at \(-2, 0, 5\) when t = 1; it must be positive"),
        (lambda x, y, z: np.emath.sqrt(x), r"at \(-2, 0, 5\); it must be real"),
        (lambda x, y, z: x if x.min() > 0 else [x, x, x], "one shape"),
    ],
)
def test_a_bad_value_names_its_point(value, message):
    coefficient = make_coefficient(value, "key", rules=[ranges.POSITIVE])
    with pytest.raises(InputError, match=message):
        coefficient(np.array([[1.0, 1, 1], [-2, 0, 5]]), 1)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (True, "no value"),
        (math.nan, "not finite"),
        pytest.param(10**400, "not finite", id="huge"),
        ([1, 2], "wrong shape"),
        ([1, 5, 0, 0], "with a point"),
        ([[1, 2, 3], 1, 1], "rows"),
        ([[[1]]], "no value"),
        (lambda x, y, z: math.sin(x), "NumPy arrays"),
        (lambda x: x, "x, y, z"),
        (lambda x, y, z: None, "NoneType"),
        (lambda x, y, z: x[1:], "wrong shape"),
    ],
)
def test_refusals(value, message):
    with pytest.raises(InputError, match=f"^key: .*{message}"):
        make_coefficient(value, "key", ANY_SHAPE)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_definiteness_matches_the_eigenvalues(scale):
    matrices = np.random.default_rng(1).normal(size=(500, 3, 3)) + 1.5 * np.eye(3)
    expected = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))[:, 0] > 0
    assert 100 < expected.sum() < 400
    assert (ranges.DEFINITE.holds(scale * matrices) == expected).all()
