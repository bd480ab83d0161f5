"""A sphere's tables, planes and differences, against its series."""

import json

import numpy as np
import pytest

import parfem
from tests import shapes
from tests.results.cases import read_csv, read_vtk
from tests.series import PlaneWave, SphereSeries

INDEX, DIRECTIONS = 1.4 + 0.2j, [(0, 0.6, 0.8), (1, 0, 0)]
SERIES = [SphereSeries(1, INDEX, PlaneWave(1.2, direction)) for direction in DIRECTIONS]


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sphere")
    plane = {"name": "cut", "origin": [-4, -3, 0.1], "u": [8, 0, 0], "v": [0, 6, 1]}
    output = {"pattern": [5, 6], "plane": [plane | {"points": [13, 9]}]}
    wave = {"k": 1.2, "direction": DIRECTIONS}
    problem = parfem.Problem("scattering", shapes.ball_in_air(), wave=wave, output=output)
    return folder, problem.region("ball", index=INDEX).solve(folder)


def column(table, name):
    return table[f"{name}_real"] + 1j * table[f"{name}_imag"]


@pytest.mark.parametrize("number", [0, 1])
def test_the_pattern_and_the_cross_sections(sphere, number):
    (folder, result), series = sphere, SERIES[number]
    table = read_csv(folder / f"{result['waves'][number]['name']}_pattern.csv")
    assert table["polar_degrees"].tolist() == np.repeat([0, 45, 90, 135, 180], 6).tolist()
    assert table["azimuth_degrees"].tolist() == [0, 60, 120, 180, 240, 300] * 5
    polar, azimuth = np.radians([table["polar_degrees"], table["azimuth_degrees"]])
    towards = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    expected = series.far_field(np.transpose(towards))
    assert column(table, "far_field") == pytest.approx(expected, abs=1e-4)
    assert table["far_field_abs"] == pytest.approx(np.abs(expected), abs=1e-4)
    row = read_csv(folder / "cross_sections.csv")[number]
    assert list(row)[:4] == pytest.approx([1.2, *DIRECTIONS[number]])
    scattered, taken = series.scattering_cross_section, series.extinction_cross_section
    sections = [row[f"{kind}_cross_section"] for kind in ("scattering", "extinction", "absorption")]
    assert sections == pytest.approx([scattered, taken, taken - scattered], rel=2e-4)


@pytest.mark.parametrize("number", [0, 1])
def test_planes_and_stored_waves_reach_beyond_the_mesh(sphere, number):
    (folder, result), series = sphere, SERIES[number]
    name = f"planes/{result['waves'][number]['name']}_cut"
    table = read_csv(folder / f"{name}.csv")
    listed = np.transpose([table[axis] for axis in "xyz"])
    assert listed[[0, 8, -1]] == pytest.approx(np.array([[-4, -3, 0.1], [-4, 3, 1.1], [4, 3, 1.1]]))
    volume = read_vtk(folder / result["solutions"][number]["vtk"])
    for points, fields in (listed, table), read_vtk(folder / f"{name}.vts"), volume:
        assert column(fields, "total") == pytest.approx(series.total_field(points), abs=2e-3)
        scattered = series.scattered_field(points)
        assert column(fields, "scattered") == pytest.approx(scattered, abs=2e-3)
    assert result.solution(number)(listed) == pytest.approx(column(table, "total"), abs=1e-10)


def test_the_command_compares_waves_on_unrelated_meshes(sphere, tmp_path, parfem_cli):
    """Against a wave that meets almost nothing, the difference is the scattered wave."""
    mesh = parfem.box_mesh(5, (-2.5, -2.5, -2.5), (2.5, 2.5, 2.5))
    empty = parfem.Problem("scattering", mesh, wave={"k": 1.2}, exterior={"degree": 4})
    empty.region(where="max(abs(x), abs(y), abs(z)) < 0.5", index=1 + 1e-9).region(index=1)
    empty.solve(tmp_path)
    done = parfem_cli("compare", tmp_path, sphere[0], "--json", ranks=3)
    assert done.returncode == 0, done.stderr
    numbers = json.loads(done.stdout)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    radii, cosines = np.append(nodes + 1, nodes + 3)[:, None] / 2, nodes
    points = np.stack([radii * cosines, radii * np.sqrt(1 - cosines**2), 0 * radii * cosines], -1)
    squares = np.abs(SERIES[1].scattered_field(points.reshape(-1, 3)).reshape(40, 20)) ** 2
    integral = np.pi * np.tile(weights, 2) @ (radii**2 * squares) @ weights
    assert numbers["l2"] == pytest.approx(np.sqrt(integral), rel=1e-3)
    assert numbers["max"] == pytest.approx(np.sqrt(squares.max()), rel=5e-3)
    points, fields = read_vtk(tmp_path / "difference/difference_0001.pvtu")
    expected = -SERIES[1].scattered_field(points)
    assert column(fields, "difference") == pytest.approx(expected, abs=2e-3)


def test_a_plane_has_no_value_inside_an_obstacle(tmp_path):
    plane = {"origin": [0.5, 0, 0], "u": [3, 0, 0], "v": [0, 3, 0], "points": [2, 2]}
    mesh, output = shapes.ball_in_air(hollow=True, order=1), {"plane": [plane], "pattern": [1, 1]}
    problem = parfem.Problem("scattering", mesh, wave={"k": 0.5}, output=output)
    problem.boundary("soft", "surface").solve(tmp_path)
    table = read_csv(next(tmp_path.glob("planes/*.csv")))
    for name in "total_real", "total_imag", "scattered_real", "scattered_imag":
        assert np.isnan(table[name]).tolist() == [True, False, False, False]
