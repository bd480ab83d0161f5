"""VTK's own readers judge the files."""

from itertools import permutations
from xml.etree import ElementTree

import numpy as np
import pytest

from parfem._element.lagrange import MAX_ORDER, basis, nodes
from parfem._output.vtk import write_grid, write_index, write_piece, write_series

core = pytest.importorskip("vtkmodules.vtkCommonCore")
readers = pytest.importorskip("vtkmodules.vtkIOXML")
to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy

READERS = {
    ".vtu": readers.vtkXMLUnstructuredGridReader,
    ".pvtu": readers.vtkXMLPUnstructuredGridReader,
    ".vts": readers.vtkXMLStructuredGridReader,
}


def read(path):
    messages = core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(messages)
    reader = READERS[path.suffix]()
    reader.SetFileName(str(path))
    reader.Update()
    assert not messages.GetOutput()
    return reader.GetOutput()


def arrays(data):
    return {
        data.GetArrayName(i): to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())
    }


def unit_cube(order):
    """Six tetrahedra, three of each orientation, with their nodes shuffled."""
    walks = np.array([np.vstack([np.zeros(3), np.eye(3)[list(p)]]) for p in permutations(range(3))])
    points = (basis(1, nodes(order)) @ walks.cumsum(axis=1)).reshape(-1, 3)
    shuffle = np.random.default_rng(0).permutation(len(points))
    return points[shuffle], np.argsort(shuffle).reshape(6, -1)


@pytest.mark.parametrize("order", range(1, MAX_ORDER + 1))
def test_vtk_interpolates_a_polynomial_exactly_in_upright_cells(tmp_path, order):
    def polynomial(x):
        return (x @ [0.7, -0.4, 0.9] + 0.2) ** order + (x @ [-0.3, 0.8, 0.5]) ** order

    points, cells = unit_cube(order)
    given = cells.copy()
    write_piece(tmp_path / "a.vtu", order, points, cells, {"u": polynomial(points)}, {})
    np.testing.assert_array_equal(cells, given)
    grid = read(tmp_path / "a.vtu")
    values = arrays(grid.GetPointData())["u"]
    assert grid.GetNumberOfCells() == 6
    for index in range(6):
        cell = grid.GetCell(index)
        assert cell.GetClassName() == ("vtkTetra" if order == 1 else "vtkLagrangeTetra")
        ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        corners = points[ids[:4]]
        assert np.linalg.det(corners[1:] - corners[0]) == pytest.approx(1)
        for barycentric in np.random.default_rng(index).dirichlet(np.ones(4), 5):
            place, weights = np.zeros(3), np.zeros(len(ids))
            cell.EvaluateLocation(core.reference(0), barycentric[1:], place, weights)
            np.testing.assert_allclose(place, barycentric @ corners, atol=1e-13)
            assert weights @ values[ids] == pytest.approx(polynomial(place), abs=1e-12)


def test_fields_keep_their_names_types_and_values(tmp_path):
    points, cells = unit_cube(2)
    stress = np.random.default_rng(1).random((6, len(points))).T
    point_data = {"stress": stress, 'a<b> & "é"': points.astype(np.float32), "x": points[:, 0]}
    cell_data = {"group": np.arange(6, dtype=np.int32), "tag": np.arange(6) + 2**40}
    write_piece(tmp_path / "a.vtu", 2, points, cells, point_data, cell_data)
    grid = read(tmp_path / "a.vtu")
    found = arrays(grid.GetPointData()) | arrays(grid.GetCellData())
    assert list(found) == [*point_data, *cell_data]
    for name, expected in (point_data | cell_data).items():
        np.testing.assert_array_equal(found[name], expected, strict=True)


def test_flags_foreign_byte_order_and_control_characters_are_readable(tmp_path):
    points, cells = unit_cube(1)
    cell_data = {"odd\x01": np.arange(6) % 2 == 1, "big": np.arange(6, dtype=">f8")}
    write_piece(tmp_path / "a.vtu", 1, points, cells, {}, cell_data)
    found = arrays(read(tmp_path / "a.vtu").GetCellData())
    assert found["odd?"].tolist() == [0, 1, 0, 1, 0, 1]
    assert found["big"].tolist() == [0, 1, 2, 3, 4, 5]


def test_an_index_joins_complex_pieces_and_an_empty_one(tmp_path):
    points, cells = unit_cube(3)
    (tmp_path / "R&D").mkdir()
    names = [f"R&D/{rank}.vtu" for rank in range(3)]
    parts = [(points[:0], cells[:0]), (points, cells), (points + 1, cells)]
    for name, (x, part) in zip(names, parts, strict=True):
        fields = {"u": (3 - 4j) * x[:, 0], "v": x}, {"group": np.full(len(part), 7)}
        write_piece(tmp_path / name, 3, x, part, *fields)
    write_index(tmp_path / "all.pvtu", names, *fields)
    assert read(tmp_path / names[0]).GetNumberOfCells() == 0
    grid = read(tmp_path / "all.pvtu")
    found, x = arrays(grid.GetPointData()), to_numpy(grid.GetPoints().GetData())
    assert arrays(grid.GetCellData())["group"].tolist() == [7] * 12
    np.testing.assert_array_equal(found["v"], np.vstack([points, points + 1]))
    for name, factor in ("u_real", 3), ("u_imag", -4), ("u_abs", 5):
        np.testing.assert_allclose(found[name], factor * x[:, 0], rtol=1e-15)


def test_a_field_of_the_wrong_length_is_refused(tmp_path):
    with pytest.raises(ValueError, match="'u' has 5 rows, not 24"):
        write_piece(tmp_path / "a.vtu", 1, *unit_cube(1), {"u": np.zeros(5)}, {})
    assert not list(tmp_path.iterdir())


def test_a_grid_keeps_its_shape_and_gaps(tmp_path):
    u, v = np.meshgrid(np.arange(4.0), np.arange(3.0), indexing="ij")
    points = np.stack([u, v, u + v], axis=-1)
    gappy = np.where(u == 2, np.nan, u * v)
    write_grid(tmp_path / "a.vts", points, {"gappy": gappy, "x": points, "flat": v.ravel()})
    grid = read(tmp_path / "a.vts")
    found, x = arrays(grid.GetPointData()), to_numpy(grid.GetPoints().GetData())
    sizes = [np.diff(grid.GetCell(i).GetBounds())[::2].tolist() for i in range(6)]
    assert sizes == [[1, 1, 2]] * grid.GetNumberOfCells()
    np.testing.assert_array_equal(found["x"], x)
    np.testing.assert_array_equal(found["flat"], x[:, 1])
    np.testing.assert_array_equal(found["gappy"], np.where(x[:, 0] == 2, np.nan, x[:, 0] * x[:, 1]))


def test_a_series_lists_exact_times(tmp_path):
    entries = [(0, "a&b/0.pvtu"), (np.float64(0.1) + 0.2, "a&b/1.pvtu")]
    write_series(tmp_path / "a.pvd", entries)
    root = ElementTree.parse(tmp_path / "a.pvd").getroot()
    assert root.get("type") == "Collection"
    listed = root.findall("Collection/DataSet")
    assert [(float(item.get("timestep")), item.get("file")) for item in listed] == entries
