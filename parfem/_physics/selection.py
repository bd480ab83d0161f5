"""Which cells and faces each entry of a case covers."""

import difflib
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from parfem._arrays import Array, unique_rows
from parfem._errors import InputError
from parfem._fem.constraints import Clamp
from parfem._mesh.local import LocalMesh
from parfem._mesh.whole import Group
from parfem._parallel.exchange import anywhere, join
from parfem._parallel.journal import Journal
from parfem._parallel.together import together
from parfem._spec import Entry

_KINDS = ("point", "curve", "surface", "volume")
_MOST_LISTED = 30


@dataclass(frozen=True)
class Region:
    """An entry and this rank's cells in it."""

    entry: Entry
    cells: Array


@dataclass(frozen=True)
class Boundary:
    """An entry, this rank's sides in it, and the groups that it names."""

    entry: Entry
    sides: Array
    groups: tuple[Group, ...]


def clamp_on(sides: Array, groups: Sequence[Group], components: tuple[int, ...]) -> Clamp:
    """Hold some sides, and the points and curves among some groups."""
    vertices, edges = (
        np.concatenate([np.zeros((0, dim + 1), int), *(g.members for g in groups if g.dim == dim)])
        for dim in (0, 1)
    )
    return Clamp(sides, components, vertices.ravel(), edges[unique_rows(edges)[0]])


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _find_groups(mesh: LocalMesh, entry: Entry, key: str | int, dims: Sequence[int]) -> list[Group]:
    """Match a name or number: exactly if that can be done, else in any letter case."""
    matchers: list[Callable[[Group], bool]] = [
        lambda group: key == (group.number if isinstance(key, int) else group.name),
        lambda group: str(key) == str(group.number),
        lambda group: _folded(str(key)) == _folded(group.name),
    ]
    for matches in matchers:
        for dim in dims:
            found = [group for group in mesh.groups if group.dim == dim and matches(group)]
            if len({group.name for group in found}) > 1:
                spellings = " and ".join(repr(group.name) for group in found)
                raise InputError(
                    f"{entry.label}: {key!r} could mean {spellings}; type one exactly."
                )
            if found:
                return found
    source, wanted = mesh.census.source, _KINDS[dims[0]]
    names = [group.name for group in mesh.groups if group.dim == dims[0]]
    listed = ", ".join(map(repr, names[:_MOST_LISTED])) + (", …" * (len(names) > _MOST_LISTED))
    cure = f"Its {wanted} groups are {listed}." if names else "It has none: choose with `where`."
    for group in mesh.groups:
        if any(matches(group) for matches in matchers):
            raise InputError(
                f"{entry.label}: group {key!r} of {source} is a {_KINDS[group.dim]}, and this "
                f"entry needs a {wanted}. {cure}"
            )
    likely = "".join(f"Did you mean {n!r}? " for n in difflib.get_close_matches(str(key), names, 1))
    raise InputError(f"{entry.label}: {source} has no {wanted} group {key!r}. {likely}{cure}")


def _named_groups(mesh: LocalMesh, entry: Entry, dims: Sequence[int]) -> tuple[Group, ...]:
    groups = [g for key in entry.groups or () for g in _find_groups(mesh, entry, key, dims)]
    for group in groups:
        if group.strays:
            part = ("vertex", "edge", "face")[group.dim]
            raise InputError(
                f"{entry.label}: {group.strays} elements of group {group.name!r} in "
                f"{mesh.census.source} are no {part} of any tetrahedron. Choose a group that "
                "lies on the volume, or embed it there (BooleanFragments in Gmsh) and mesh again."
            )
    return tuple(groups)


def _choose(
    mesh: LocalMesh, entry: Entry, groups: Sequence[Group], otherwise: Array, dim: int
) -> Array:
    """Return the cells or sides that `groups` and `where` allow."""
    members = [group.members for group in groups if group.dim == dim]
    is_member = np.zeros(len(mesh.cells) * (1 if dim == 3 else 4), dtype=bool)
    is_member[np.concatenate([otherwise[:0], *members]) if groups else otherwise] = True
    places = np.flatnonzero(is_member)
    if entry.where is not None:
        with together(mesh.comm):
            if dim == 3:
                points = mesh.vertices[mesh.cells[places]].mean(axis=1, keepdims=True)
            else:
                points = mesh.vertices[mesh.side_vertices(places)]
            places = places[entry.where(points).all(axis=1)]
    if not anywhere(mesh.comm, len(places)) and not any(group.dim < 2 for group in groups):
        low, high = (", ".join(f"{x:g}" for x in corner) for corner in mesh.census.bounds)
        raise InputError(
            f"{entry.label} covers no {'cell' if dim == 3 else 'face'} of {mesh.census.source}, "
            f"which spans ({low}) to ({high}). Check its `groups` and `where`; a face is chosen "
            "when `where` holds at all three corners."
        )
    return places


def _examples(mesh: LocalMesh, cells: Array) -> str:
    """Describe cells that may lie on any rank; empty if there are none."""
    count = mesh.comm.allreduce(len(cells))
    tags = np.sort(join(mesh.comm, np.sort(mesh.cell_tags[cells])[:5]))[:5]
    numbers = ", ".join(map(str, tags)) + (", …" if count > 5 else "")
    return f"{count} cells of {mesh.census.source} (numbers {numbers})" if count else ""


def _takes_the_rest(entry: Entry) -> bool:
    return entry.groups is None and entry.where is None


def select_regions(mesh: LocalMesh, entries: Sequence[Entry], needs_all: bool) -> list[Region]:
    """Give each cell one material at most, and with `needs_all` exactly one. Collective."""
    owners = np.full(len(mesh.cells), -1)
    for number, entry in enumerate(entries):
        if _takes_the_rest(entry):
            continue
        cells = _choose(mesh, entry, _named_groups(mesh, entry, (3,)), np.arange(len(owners)), 3)
        taken = cells[owners[cells] >= 0]
        if described := _examples(mesh, taken):
            other = entries[max(mesh.comm.allgather(owners[taken].max(initial=-1)))]
            raise InputError(
                f"{entry.label} and {other.label} both cover {described}, which would have two "
                "materials. Name each cell in one [[region]] only."
            )
        owners[cells] = number
    for number, entry in enumerate(entries):
        if _takes_the_rest(entry):
            owners[owners < 0] = number
    if needs_all and (described := _examples(mesh, np.flatnonzero(owners < 0))):
        volumes = [group for group in mesh.groups if group.dim == 3]
        bare = [g.name for g in volumes if anywhere(mesh.comm, (owners[g.members] < 0).any())]
        among = f"; they lie in {', '.join(map(repr, bare[:_MOST_LISTED]))}" if bare else ""
        raise InputError(
            f"{entries[0].label.rpartition(': ')[0]}: {described} have no material{among}. Add a "
            "[[region]] for them; one without `groups` covers all that the others leave."
        )
    return [Region(entry, np.flatnonzero(owners == n)) for n, entry in enumerate(entries)]


def select_boundaries(mesh: LocalMesh, entries: Sequence[Entry], outer: Array) -> list[Boundary]:
    """Find each entry's sides; one that names no groups chooses among `outer`. Collective."""
    chosen = {}
    for number, entry in enumerate(entries):
        if not _takes_the_rest(entry):
            takes_points = entry.type == "dirichlet" and entry.where is None
            groups = _named_groups(mesh, entry, (2, 1, 0) if takes_points else (2,))
            chosen[number] = Boundary(entry, _choose(mesh, entry, groups, outer, 2), groups)
    rest = np.setdiff1d(outer, np.concatenate([outer[:0], *(b.sides for b in chosen.values())]))
    return [chosen.get(n) or Boundary(entry, rest, ()) for n, entry in enumerate(entries)]


def check_overlaps(
    mesh: LocalMesh, boundaries: Sequence[Boundary], components: int, journal: Journal
) -> None:
    """Refuse entries that contradict each other on a face. Natural conditions just add up."""
    uses = np.bincount(np.concatenate([np.zeros(0, int), *(b.sides for b in boundaries)]))
    if not anywhere(mesh.comm, (uses > 1).any()):
        return
    for first, second in combinations(boundaries, 2):
        shared = np.intersect1d(first.sides, second.sides)
        a, b = first.entry, second.entry
        types = {a.type, b.type}
        if not anywhere(mesh.comm, len(shared)):
            continue
        with together(mesh.comm):
            points = mesh.vertices[mesh.side_vertices(shared)].mean(axis=1)
            if types == {"soft", "hard"} or (
                types == {"dirichlet"} and _values_differ(a, b, points, components)
            ):
                raise InputError(
                    f"{a.label} and {b.label} prescribe different values on the same faces. "
                    "Name each face in one of them only."
                )
        if "dirichlet" in types and len(types) == 2 and components == 1:
            journal.warn(f"{a.label} and {b.label} share faces; there the Dirichlet value holds.")


def _values_differ(first: Entry, second: Entry, points: Array, components: int) -> bool:
    both = sorted(set(first.components) & set(second.components) & set(range(components)))
    a, b = (e.values["value"](points).reshape(-1, components)[:, both] for e in (first, second))
    return bool(np.abs(a - b).max(initial=0) > 1e-9 * np.abs(a).max(initial=0))
