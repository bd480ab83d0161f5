"""Reading back the files of a result that only pictures need."""

from pathlib import Path
from xml.etree.ElementTree import ParseError, fromstring

import numpy as np

from parfem._arrays import Array
from parfem._errors import InputError
from parfem._output.stored import StoredResult

_RAW_DATA = b'<AppendedData encoding="raw">\n_'
_SIZE_BYTES = 8


def read_table(path: Path, rows: int | None = None) -> dict[str, Array]:
    """Return the columns of a CSV file of numbers, which must have `rows` rows if that is given."""
    try:
        names, *lines = path.read_text(encoding="utf-8").splitlines()
        if not lines or rows not in (None, len(lines)):
            raise ValueError("rows are missing")
        columns = np.loadtxt(lines, delimiter=",", ndmin=2).T
        return dict(zip(names.replace('"', "").split(","), columns, strict=True))
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Run the case again.") from None


def _piece_arrays(path: Path, *names: str) -> list[Array]:
    """Return arrays of doubles from a .vtu that parfem wrote, each as (points, components)."""
    head, _, data = path.read_bytes().partition(_RAW_DATA)
    root = fromstring(head + b"</VTKFile>")
    count = int(next(root.iter("Piece")).attrib["NumberOfPoints"])
    entries = {entry.attrib["Name"]: entry.attrib for entry in root.iter("DataArray")}
    arrays = []
    for entry in map(entries.__getitem__, names):
        width, start = int(entry.get("NumberOfComponents", 1)), int(entry["offset"]) + _SIZE_BYTES
        arrays.append(np.frombuffer(data, float, count * width, start).reshape(count, width))
    return arrays


def stored_von_mises(result: StoredResult) -> Array | None:
    """Return the von Mises stress as (nodes, 1), or None if ParaView's files are gone.

    Those files hold the solver's own stress, which needs no second look at the materials.
    """
    from scipy.spatial import KDTree

    try:
        index = fromstring((result.folder / result.records[-1]["vtk"]).read_bytes())
        paths = [result.folder / piece.attrib["Source"] for piece in index.iter("Piece")]
        pieces = [_piece_arrays(path, "Points", "von_mises") for path in paths]
        points, stress = map(np.vstack, zip(*pieces, strict=True))
    except (OSError, ParseError, KeyError, ValueError):
        return None
    return stress[KDTree(points).query(result.space.points)[1]]
