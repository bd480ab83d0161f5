"""The reference series obeys the equations that define it."""

import numpy as np
import pytest

from tests.series import PlaneWave, PointSource, SphereSeries

RADIUS = 0.7
WAVES = [PlaneWave(3.0, (1, 2, -2)), PointSource(3.0, (1.0, -0.9, 0.8))]
NORMALS = np.array([[1, 0, 0], [0, -0.6, 0.8], [-2 / 3, 1 / 3, 2 / 3]])


def trace(series, side):
    """Return u and ∂u/∂r on the sphere, extrapolated from outside (1) or inside (-1)."""
    steps = side * 2e-3 * np.arange(1, 7)
    values = np.array([series.total_field((RADIUS + step) * NORMALS) for step in steps])
    return np.polynomial.polynomial.polyfit(steps, values, 5)[:2]


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("index", [1.5, 0.8, 1.3 + 0.4j])
def test_field_and_slope_are_continuous(wave, index):
    series = SphereSeries(RADIUS, index, wave)
    np.testing.assert_allclose(trace(series, 1), trace(series, -1), atol=1e-7)


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize(("material", "derivative"), [("soft", 0), ("hard", 1)])
def test_obstacles_meet_their_condition(wave, material, derivative):
    np.testing.assert_allclose(
        trace(SphereSeries(RADIUS, material, wave), 1)[derivative], 0, atol=1e-7
    )


@pytest.mark.parametrize("wave", WAVES)
def test_index_one_leaves_the_wave_alone(wave):
    points = np.vstack([0.5 * NORMALS, 2 * NORMALS, np.zeros(3)])
    np.testing.assert_allclose(SphereSeries(RADIUS, 1, wave).scattered_field(points), 0, atol=1e-13)


@pytest.mark.parametrize("wave", WAVES)
def test_far_field_is_the_limit_of_the_scattered_wave(wave):
    series, r = SphereSeries(RADIUS, 1.5, wave), 1e6
    limit = series.scattered_field(r * NORMALS) * r * np.exp(-1j * wave.k * r)
    np.testing.assert_allclose(series.far_field(NORMALS), limit, rtol=1e-4)


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("material", ["soft", "hard", 1.5])
def test_lossless_spheres_conserve_power(wave, material):
    series = SphereSeries(RADIUS, material, wave)
    assert series.extinction_cross_section == pytest.approx(series.scattering_cross_section)


def test_an_absorbing_sphere_obeys_the_optical_theorem():
    wave = WAVES[0]
    series = SphereSeries(RADIUS, 1.3 + 0.4j, wave)
    forward = series.far_field([wave.direction])[0]
    assert series.extinction_cross_section == pytest.approx(4 * np.pi / wave.k * forward.imag)
    assert series.extinction_cross_section > series.scattering_cross_section


def test_a_tiny_soft_sphere_scatters_four_times_its_shadow():
    series = SphereSeries(RADIUS, "soft", PlaneWave(1e-4))
    assert series.scattering_cross_section == pytest.approx(4 * np.pi * RADIUS**2)
