"""Gmsh's MSH format: versions 2, 4.0 and 4.1, as text or binary.

Gmsh's own reader is not used, since it runs as a script whatever it does not recognise.
"""

import re
from typing import NamedTuple

from parfem._mesh.formats import msh2, msh4
from parfem._mesh.formats.decoding import decoded, narrowed
from parfem._mesh.formats.msh_content import Content
from parfem._mesh.formats.msh_cursor import BinaryCursor, Cursor, TextCursor
from parfem._mesh.raw import MeshError, RawMesh, corrupt

_LINE_END = rb"[ \t]*(?:\r\n|\n|\r)"
_HEADER = re.compile(rb"\$MeshFormat\s+(\d{1,2}(?:\.\d{1,3})?)\s+([01])\s+(\d{1,2})" + _LINE_END)
_SECTION = re.compile(rb"\$(\w{1,64})" + _LINE_END)
_COUNT = re.compile(rb"\s*(\d{1,18})" + _LINE_END)
_NAME = re.compile(r"(?:([0-3])\s+)?(-?\d{1,18})\s+(.+)")
_NUMERIC_SECTIONS = {
    2: ("Nodes", "ParametricNodes", "Elements"),
    4: ("Entities", "PartitionedEntities", "Nodes", "Elements"),
}


class _Format(NamedTuple):
    version: float
    #: "<" or ">", or nothing for text.
    endian: str
    size: int


def read_msh(data: bytes, source: str) -> RawMesh:
    """Parse the bytes of an MSH file."""
    data = narrowed(data)
    form, position = _read_format(data)
    content = Content()
    seen = set()
    while match := _SECTION.search(data, position):
        section, position = match[1].decode(), match.end()
        seen.add(section)
        if section in _NUMERIC_SECTIONS[int(form.version)]:
            position = _read_section(data, position, section, form, content)
        elif section == "PhysicalNames":
            _read_names(data[position : _find_end(data, section, position)], content)
        position = _find_end(data, section, position) + 1
    if "Elements" not in seen:
        raise corrupt("it has no $Elements section")
    return content.to_raw(source)


def _read_format(data: bytes) -> tuple[_Format, int]:
    match = _HEADER.search(data)
    if match is None and b"$MeshFormat" in data:
        raise corrupt("its $MeshFormat line is unreadable")
    if match is None and not data.lstrip().startswith(b"$NOD"):
        raise MeshError(
            "this is not a Gmsh mesh, as it has no $MeshFormat section. Export it as Gmsh MSH "
            "4.1; a Gmsh script must be named .geo."
        )
    version = float(match[1]) if match else 1.0
    if match is None or not (2 <= version < 3 or version in (4.0, 4.1)):
        raise MeshError(f"MSH version {version:g} is not supported. Save it as MSH 4.1 or 2.2.")
    endian, size = "", int(match[3])
    if match[2] == b"1":
        one = data[match.end() : match.end() + 4]
        endian = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(one, "")
        if not endian or size not in (4, 8):
            raise corrupt("its binary header is unreadable")
    return _Format(version, endian, size), _find_end(data, "MeshFormat", match.end()) + 1


def _find_end(data: bytes, section: str, start: int) -> int:
    end = data.find(f"$End{section}".encode(), start)
    if end < 0:
        raise corrupt(f"${section} has no $End{section}")
    return end


def _read_names(text: bytes, content: Content) -> None:
    for line in text.strip().splitlines()[1:]:
        if match := _NAME.fullmatch(decoded(line).strip()):
            dim = int(match[1]) if match[1] else None
            content.names[dim, abs(int(match[2]))] = match[3].removeprefix('"').removesuffix('"')
        elif line.strip():
            raise corrupt(f"$PhysicalNames has the line {decoded(line[:60])!r}")


def _read_section(data: bytes, start: int, section: str, form: _Format, content: Content) -> int:
    """Read a section of numbers, and return where they end."""
    count = 0
    if form.version < 3:
        if not (match := _COUNT.match(data, start)):
            raise corrupt(f"${section} does not begin with a count")
        count, start = int(match[1]), match.end()
    if form.endian:
        cursor: Cursor = BinaryCursor(section, data, start, form.endian, form.size)
        _read_numbers(cursor, form.version, count, content)
        end = cursor.position
        left_over = bool(data[end : _find_end(data, section, end)].strip())
    else:
        end = _find_end(data, section, start)
        cursor = TextCursor(section, data[start:end])
        _read_numbers(cursor, form.version, count, content)
        left_over = cursor.remaining > 0
    if left_over:
        raise corrupt(f"${section} holds more data than it announces")
    return end


def _read_numbers(cursor: Cursor, version: float, count: int, content: Content) -> None:
    if version < 3:
        read = msh2.read_elements if cursor.section == "Elements" else msh2.read_nodes
        read(cursor, content, count)
    else:
        readers = {"Nodes": msh4.read_nodes, "Elements": msh4.read_elements}
        readers.get(cursor.section, msh4.read_entities)(cursor, content, version == 4.0)
