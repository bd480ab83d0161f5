"""The sections of MSH 2."""

from collections import defaultdict

import numpy as np

from parfem._arrays import Array
from parfem._mesh.formats.msh_content import Block, Content, element_type
from parfem._mesh.formats.msh_cursor import BinaryCursor, Cursor, Layout
from parfem._mesh.raw import corrupt, split_by


def read_nodes(cursor: Cursor, content: Content, count: int) -> None:
    """Read $Nodes or $ParametricNodes."""
    plain: Layout = [("int", 1), ("real", 3)]
    while count:
        if cursor.section == "Nodes":
            tags, coordinates = cursor.records(count, plain)
        else:
            (dim,) = cursor.peek([*plain, ("int", 1)])
            layout: Layout = [*plain, ("int", 1), ("int", 1), ("real", dim % 3)]
            tags, coordinates = cursor.run(count, layout, key=2)[:2]
        content.node_tags.append(tags.ravel())
        content.nodes.append(coordinates)
        count -= len(tags)


def read_elements(cursor: Cursor, content: Content, count: int) -> None:
    """Read $Elements."""
    read_run = _binary_run if isinstance(cursor, BinaryCursor) else _text_run
    runs: dict[tuple[int, int], list[Array]] = defaultdict(list)
    while count > 0:
        code, rows = read_run(cursor, count)
        runs[code, rows.shape[1]].append(rows)
        count -= len(rows)
    for (code, _), parts in runs.items():
        _add_blocks(content, code, np.concatenate(parts))


def _row_length(code: int, tag_count: int) -> int:
    if not 0 <= tag_count < 2**16:
        raise corrupt(f"an element announces {tag_count} tags")
    return tag_count + element_type(code).nodes


def _text_run(cursor: Cursor, most: int) -> tuple[int, Array]:
    """Read like elements, as rows of number, tags and nodes."""
    code, tag_count = cursor.peek([("int", 1), ("int", 2)])
    layout: Layout = [("int", 1), ("int", 2), ("int", _row_length(code, tag_count))]
    numbers, _, rest = cursor.run(most, layout, key=1)
    return code, np.hstack([numbers, rest])


def _binary_run(cursor: Cursor, most: int) -> tuple[int, Array]:
    """Read blocks with like headers; Gmsh gives each element a block of its own."""
    code, length, tag_count = cursor.peek([("int", 3)])
    if not 0 < length <= most:
        raise corrupt(f"a block of $Elements announces {length} elements")
    width = 1 + _row_length(code, tag_count)
    _, rows = cursor.run(most // length, [("int", 3), ("int", length * width)], key=0)
    return code, rows.reshape(-1, width)


def _add_blocks(content: Content, code: int, rows: Array) -> None:
    """Split rows by physical group. The tags are group, entity, partition count and partitions."""
    kind = element_type(code)
    tags = rows[:, 1 : -kind.nodes]
    physicals = tags[:, 0] if tags.shape[1] else np.zeros(len(rows), dtype=np.int64)
    for physical, chosen in split_by(physicals):
        content.blocks.append(Block(kind, rows[chosen, 0], rows[chosen, -kind.nodes :], [physical]))
    if kind.dim == 3 and tags.shape[1] > 3:
        content.partitions.update(np.unique(tags[tags[:, 3] > 0, 3]).tolist())
        # The format has no count of partitions, but a partitioned mesh has at least two.
        content.partition_count = max(content.partition_count, 2, int(abs(tags[:, 3:]).max()))
