"""Abaqus and CalculiX input files. Element sets, node sets and surfaces become groups.

meshio is not used: it keeps only the last *NODE block and knows no surfaces, parts or instances.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from parfem._arrays import Array, offsets
from parfem._mesh.formats.abaqus_cards import Card, Instance, read_instances
from parfem._mesh.raw import (
    TET10_TO_GMSH,
    Collector,
    Label,
    MeshError,
    Numbering,
    RawMesh,
    corrupt,
    halved_quadrangles,
    not_tetrahedra,
    split_by,
)

_SOLID = re.compile(r"(?:[A-Z]*C3D|COH3D|SC)(\d+)")
_SHEET = re.compile(r"(?:S|STRI|DS|CPS|CPE|M3D|R3D|SFM3D|DC2D|CAX)([34689])")
_TRUSS = re.compile(r"T[23]D([23])")
_OTHER_SOLIDS = {5: "pyramids", 13: "pyramids", 6: "prisms", 15: "prisms"}
_SIDES = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}
# Each instance numbers its nodes and elements from 1, so later ones are shifted by this much.
_SHIFT = 10**10
_NONE = np.zeros(0, dtype=np.int64)


def read_abaqus(path: Path) -> RawMesh:
    """Read an input file, and the files that it includes."""
    return _Model(read_instances(path)).finish(path.name)


def _node_table(card: Card) -> Array:
    """Return number, x, y and z of each node. A coordinate left out is zero."""
    values = card.numbers(float)
    lines = card.data.strip().count("\n") + 1
    if len(values) == 4 * lines:
        return values.reshape(-1, 4)
    rows = card.rows()
    words = (word or "0" for row in rows for word in [*row, "", "", ""][:4])
    values = replace(card, data=" ".join(words)).numbers(float)
    if len(values) != 4 * len(rows) or any(len(row) < 2 for row in rows):
        raise corrupt("a line of *NODE is not a number and its coordinates")
    return values.reshape(-1, 4)


def _shape(kind: str) -> tuple[int, int] | None:
    """Return an element type's dimension and node count, or None if it is no part of a mesh."""
    if match := _SOLID.match(kind):
        if (count := int(match[1])) not in (4, 10):
            raise not_tetrahedra(f"{_OTHER_SOLIDS.get(count, 'hexahedra')} ({kind})")
        return 3, count
    if match := _SHEET.match(kind):
        return 2, int(match[1])
    return (1, int(match[1])) if (match := _TRUSS.match(kind)) else None


class _Model:
    """All instances in one numbering. A set holds indices of nodes or of elements."""

    def __init__(self, instances: list[Instance]) -> None:
        self._instances = instances
        self._shifts = {each.name.upper(): _SHIFT * i for i, each in enumerate(instances)}
        self._sets: dict[tuple[str, str], Array] = defaultdict(lambda: _NONE)
        self._names: dict[tuple[str, str], str] = {}
        #: Dimension, corner nodes and group members of each block; an element has one row.
        self._blocks: list[tuple[int, Array, Array]] = []
        self._skipped: set[str] = set()
        self._collector = self._read_nodes()
        elements = Numbering(self._read_elements(), "element")
        self._numberings = {"NSET": self._collector.numbering, "ELSET": elements}
        self._starts = offsets(np.array([len(nodes) for _, nodes, _ in self._blocks]))

    def _cards(self, *keywords: str) -> list[tuple[Instance, Card]]:
        return [(i, card) for i in self._instances for card in i.cards if card.keyword in keywords]

    def _shown(self, scope: str, name: str) -> str:
        """Put the instance's name before a set's where there are several instances."""
        return f"{scope}.{name}" if scope and len(self._instances) > 2 else name

    def _extend(self, kind: str, scope: str, name: str | None, indices: Array) -> None:
        if name:
            key = kind, (f"{scope}.{name}" if scope else name).upper()
            self._names.setdefault(key, self._shown(scope, name))
            self._sets[key] = np.union1d(self._sets[key], indices)

    def _read_nodes(self) -> Collector:
        tags, points, count = [], [], 0
        for instance, card in self._cards("NODE"):
            table = _node_table(card)
            if not (abs(table[:, 0]) < _SHIFT).all():
                raise corrupt("*NODE has an impossible node number")
            tags.append(table[:, 0].astype(np.int64) + self._shifts[instance.name.upper()])
            points.append(instance.placed(table[:, 1:]))
            indices = count + np.arange(len(table))
            self._extend("NSET", instance.name, card.options.get("NSET"), indices)
            count += len(table)
        if count == 0:
            raise MeshError("the file has no *NODE data, so it is no Abaqus mesh.")
        return Collector(np.concatenate(tags), np.concatenate(points))

    def _read_elements(self) -> Array:
        tags, count = [_NONE], 0
        for instance, card in self._cards("ELEMENT"):
            kind = card.options.get("TYPE", "").upper()
            if (shape := _shape(kind)) is None:
                self._skipped.add(kind)
                continue
            (dim, width), values = shape, card.numbers(np.int64)
            if len(values) % (width + 1):
                raise corrupt(f"an element of type {kind} does not have {width} nodes")
            table = values.reshape(-1, width + 1) + self._shifts[instance.name.upper()]
            nodes = table[:, 1:][:, TET10_TO_GMSH] if width == 10 else table[:, 1:]
            if dim == 1:
                nodes = nodes[:, [0, -1]]
            halved = dim == 2 and width in (4, 8, 9)
            simplices = halved_quadrangles(nodes) if halved else nodes
            members = self._collector.add_elements(dim, simplices, table[:, 0] % _SHIFT)
            members = members.reshape(-1, 6) if halved else members
            self._blocks.append((dim, self._collector.numbering[nodes], members))
            indices = count + np.arange(len(table))
            self._extend("ELSET", instance.name, card.options.get("ELSET"), indices)
            tags.append(table[:, 0])
            count += len(table)
        return np.concatenate(tags)

    def _numbered(self, kind: str, tags: Array) -> Array:
        if kind == "NSET" or not self._skipped:
            return self._numberings[kind][tags]
        indices = self._numberings[kind].find(tags)
        return indices[indices >= 0]

    def _lookup(self, kind: str, scope: str, words: list[str]) -> Array:
        """Resolve numbers and names of sets, either of which may follow an instance's name."""
        tags, found = [], [_NONE]
        for word in filter(None, words):
            name = (f"{scope}.{word}" if scope else word).upper()
            owner, _, last = name.rpartition(".")
            if last.isdecimal() and len(last) < 11 and owner in self._shifts:
                tags.append(int(last) + self._shifts[owner])
            elif (kind, name) in self._sets:
                found.append(self._sets[kind, name])
            elif not self._skipped:
                raise corrupt(f"it uses the set {word[:80]} but never defines it")
        return np.concatenate([*found, self._numbered(kind, np.array(tags, dtype=np.int64))])

    def _read_set(self, instance: Instance, card: Card) -> None:
        kind, scope = card.keyword, card.options.get("INSTANCE", instance.name)
        if "GENERATE" in card.options:
            indices = self._generated(card, self._shifts.get(scope.upper(), 0))
        elif kind == "NSET" and "ELSET" in card.options:
            indices = self._nodes_of(self._lookup("ELSET", scope, [card.options["ELSET"]]))
        else:
            indices = self._lookup(kind, scope, [word for row in card.rows() for word in row])
        self._extend(kind, instance.name, card.options.get(kind), indices)

    def _generated(self, card: Card, shift: int) -> Array:
        """Pick the defined numbers in each range, which itself may be far too long to list."""
        ranges = [_NONE]
        for row in card.rows():
            if len(row) not in (2, 3) or not all(w.isdecimal() and len(w) < 11 for w in row):
                raise corrupt(f"*{card.keyword}, GENERATE has a line that is no range")
            first, last, step = (int(word) for word in [*row, "1"][:3])
            numbering = self._numberings[card.keyword]
            ranges.append(numbering.in_range(first + shift, last + shift, max(step, 1)))
        return np.concatenate(ranges)

    def _by_block(self, elements: Array) -> list[tuple[int, Array, Array]]:
        """Return the dimension, nodes and group members of some elements, block by block."""
        parts = []
        for block, chosen in split_by(np.searchsorted(self._starts, elements, side="right") - 1):
            dim, nodes, members = self._blocks[block]
            rows = elements[chosen] - self._starts[block]
            members = members[rows] if dim == 3 else members[rows].reshape(-1, dim + 1)
            parts.append((dim, nodes[rows], members))
        return parts

    def _nodes_of(self, elements: Array) -> Array:
        return np.concatenate([_NONE, *(nodes.ravel() for _, nodes, _ in self._by_block(elements))])

    def _read_surface(self, instance: Instance, card: Card) -> None:
        scope, kind = instance.name, card.options.get("TYPE", "ELEMENT").upper()
        name = self._shown(scope, card.options.get("NAME", "surface"))
        if kind == "NODE":
            nodes = self._lookup("NSET", scope, [row[0] for row in card.rows()])
            self._collector.add_to_node_set(name, nodes)
        if kind != "ELEMENT" or "COMBINE" in card.options:
            return
        words_of_side = defaultdict(list)
        for word, side, *_ in ([*row, ""] for row in card.rows()):
            words_of_side[side.upper()].append(word)
        for side, words in words_of_side.items():
            for dim, nodes, members in self._by_block(self._lookup("ELSET", scope, words)):
                if dim == 2:
                    self._collector.add_to_group([Label(2, name)], members)
                elif dim == 3 and side in _SIDES:
                    self._collector.add_to_group([Label(2, name)], nodes[:, _SIDES[side]])
                elif dim == 3:
                    # With no side named, the surface is the outside of the elements.
                    self._collector.add_to_node_set(name, nodes.ravel())

    def finish(self, source: str) -> RawMesh:
        """Read the sets and surfaces, and return the mesh."""
        for instance, card in self._cards("NSET", "ELSET"):
            self._read_set(instance, card)
        for instance, card in self._cards("SURFACE"):
            self._read_surface(instance, card)
        for key, name in self._names.items():
            if key[0] == "NSET":
                self._collector.add_to_node_set(name, self._sets[key])
            # Abaqus/CAE makes a set _NAME_S1 and so on for the elements under each surface.
            elif not re.search(r"(^|\.)_.*_S\d$", name):
                for dim, _, members in self._by_block(self._sets[key]):
                    self._collector.add_to_group([Label(dim, name)], members)
        if self._skipped:
            kinds = ", ".join(sorted(self._skipped))
            self._collector.warnings.append(f"elements of type {kinds} are ignored.")
        return self._collector.finish(source)
