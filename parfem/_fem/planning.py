"""Choosing between the direct solver and multigrid, before anything large is built."""

from dataclasses import dataclass, field, replace

import numpy as np

from parfem._errors import InputError
from parfem._fem.costs import Costs
from parfem._fem.forms import Form
from parfem._linalg.matrix import index_type
from parfem._linalg.scalars import build_is_complex
from parfem._mesh.local import LocalMesh
from parfem._parallel.memory import allowed_bytes
from parfem._spec import Solver

#: Multigrid assembles its levels up to this order, and applies the others element by element.
HIGHEST_ASSEMBLED_ORDER = 2
# Below this size either method takes moments, and the direct one is the safer.
_ALWAYS_DIRECT = 30_000
_LARGEST_FACTORED_LEVEL = 30_000
# The most that a wave may lag on the lowest level, in radians across the mesh.
_LARGEST_PHASE_ERROR = 2.0


@dataclass(frozen=True)
class Character:
    """What the physics knows about its matrix and how it will be used."""

    is_definite: bool = True
    is_advective: bool = False
    #: For an indefinite problem: a wave's lag across the mesh, in radians, at each order.
    phase_errors: dict[int, float] = field(default_factory=dict)
    #: The work asked of each method, in single solves.
    direct_solves: int = 1
    multigrid_solves: int = 1
    #: Whether the matrix will change while blocks of its form recur.
    recurs: bool = False
    #: What the physics holds besides: vectors under each method, matrices, and other bytes.
    kept_vectors: int = 0
    krylov_vectors: int = 30
    extra_matrices: int = 0
    extra_bytes: float = 0.0


@dataclass(frozen=True)
class Plan:
    """How a linear system will be solved."""

    method: str
    #: The orders of the levels, from the lowest.
    orders: tuple[int, ...]
    factors_lowest: bool
    peak_bytes: float
    #: A rough guess at the time on one core.
    core_seconds: float
    unknowns: int
    character: Character
    reason: str = "as solver.method asks"
    #: What to do if the iteration stalls.
    fallback: "Plan | None" = None

    def __str__(self) -> str:
        if self.method == "direct":
            return f"direct (MUMPS), {self.reason}"
        levels = " > ".join(f"P{order}" for order in reversed(self.orders))
        lowest = "MUMPS" if self.factors_lowest else "algebraic multigrid"
        return f"multigrid ({levels}, {lowest} on P{self.orders[0]}), {self.reason}"


def memory_limit(mesh: LocalMesh, settings: Solver) -> float:
    """Return the bytes that the ranks of this mesh may use. Collective."""
    if settings.memory_limit is None:
        return allowed_bytes(mesh.comm) / settings.rank_groups
    return settings.memory_limit / settings.rank_groups


def _stored_cells(mesh: LocalMesh, form: Form) -> int:
    """Count the cells whose matrices multigrid must keep."""
    return mesh.comm.allreduce(int(np.count_nonzero(form.needs_quadrature(mesh))))


def _shared_bytes(costs: Costs, order: int, character: Character, vectors: int) -> float:
    """Return the memory that does not belong to the solver's matrices."""
    extras = character.extra_matrices * costs.matrix_bytes(order) + character.extra_bytes
    return costs.base_bytes(order) + extras + vectors * costs.vector_bytes(order)


def _multigrid_plan(costs: Costs, order: int, character: Character, stored: int) -> Plan:
    errors = character.phase_errors
    resolving = [p for p in range(1, order) if errors.get(p, 0) <= _LARGEST_PHASE_ERROR]
    lowest = min(resolving, default=max(order - 1, 1))
    orders = [order]
    while orders[0] > lowest:
        orders.insert(0, max((orders[0] + 1) // 2, lowest))
    factors = not character.is_definite or costs.unknowns(lowest) <= _LARGEST_FACTORED_LEVEL
    factors &= order > 1 or not character.is_definite
    copies = 3 if character.recurs else 1
    peak = _shared_bytes(costs, order, character, character.krylov_vectors)
    peak += costs.factor_bytes(lowest) if factors else 3 * costs.matrix_bytes(lowest)
    for level in orders:
        if level <= HIGHEST_ASSEMBLED_ORDER or level == lowest:
            peak += costs.matrix_bytes(level, copies)
        else:
            peak += copies * costs.element_bytes(level, stored)
    seconds = costs.multigrid_seconds(order, character.multigrid_solves)
    if factors:
        seconds += costs.direct_seconds(lowest, 20 * character.multigrid_solves)
    return Plan(
        "multigrid", tuple(orders), factors, peak, seconds, costs.unknowns(order), character
    )


def _choose(direct: Plan, multigrid: Plan, limit: float) -> Plan:
    character, lowest = direct.character, multigrid.orders[0]
    if direct.peak_bytes > limit and multigrid.peak_bytes < direct.peak_bytes:
        return replace(multigrid, reason="chosen because the direct factor would not fit in memory")
    objections = {
        "the problem is small": direct.unknowns <= _ALWAYS_DIRECT,
        "advection dominates": character.is_advective,
        "no lower order resolves the wave": character.phase_errors.get(lowest, 0)
        > _LARGEST_PHASE_ERROR,
        "it should be faster": direct.core_seconds < multigrid.core_seconds,
    }
    for reason, holds in objections.items():
        if holds:
            return replace(direct, reason=f"chosen because {reason}")
    fallback = direct if direct.peak_bytes <= limit else None
    return replace(multigrid, reason="chosen because it should be faster", fallback=fallback)


def plan_solve(
    mesh: LocalMesh,
    order: int,
    components: int,
    form: Form,
    character: Character,
    settings: Solver,
    ranks: int | None = None,
) -> Plan:
    """Choose the method and forecast its memory, for these ranks or another count. Collective."""
    entry_bytes = 16 if build_is_complex() else 32 if form.dtype is complex else 8
    costs = Costs(mesh.census, components, ranks or mesh.comm.size, entry_bytes, form.is_symmetric)
    unknowns, most = costs.unknowns(order), np.iinfo(index_type()).max
    if unknowns * (2 if entry_bytes == 32 else 1) > most:
        raise InputError(
            f"{mesh.census.source}: order {order} gives {unknowns:,} unknowns, and this PETSc "
            f"counts to {most:,}. Lower the order, or use a PETSc built with 64-bit indices."
        )
    peak = _shared_bytes(costs, order, character, character.kept_vectors) + costs.factor_bytes(
        order
    )
    peak += costs.matrix_bytes(order, 3 if character.recurs else 1)
    seconds = costs.direct_seconds(order, character.direct_solves)
    direct = Plan("direct", (order,), True, peak, seconds, unknowns, character)
    if settings.method == "direct":
        return direct
    multigrid = _multigrid_plan(costs, order, character, _stored_cells(mesh, form))
    if settings.method == "multigrid":
        return multigrid
    return _choose(direct, multigrid, memory_limit(mesh, settings))
