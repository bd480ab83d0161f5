import numpy as np
import pytest

import parfem
from parfem._linalg.direct import Factorisation
from tests import shapes

pytestmark = pytest.mark.mpi

DECAY = "(1 + x^2) * cos(2*t)"


def manufactured(step, theta=0.5, end=1.0, conductivity="1", method="direct", **time):
    """u = DECAY, which P2 holds exactly, so only the time step errs."""
    time = {"end": end, "step": step, "theta": theta, "initial": "1 + x^2", **time}
    problem = parfem.Problem(
        "heat",
        parfem.box_mesh(2),
        order=2,
        time=time,
        exact={"u": DECAY},
        solver={"method": method},
    )
    source = f"-12 * (1 + x^2) * sin(2*t) - 2 * ({conductivity}) * cos(2*t)"
    problem.region(conductivity=conductivity, density=2, heat_capacity=3, source=source)
    problem.boundary("dirichlet", ["xmin", "ymax"], value=DECAY)
    ambient = f"{DECAY} + 2 * ({conductivity}) * cos(2*t) / 4"
    return problem.boundary("convection", "xmax", h=4, ambient=ambient).solve()


@pytest.mark.parametrize(
    ("theta", "conductivity", "rate"), [(0.5, "1", 2), (1, "1", 1), (0.5, "1 + t", 2)]
)
def test_order_in_time(theta, conductivity, rate):
    coarse, fine = (manufactured(step, theta, conductivity=conductivity) for step in (0.1, 0.05))
    assert np.log2(coarse["error"]["l2"] / fine["error"]["l2"]) == pytest.approx(rate, abs=0.1)


@pytest.mark.complex_build
@pytest.mark.parametrize("method", ["direct", "multigrid"])
def test_the_flows_at_the_end_are_right_and_balance(method):
    result = manufactured(0.02, method=method)
    assert result["flux"]["xmax"] == pytest.approx(2 * np.cos(2), rel=1e-3)
    assert result["storage_rate"] == pytest.approx(-12 * 4 / 3 * np.sin(2), rel=1e-3)
    source = -12 * 4 / 3 * np.sin(2) - 2 * np.cos(2)
    assert sum(result["flux"].values()) + source == pytest.approx(result["storage_rate"], rel=1e-3)


def test_times_between_the_steps_are_met_and_leave_the_path_alone():
    result = manufactured(0.02, end=0.513, save=[0, 0.007, 0.25, 0.3])
    assert [entry["time"] for entry in result["history"]] == [0, 0.007, 0.25, 0.3]
    for entry in [*result["history"], result]:
        assert entry["mean"] == pytest.approx(4 / 3 * np.cos(2 * entry["time"]), abs=1e-4)
    assert result["mean"] == pytest.approx(manufactured(0.02, end=0.513)["mean"], abs=1e-11)
    assert result.solution(2)([0, 0, 0]) == pytest.approx(np.cos(0.5))


def cooling(mesh, **time):
    problem = parfem.Problem("heat", mesh, order=2, time={"initial": 20, **time})
    problem.region(
        "left", conductivity=[[2, 1, 0], [1, 3, 0], [0, 0, 1]], density=2, heat_capacity=1
    )
    problem.region("right", conductivity=1, density=1, heat_capacity=5, source=4)
    problem.boundary("dirichlet", "start", value=100)
    return problem.boundary("convection", h=0.5, ambient=10, name="air").solve()


def test_one_factorisation_serves_all_steps_and_the_flows_balance(monkeypatch):
    calls, factor = [], Factorisation.factor
    monkeypatch.setattr(Factorisation, "factor", lambda self: (calls.append(1), factor(self)))
    result = cooling(shapes.two_boxes(), end=2, step=0.01)
    assert len(calls) == 1
    inflow = result["flux"]["start"] + result["flux"]["air"] + 4
    assert inflow == pytest.approx(result["storage_rate"], rel=1e-8)


def test_the_answer_does_not_depend_on_the_rank_count():
    meshes = shapes.two_boxes(), shapes.on_one_rank(shapes.two_boxes())
    shared, alone = (cooling(mesh, end=3, step=0.01) for mesh in meshes)
    for key in ("min", "max", "mean"):
        assert shared[key] == pytest.approx(alone[key], rel=1e-10)


def test_an_insulated_body_keeps_what_it_is_given():
    problem = parfem.Problem("heat", parfem.box_mesh(2), time={"end": 2, "step": 0.5})
    problem.region(conductivity=1, density=2, heat_capacity=1).boundary("flux", "zmax", value="t")
    assert problem.solve()["mean"] == pytest.approx(1)


def test_an_unstable_explicit_run_is_stopped():
    with pytest.raises(parfem.SolverError, match="without bound"):
        cooling(shapes.two_boxes(), end=500, step=1, theta=0)
