"""The sections of MSH 4.0 and 4.1."""

from parfem._mesh.formats.msh_content import Block, Content, Entity, element_type
from parfem._mesh.formats.msh_cursor import Cursor, Kind
from parfem._mesh.raw import corrupt


def read_entities(cursor: Cursor, content: Content, is_40: bool) -> None:
    """Read $Entities or $PartitionedEntities, for their physical groups and partitions."""
    partitioned = cursor.section == "PartitionedEntities"
    if partitioned:
        content.partition_count, ghosts = cursor.integers("size", 2)
        content.ghost_entities.update(cursor.integers("int", 2 * ghosts)[::2])
    for dim, count in enumerate(cursor.integers("size", 4)):
        for _ in range(count):
            (tag,) = cursor.integers("int", 1)
            parent_dim = cursor.integers("int", 2)[0] if partitioned else dim
            partitions = cursor.counted() if partitioned else []
            cursor.take("real", 6 if dim or is_40 else 3)
            physicals = cursor.counted()
            if dim:
                cursor.counted()
            # A border between partitions repeats the groups of the entity that it cuts.
            content.entities[dim, tag] = Entity(physicals if parent_dim == dim else [], partitions)


def _block_header(cursor: Cursor, is_40: bool) -> tuple[int, int, int, int]:
    """Return a block's dimension, entity, type or parametric flag, and length."""
    dim, entity, code = cursor.integers("int", 3)
    if is_40:
        dim, entity = entity, dim
    if not 0 <= dim <= 3:
        raise corrupt(f"a block of ${cursor.section} has dimension {dim}")
    return dim, entity, code, cursor.integers("size", 1)[0]


def read_nodes(cursor: Cursor, content: Content, is_40: bool) -> None:
    """Read $Nodes."""
    blocks, announced = cursor.integers("size", 2 if is_40 else 4)[:2]
    for _ in range(blocks):
        dim, _, parametric, count = _block_header(cursor, is_40)
        width = 3 + dim * bool(parametric)
        if is_40:
            tags, coordinates = cursor.records(count, [("int", 1), ("real", width)])
        else:
            tags = cursor.take("size", count)
            (coordinates,) = cursor.records(count, [("real", width)])
        content.node_tags.append(tags.ravel())
        content.nodes.append(coordinates[:, :3])
        announced -= count
    if announced > 0:
        raise corrupt("$Nodes announces more nodes than it holds")


def read_elements(cursor: Cursor, content: Content, is_40: bool) -> None:
    """Read $Elements."""
    blocks, announced = cursor.integers("size", 2 if is_40 else 4)[:2]
    integer: Kind = "int" if is_40 else "size"
    for _ in range(blocks):
        dim, tag, code, count = _block_header(cursor, is_40)
        kind = element_type(code)
        tags, nodes = cursor.records(count, [(integer, 1), (integer, kind.nodes)])
        announced -= count
        if dim == 3 and tag in content.ghost_entities:
            continue
        entity = content.entities.get((dim, tag), Entity([], []))
        content.blocks.append(Block(kind, tags.ravel(), nodes, entity.physicals))
        if dim == 3 and count:
            content.partitions.update(entity.partitions)
    if announced > 0:
        raise corrupt("$Elements announces more elements than it holds")
