"""Results in format 1 must open in every later release, so never make these samples anew.

They are the output of the cases beside them, less the VTK files and the mesh's folder name.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import parfem
from tests.results.cases import read_csv, write_box
from tests.shapes import WORLD

SAMPLES = Path(__file__).with_name("format_1")
POINTS = np.array([[0.1, 0.2, 0.3], [-0.9, 0.5, 0.7], [1, -1, 1]])
X, Y, _ = POINTS.T

pytestmark = pytest.mark.mpi


@pytest.fixture
def copy(shared_tmp):
    if WORLD.rank == 0:
        shutil.copytree(SAMPLES, shared_tmp, dirs_exist_ok=True)
        write_box(shared_tmp / "box.msh", (-1, -0.25, 0.25, 1))
    WORLD.barrier()
    return shared_tmp


def test_a_scalar_result():
    result = parfem.load(SAMPLES / "scalar")
    assert result.solution()(POINTS) == pytest.approx(X * Y + 2j * X)
    assert result["min"] == pytest.approx(-1 - 2j)


def test_a_heat_result_loads_and_resumes(copy):
    assert parfem.load(SAMPLES / "heat").solution()(POINTS) == pytest.approx(X**2 + 1.2)
    result = parfem.run(copy / "heat.toml", copy / "heat", restart=True, overrides=["time.end=1"])
    for number, time in enumerate([0.25, 0.6, 1]):
        assert result.solution(number)(POINTS) == pytest.approx(X**2 + 2 * time)
    assert result["storage_rate"] == pytest.approx(16)
    table = read_csv(copy / "heat/probes.csv")
    assert table["probe_1"] == pytest.approx([0.25, 0.75, 1.25, 1.75, 2.25])
    # Only the snapshot at the new end was made by this run.
    assert [path.name for path in (copy / "heat").glob("*.pvtu")] == ["time_0002.pvtu"]


def test_a_wave_loads_and_its_sweep_extends(copy):
    result = parfem.load(SAMPLES / "wave")
    probes, wave = [[0.1, 0.2, 0.3], [4, 0, 1]], result["waves"][0]
    assert result.solution()(probes) == pytest.approx(wave["probes"], abs=1e-8)
    # A body much smaller than the wave scatters like a monopole, with F = k² (n² - 1) V / 4π.
    far = np.array([[40, 0, 0], [0, -30, 10]])
    k, distances = 0.25, np.linalg.norm(far, axis=1)
    monopole = k**2 * (1.5**2 - 1) * 0.5**3 / (4 * np.pi) * np.exp(1j * k * distances) / distances
    scattered = result.solution()(far) - np.exp(1j * k * far @ [0, 0.6, 0.8])
    assert scattered == pytest.approx(monopole, rel=0.02)
    longer = ["wave.k=[0.25, 0.3]"]
    extended = parfem.run(copy / "wave.toml", copy / "wave", restart=True, overrides=longer)
    assert extended["waves"][0] == wave
    assert len(list((copy / "wave").glob("*.pvtu"))) == 1
