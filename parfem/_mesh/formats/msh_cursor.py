"""Bounds-checked reading of the numbers in one section of an MSH file, as text or binary."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from parfem._arrays import Array
from parfem._mesh.formats.decoding import parse_numbers
from parfem._mesh.raw import MeshError, corrupt

Kind = Literal["int", "size", "real"]
Layout = list[tuple[Kind, int]]

_LARGEST_WHOLE = 2.0**53
# A CAD model's thousands of entities are read a few numbers at a time, where Python beats NumPy.
_FEW = 16


def _are_whole(numbers: Array) -> bool:
    if numbers.size <= _FEW:
        return all(abs(x) < _LARGEST_WHOLE and x.is_integer() for x in numbers.ravel().tolist())
    return bool(((abs(numbers) < _LARGEST_WHOLE) & (numbers == np.floor(numbers))).all())


class Cursor(ABC):
    """A place in a section. Nothing is allocated for a count that the file cannot hold."""

    def __init__(self, section: str, units: Array, position: int) -> None:
        self.section = section
        self.position = position
        self._units = units

    @abstractmethod
    def _width(self, kind: Kind) -> int:
        """Return how many units one number takes."""

    @abstractmethod
    def _convert(self, units: Array, kind: Kind) -> Array:
        """Turn rows of units into rows of float64 or int64."""

    @property
    def remaining(self) -> int:
        """The units not yet read."""
        return len(self._units) - self.position

    def _advance(self, length: int) -> Array:
        """Return the next units."""
        if not 0 <= length <= self.remaining:
            raise self._overrun()
        self.position += length
        return self._units[self.position - length : self.position]

    def _overrun(self) -> MeshError:
        return corrupt(f"${self.section} announces more data than it holds")

    def records(self, count: int, layout: Layout) -> list[Array]:
        """Read records whose fields have a kind and a length; return a table for each field."""
        widths = [self._width(kind) * length for kind, length in layout]
        if count < 0 or min(widths) < 0:
            raise self._overrun()
        rows = self._advance(count * sum(widths)).reshape(count, sum(widths))
        fields, start = [], 0
        for (kind, _), width in zip(layout, widths, strict=True):
            fields.append(self._convert(rows[:, start : start + width], kind))
            start += width
        return fields

    def take(self, kind: Kind, count: int) -> Array:
        """Read some numbers."""
        return self._convert(self._advance(self._width(kind) * count), kind)

    def integers(self, kind: Kind, count: int) -> list[int]:
        """Read a few integers."""
        return self.take(kind, count).tolist()

    def counted(self) -> list[int]:
        """Read a length and then that many integers."""
        return self.integers("int", *self.integers("size", 1))

    def peek(self, layout: Layout) -> list[int]:
        """Return the last field of the next record, and stay in place."""
        start = self.position
        values = self.records(1, layout)[-1][0]
        self.position = start
        return [int(value) for value in values]

    def run(self, most: int, layout: Layout, key: int) -> list[Array]:
        """Read up to `most` records, for as long as their field `key` equals the first one's."""
        widths = [self._width(kind) * length for kind, length in layout]
        stride, first = sum(widths), sum(widths[:key])
        most = min(most, self.remaining // stride)
        rows = self._units[self.position : self.position + most * stride].reshape(most, stride)
        keys = rows[:, first : first + widths[key]]
        length = 1
        # The window grows, so the time is linear however short or long the runs are.
        while length < most:
            differs = (keys[length : 4 * length + 16] != keys[0]).any(axis=1)
            if differs.any():
                return self.records(length + int(differs.argmax()), layout)
            length += len(differs)
        return self.records(length, layout)


class TextCursor(Cursor):
    """The numbers of a text section."""

    def __init__(self, section: str, text: bytes) -> None:
        dtype = np.int64 if section == "Elements" else np.float64
        super().__init__(section, parse_numbers(text, dtype, f"${section}"), 0)

    def _width(self, kind: Kind) -> int:
        return 1

    def _convert(self, units: Array, kind: Kind) -> Array:
        if kind == "real" or units.dtype == np.int64:
            return units
        if not _are_whole(units):
            raise corrupt(f"${self.section} lacks a whole number where one belongs")
        return units.astype(np.int64)


class BinaryCursor(Cursor):
    """The bytes of a binary section."""

    def __init__(self, section: str, data: bytes, position: int, endian: str, size: int) -> None:
        super().__init__(section, np.frombuffer(data, dtype=np.uint8), position)
        codes = {"int": "i4", "size": f"u{size}", "real": "f8"}
        self._types = {kind: np.dtype(endian + code) for kind, code in codes.items()}

    def _width(self, kind: Kind) -> int:
        return self._types[kind].itemsize

    def _convert(self, units: Array, kind: Kind) -> Array:
        values = np.ascontiguousarray(units).view(self._types[kind])
        return values.astype(np.float64 if kind == "real" else np.int64)
