"""What the sections of an MSH file hold, in any version of the format."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parfem._arrays import Array
from parfem._element.lagrange import node_count
from parfem._mesh.raw import (
    Collector,
    Label,
    MeshError,
    RawMesh,
    corrupt,
    halved_quadrangles,
    not_tetrahedra,
)


class ElementType(NamedTuple):
    """One of Gmsh's element types."""

    dim: int
    nodes: int
    is_quadrangle: bool = False


# Gmsh's codes for orders 1 to 10.
_SIMPLICES = {
    1: (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    2: (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    3: (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
}
_QUADRANGLES = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
_TYPES = {
    15: ElementType(0, 1),
    **{
        code: ElementType(dim, node_count(order, dim))
        for dim, codes in _SIMPLICES.items()
        for order, code in enumerate(codes, 1)
    },
    **{code: ElementType(2, side**2, True) for side, code in enumerate(_QUADRANGLES, 2)},
    # Triangles and quadrangles without inner nodes.
    **{code: ElementType(2, nodes) for code, nodes in {20: 9, 22: 12, 24: 15}.items()},
    **{code: ElementType(2, n, True) for code, n in {16: 8, 39: 12, 40: 16, 41: 20}.items()},
}
_REFUSED = {
    "hexahedra": (5, 12, 17, *range(92, 106)),
    "prisms": (6, 13, 18, 90, 91, *range(106, 118)),
    "pyramids": (7, 14, 19, *range(118, 132)),
    "incomplete high-order tetrahedra": (32, 33, 137, *range(79, 84)),
}


def element_type(code: int) -> ElementType:
    """Look up an element type, and refuse those that parfem cannot use."""
    if code in _TYPES:
        return _TYPES[code]
    for shapes, codes in _REFUSED.items():
        if code in codes:
            raise not_tetrahedra(shapes)
    raise corrupt(f"$Elements has the unknown element type {code}")


class Block(NamedTuple):
    """Elements of one type in the same physical groups."""

    kind: ElementType
    tags: Array
    nodes: Array
    physicals: list[int]


class Entity(NamedTuple):
    """A point, curve, surface or volume of an MSH 4 file."""

    physicals: list[int]
    partitions: list[int]


@dataclass
class Content:
    """The sections read so far."""

    #: By dimension and number. Early files give no dimension.
    names: dict[tuple[int | None, int], str] = field(default_factory=dict)
    entities: dict[tuple[int, int], Entity] = field(default_factory=dict)
    ghost_entities: set[int] = field(default_factory=set)
    node_tags: list[Array] = field(default_factory=list)
    nodes: list[Array] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    partition_count: int = 0
    #: The partitions of which the file holds cells.
    partitions: set[int] = field(default_factory=set)

    def to_raw(self, source: str) -> RawMesh:
        """Join the sections."""
        if not self.nodes:
            raise MeshError("the file has no nodes. Mesh the volume (gmsh -3) before saving.")
        collector = Collector(np.concatenate(self.node_tags), np.concatenate(self.nodes))
        for kind, tags, nodes, physicals in self.blocks:
            simplices = halved_quadrangles(nodes) if kind.is_quadrangle else nodes
            members = collector.add_elements(kind.dim, simplices, tags)
            # A negative number only reverses the orientation.
            numbers = {abs(number) for number in physicals} - {0}
            collector.add_to_group([self._label(kind.dim, n) for n in numbers], members)
        if 0 < len(self.partitions) < self.partition_count:
            parts = ", ".join(str(part) for part in sorted(self.partitions))
            collector.warnings.append(
                f"the file holds only part {parts} of a partitioned mesh, so only that part is "
                "solved. Save the mesh as one file (Mesh.PartitionSplitMeshFiles = 0)."
            )
        return collector.finish(source)

    def _label(self, dim: int, number: int) -> Label:
        name = self.names.get((dim, number)) or self.names.get((None, number))
        return Label(dim, name or str(number), number)
