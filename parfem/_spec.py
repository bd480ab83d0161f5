"""A validated case: what the case files and the Python API hand to the solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from parfem._arrays import Array


class Coefficient(Protocol):
    """A number, vector or matrix that may vary in space and time."""

    @property
    def label(self) -> str:
        """The file and key that gave it, for messages."""

    @property
    def shape(self) -> tuple[int, ...]:
        """(), (3,) or (3, 3)."""

    @property
    def varies_in_space(self) -> bool:
        """False if any one point gives the value everywhere."""

    @property
    def varies_in_time(self) -> bool:
        """False if any one time gives the value always."""

    @property
    def is_complex(self) -> bool:
        """Whether calls return complex numbers."""

    @property
    def is_zero(self) -> bool:
        """True if it is the constant zero."""

    def __call__(self, points: Array, time: float = 0.0) -> Array:
        """Evaluate at points (..., 3), as (..., *shape); the result may be a read-only view.

        Raises InputError where a value is not finite or is impossible for its key.
        """


@dataclass(frozen=True)
class Entry:
    """One [[region]] or [[boundary]]."""

    #: The file and entry, for messages.
    label: str
    #: Names or numbers. With `where` also None, the entry covers all that no other entry does.
    groups: tuple[str | int, ...] | None
    #: Non-zero at the chosen points.
    where: Coefficient | None
    #: Every coefficient key of the entry, with defaults filled in; optional ones may be missing.
    values: Mapping[str, Coefficient]
    #: The boundary type; empty for a region.
    type: str = ""
    #: The constrained components of an elastic Dirichlet boundary.
    components: tuple[int, ...] = (0, 1, 2)
    #: The key under which results report a boundary that has no groups.
    name: str = ""


@dataclass(frozen=True)
class MeshSource:
    """[mesh]."""

    file: Path
    scale: float = 1.0
    size: float | None = None


@dataclass(frozen=True)
class Solver:
    """[solver]."""

    method: str = "auto"
    rtol: float = 1e-8
    max_iterations: int = 500
    stabilization: str = "none"
    #: Bytes for the whole job. None: what the machine allows. Infinite: no check.
    memory_limit: float | None = None
    #: Groups of ranks that take different wavenumbers.
    rank_groups: int = 1


@dataclass(frozen=True)
class Plane:
    """One [[output.plane]]: the grid origin + s·u + t·v for s and t from 0 to 1."""

    name: str
    origin: Array
    u: Array
    v: Array
    points: tuple[int, int]


@dataclass(frozen=True)
class Output:
    """[output]."""

    #: (n, 3).
    probes: Array
    #: (n, 3), unit vectors.
    far_field: Array
    fields: bool = True
    #: The numbers of polar and azimuthal angles of the far-field pattern.
    pattern: tuple[int, int] = (37, 72)
    planes: tuple[Plane, ...] = ()
    indicator: bool = True
    #: Seconds of wall time between checkpoints.
    checkpoint_interval: float = 300.0


@dataclass(frozen=True)
class Exact:
    """[exact]."""

    u: Coefficient
    gradient: Coefficient | None


@dataclass(frozen=True)
class Time:
    """[time]."""

    end: float
    step: float
    initial: Coefficient
    theta: float
    #: Ascending, distinct, within [0, end]; just `end` if the case gives none.
    save: tuple[float, ...]


@dataclass(frozen=True)
class Wave:
    """[wave]: plane waves or point sources, never both."""

    k: tuple[float, ...]
    #: (n, 3), unit vectors.
    directions: Array
    #: (n, 3).
    sources: Array


@dataclass(frozen=True)
class Exterior:
    """[exterior]; the program chooses what is None."""

    center: Array | None = None
    semi_axes: Array | None = None
    degree: int | None = None


@dataclass(frozen=True)
class Case:
    """A whole case."""

    #: The case file's name, for messages.
    source: str
    problem: str
    #: None: the order of the mesh.
    order: int | None
    #: None when the Python API is given a mesh.
    mesh: MeshSource | None
    #: Never empty: a case without regions has one with the defaults.
    regions: tuple[Entry, ...]
    boundaries: tuple[Entry, ...]
    solver: Solver
    output: Output
    #: The case as plain data with the defaults filled in. Python functions appear as text.
    document: Mapping[str, Any]
    exact: Exact | None = None
    time: Time | None = None
    mode_count: int = 0
    wave: Wave | None = None
    exterior: Exterior = Exterior()

    @property
    def has_complex_matrix(self) -> bool:
        """Whether a complex build of PETSc suits the case better than a real one."""
        entries = self.regions + self.boundaries
        keys = ("kappa", "beta", "c", "alpha", "index")
        return any(e.values[key].is_complex for e in entries for key in keys if key in e.values)
