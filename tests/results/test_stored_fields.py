"""Results written on one number of ranks, then loaded and compared on another."""

import numpy as np
import pytest
from mpi4py import MPI

import parfem
from tests.results.cases import read_csv, read_vtk, series, write_case
from tests.shapes import WORLD

pytestmark = pytest.mark.mpi

POINTS = np.array([[0.1, 0.2, 0.3], [0.9, 0.5, 0.7], [1, 1, 1]])
ROD = {"young": 1, "poisson": 0}


def scalar(mesh, value, order=2):
    return parfem.Problem("scalar", mesh, order=order).boundary("dirichlet", value=value)


def stretched(mesh, force):
    problem = parfem.Problem("elasticity", mesh).region(**ROD).boundary("dirichlet", "xmin")
    return problem.boundary("traction", "xmax", value=[force, 0, 0])


def vibrating(mesh, density):
    """A rod that moves only along x: its modes are sqrt(2 / density) sin((n - 1/2) pi x)."""
    problem = parfem.Problem("modes", mesh, order=5, modes={"count": 2})
    problem.region(density=density, **ROD).boundary("dirichlet", "xmin")
    sides = ["ymin", "ymax", "zmin", "zmax"]
    return problem.boundary("dirichlet", sides, components=["y", "z"])


def on_each_rank(folder):
    return parfem.load(folder, comm=MPI.COMM_SELF)


def test_steady_fields_load_on_one_rank(shared_tmp):
    mesh, (x, y, _) = parfem.box_mesh(2), POINTS.T
    scalar(mesh, "x*y + 2j*x").solve(shared_tmp)
    result = on_each_rank(shared_tmp)
    assert result.solution()(POINTS) == pytest.approx(x * y + 2j * x)
    assert result["max"] == pytest.approx(1 + 2j)
    WORLD.barrier()
    stretched(mesh, 0.5).solve(shared_tmp)
    assert on_each_rank(shared_tmp).solution()(POINTS) == pytest.approx(POINTS * [0.5, 0, 0])


def test_heat_writes_its_history_and_loads_on_one_rank(shared_tmp):
    keys = {"time": {"end": 1.1, "step": 0.25, "save": [0, 0.6], "initial": "x^2"}}
    keys["output"] = {"probes": [[0.5, 0.2, 0.3], [7, 0, 0]]}
    problem = parfem.Problem("heat", parfem.box_mesh(2), order=2, **keys)
    problem.region(conductivity=1, density=1, heat_capacity=1)
    problem.boundary("dirichlet", value="x^2 + 2*t").solve(shared_tmp)
    table = read_csv(shared_tmp / "probes.csv")
    assert table["time"] == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1.1])
    assert table["probe_1"] == pytest.approx(0.25 + 2 * table["time"])
    assert np.isnan(table["probe_2"]).all()
    result = on_each_rank(shared_tmp)
    assert [time for time, _ in series(shared_tmp)] == [0, 0.6, 1.1]
    for number, (time, name) in enumerate(series(shared_tmp)):
        assert result.solution(number)(POINTS) == pytest.approx(POINTS[:, 0] ** 2 + 2 * time)
        points, fields = read_vtk(shared_tmp / name)
        assert len(np.unique(points.round(9), axis=0)) == 5**3
        assert fields["temperature"] == pytest.approx(points[:, 0] ** 2 + 2 * time)


def test_fewer_ranks_leave_no_pieces_of_more(shared_tmp):
    scalar(parfem.box_mesh(2), "x").solve(shared_tmp)
    if WORLD.rank == 0:
        scalar(parfem.box_mesh(2, comm=MPI.COMM_SELF), "y").solve(shared_tmp)
    WORLD.barrier()
    assert [path.name for path in shared_tmp.rglob("*.vtu")] == ["0.vtu"]
    assert parfem.load(shared_tmp).solution()(POINTS) == pytest.approx(POINTS[:, 1])


@pytest.mark.parametrize("divisions", [2, (3, 1, 2)])
def test_scalars_differ_by_a_closed_form(shared_tmp, divisions):
    a, b, stored = (shared_tmp / name for name in "abc")
    scalar(parfem.box_mesh(2), "z", order=1).solve(a)
    scalar(parfem.box_mesh(divisions), "z + x*y").solve(b)
    numbers = parfem.compare(a, b, stored)
    assert [numbers[key] for key in ("l2", "max", "overlap")] == pytest.approx([1 / 3, 1, 1])
    assert parfem.load(stored).solution()(POINTS) == pytest.approx(-POINTS[:, 0] * POINTS[:, 1])
    points, fields = read_vtk(stored / "difference_0001.pvtu")
    assert fields["difference"] == pytest.approx(-points[:, 0] * points[:, 1])


def test_high_orders_on_one_mesh_are_integrated_exactly(shared_tmp):
    mesh = parfem.box_mesh(1)
    scalar(mesh, "x^5", order=5).region(f="-20*x^3").solve(shared_tmp / "a")
    scalar(mesh, 0, order=1).solve(shared_tmp / "b")
    assert parfem.compare(shared_tmp / "a", shared_tmp / "b")["l2"] ** 2 == pytest.approx(
        1 / 11, rel=1e-9
    )


def test_meshes_are_compared_where_they_overlap(shared_tmp):
    for name, divisions, start, value in ("a", 2, 0, 1), ("b", 1, 0.5, 3), ("c", 1, 5, 3):
        mesh = parfem.box_mesh(divisions, (start, 0, 0), (start + 1, 1, 1))
        scalar(mesh, value).solve(shared_tmp / name)
    a, b, c = (shared_tmp / name for name in "abc")
    numbers = parfem.compare(a, b)
    assert [numbers[key] for key in ("l2", "max", "overlap")] == pytest.approx([2**0.5, 2, 0.5])
    with pytest.raises(parfem.InputError, match="do not overlap"):
        parfem.compare(a, c)
    with pytest.raises(parfem.InputError, match="a run of its own"):
        parfem.compare(a, b, c)


def test_displacements_differ_by_a_closed_form(shared_tmp):
    a, b, c = (shared_tmp / name for name in "abc")
    stretched(parfem.box_mesh(2), 3).solve(a)
    stretched(parfem.box_mesh((3, 1, 1)), 1).solve(b)
    numbers = parfem.compare(a, b)
    assert (numbers["l2"], numbers["max"]) == pytest.approx((2 / 3**0.5, 2))
    scalar(parfem.box_mesh(1), 1).solve(c)
    with pytest.raises(parfem.InputError, match="two of one kind"):
        parfem.compare(a, c)


def test_modes_load_and_are_compared_whatever_their_signs(shared_tmp):
    for name, divisions, density in ("a", 3, 1), ("b", 2, 4):
        mesh = parfem.box_mesh((divisions, 1, 1), upper=(1, 0.25, 0.25))
        vibrating(mesh, density).solve(shared_tmp / name)
    amplitude = 4 * 2**0.5  # For unit modal mass.
    points = POINTS * [1, 0.25, 0.25]
    shape = on_each_rank(shared_tmp / "a").solution(0)(points)[:, 0]
    assert np.abs(shape) == pytest.approx(amplitude * np.sin(np.pi / 2 * points[:, 0]), rel=1e-5)
    pairs = parfem.compare(shared_tmp / "a", shared_tmp / "b")["pairs"]
    assert [pair["mode"] for pair in pairs] == [1, 2]
    for pair in pairs:
        assert (pair["l2"], pair["max"]) == pytest.approx((0.5, amplitude / 2), rel=2e-3)


def test_waves_load_on_one_rank_and_are_paired_by_what_they_are(shared_tmp):
    if WORLD.rank == 0:
        write_case(shared_tmp, "sweep")
    WORLD.barrier()
    case, a, b = (shared_tmp / name for name in ("case.toml", "a", "b"))
    waves = parfem.run(case, a, overrides=["wave.k=0.5"])["waves"]
    probes = [[0.1, 0.2, 0.3], [4, 0, 1]]
    assert on_each_rank(a).solution(0)(probes) == pytest.approx(waves[0]["probes"], abs=1e-10)
    parfem.run(case, b, overrides=["wave.k=0.5", "wave.direction=[0, 0.6, 0.8]"])
    (pair,) = parfem.compare(a, b)["pairs"]
    assert pair["direction"] == pytest.approx([0, 0.6, 0.8])
    assert pair["max"] < 1e-8


def test_comparing_unlike_times_warns(shared_tmp, capsys):
    for end in 1, 3:
        problem = parfem.Problem("heat", parfem.box_mesh(1), time={"end": end, "step": 1})
        problem.region(conductivity=1, density=1, heat_capacity=1, source=1)
        problem.solve(shared_tmp / str(end))
    assert parfem.compare(shared_tmp / "1", shared_tmp / "3")["l2"] == pytest.approx(2)
    assert ("time 1.0 and 3.0" in capsys.readouterr().err) == (WORLD.rank == 0)
