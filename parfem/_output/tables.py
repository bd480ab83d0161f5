"""CSV tables."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parfem._arrays import Array, batches
from parfem._output.files import atomic_file

_ROWS_PER_WRITE = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, columns: Mapping[str, Sequence[Any] | Array]) -> None:
    """Write named columns of equal length atomically, with numbers that read back exactly.

    A complex column `name` becomes `name_real` and `name_imag`. None leaves its field empty.
    """
    table = dict(_real_columns(columns))
    lengths = {name: len(column) for name, column in table.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"columns differ in length: {lengths}")
    with atomic_file(path) as file:
        file.write((",".join(map(_quoted, table)) + "\n").encode())
        for rows in batches(max(lengths.values(), default=0), _ROWS_PER_WRITE):
            fields = [_fields(column[rows]) for column in table.values()]
            file.write(("\n".join(map(",".join, zip(*fields, strict=True))) + "\n").encode())


def _real_columns(columns: Mapping[str, Sequence[Any] | Array]) -> Iterator[tuple[str, Array]]:
    for name, values in columns.items():
        column = np.asarray(values)
        if column.ndim != 1:
            raise ValueError(f"column {name!r} has shape {column.shape}, not one value a row")
        if column.dtype.kind == "c":
            yield f"{name}_real", column.real
            yield f"{name}_imag", column.imag
        elif column.dtype.kind in "iuf":
            yield name, column
        else:
            # As objects, numbers that share a column with text stay numbers.
            yield name, np.asarray(values, dtype=object)


def _fields(column: Array) -> Iterator[str]:
    return map(_field if column.dtype == object else repr, column.tolist())


def _field(value: Any) -> str:
    if isinstance(value, str):
        return _quoted(value)
    return "" if value is None else str(value)


def _quoted(text: str) -> str:
    """Quote text. Spreadsheets run a formula even in quotes, unless an apostrophe leads it."""
    guard = "'" if text.lstrip().startswith(_FORMULA_STARTS) else ""
    return '"' + guard + text.replace('"', '""') + '"'
