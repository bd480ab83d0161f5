"""Heat conduction in time, by the θ-method.

M (u₁ - u₀) / Δt + θ K₁ u₁ + (1 - θ) K₀ u₀ = θ b₁ + (1 - θ) b₀
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from parfem._arrays import Array
from parfem._errors import SolverError
from parfem._fem.assembly import Assembler
from parfem._fem.forms import Form, Term, mass_term
from parfem._fem.operator import ElementOperator
from parfem._fem.planning import Character, Plan
from parfem._linalg.subspace import Subspace
from parfem._mesh.local import LocalMesh
from parfem._parallel.exchange import norms, total
from parfem._parallel.journal import Journal
from parfem._parallel.together import may_communicate, together
from parfem._physics.scalar import Scalar
from parfem._physics.selection import Region
from parfem._spec import Case, Coefficient

_KEPT_DIRECTIONS = 40
# The errors of the steps add up, so each is solved this much more tightly than solver.rtol.
_STEP_MARGIN = 1e-5
_TIGHTEST = 1e-14


@dataclass(frozen=True)
class State:
    """The temperature at one time."""

    time: float
    values: Array


def _any_varies(values: Iterable[Coefficient | None]) -> bool:
    return any(value and value.varies_in_time for value in values)


class TransientHeat(Scalar):
    """The `heat` problem with a [time] table."""

    def __init__(self, case: Case, mesh: LocalMesh, journal: Journal) -> None:
        super().__init__(case, mesh, journal)
        assert case.time is not None
        self.time = case.time
        capacities = [r.entry.values[key] for r in self.regions for key in ("density", "heat_capacity")]
        self.matrix_varies = _any_varies(
            capacities + [m.kappa for m in self.materials] + [e.alpha for e in self.exchanges]
        )
        self.load_varies = _any_varies(
            [m.f for m in self.materials] + [f for e in self.exchanges for f in e.factors]
        )
        self.values_vary = _any_varies(b.entry.values["value"] for b in self.dirichlet)
        if self.time.theta < 0.5:
            journal.warn("With time.theta below 0.5 the method is stable only for very small steps.")

    def capacity(self, time: float) -> Form:
        """Return ∫ ρ c u v."""

        def term(region: Region) -> Term:
            rho, c = region.entry.values["density"], region.entry.values["heat_capacity"]
            is_constant = not (rho.varies_in_space or c.varies_in_space)
            return mass_term(region.cells, lambda x: rho(x, time) * c(x, time), is_constant=is_constant)

        return Form.of(*map(term, self.regions))

    def step_forms(self, start: float, length: float) -> tuple[Form, Form]:
        """Return the forms that act on the new and on the old temperature."""
        theta = self.time.theta
        inertia = (1 / length) * self.capacity(start + theta * length)
        return (
            inertia + theta * self.operator(start + length),
            inertia - (1 - theta) * self.operator(start),
        )

    def form(self) -> Form:
        """See `Physics`."""
        return self.step_forms(0.0, self.time.step)[0]

    def named_forms(self) -> dict[str, Form]:
        """See `Physics`."""
        return super().named_forms() | {"mass": self.capacity(0.0)}

    def character(self) -> Character:
        """See `Physics`."""
        steps = int(self.time.end / self.time.step) + 1
        solves = 1 if self.matrix_varies else steps
        return Character(direct_solves=solves, multigrid_solves=solves, kept_vectors=2 * _KEPT_DIRECTIONS, krylov_vectors=2 * _KEPT_DIRECTIONS + 15, extra_matrices=1)

    def initial_state(self) -> State:
        """Return the initial field, with the Dirichlet nodes already at their values."""
        space = self.space
        with together(self.comm):
            values = np.array(self.time.initial(space.points[: space.owned_nodes]))
        held = np.concatenate([np.zeros(0, int), *self.held_nodes])
        values[held] = self.prescribed(0.0)[held]
        return State(0.0, values)

    def final_inflows(self, states: list[State]) -> tuple[dict[str, float], float]:
        """Return each group's inflow at the last of two or three states, and the rate of storage.

        A step balances its flows exactly at its θ-point. Extrapolating from the last two steps
        keeps that balance, and reaches the end time to second order.
        """
        theta, space = self.time.theta, self.space
        times = np.array([state.time for state in states])
        lengths = np.diff(times)
        stages = times[:-1] + theta * lengths
        reach = (times[-1] - stages[-1]) / (stages[-1] - stages[0]) if len(stages) > 1 else 0.0
        step_weights = np.array([-reach, 1 + reach])[-len(stages) :]
        inertia = np.zeros(space.owned_size)
        for n, weight in enumerate(step_weights):
            rate = (states[n + 1].values - states[n].values) / lengths[n]
            inertia += weight * (ElementOperator(space, self.capacity(stages[n])) @ rate)
        flows: dict[str, float] = {}
        weights = np.convolve(step_weights, [1 - theta, theta])
        if not (self.matrix_varies or self.load_varies):  # The flows are then affine in u.
            states, weights = [replace(states[-1], values=weights @ [s.values for s in states])], np.ones(1)
        for weight, state in zip(weights, states, strict=True):
            residual = ElementOperator(space, self.operator(state.time)) @ state.values
            residual += inertia - self.load(state.time)
            held = np.concatenate([np.zeros(0, int), *self.held_nodes])
            reactions = np.zeros_like(residual)
            reactions[held] = residual[held]
            for name, flow in self.inflows(state.values, reactions, state.time).items():
                flows[name] = flows.get(name, 0.0) + float(weight * flow)
        return flows, float(total(self.comm, inertia.sum()))


class Stepper(AbstractContextManager["Stepper"]):
    """Advances the temperature. What does not vary is assembled and factored once.

    Successive solutions lie close to a small subspace. A step first looks there, and turns to the
    factor or to multigrid only for what remains of its residual.
    """

    def __init__(self, physics: TransientHeat, plan: Plan) -> None:
        self._physics, self._length = physics, physics.time.step
        new, old = physics.step_forms(0.0, self._length)
        self.system = system = physics.system(new, plan)
        with physics.journal.stage("assembly"):
            self._assembler = Assembler(physics.space)
            self._old = self._assembler.matrix(old)
        shape = _KEPT_DIRECTIONS, physics.space.owned_size
        self._subspace = Subspace(physics.comm, shape, float, system.__matmul__, system.precondition)
        self._load = lru_cache(maxsize=2)(physics.load)
        self._forcing: tuple[Array, Array] | None = None

    def _prepare(self, start: float, length: float) -> tuple[Array, Array]:
        """Bring the matrices up to date; return the step's forcing and Dirichlet values."""
        physics, system, theta = self._physics, self.system, self._physics.time.theta
        if physics.matrix_varies or length != self._length:
            new, old = physics.step_forms(start, length)
            system.update(new)
            with physics.journal.stage("assembly"):
                self._old.update(self._assembler.values(old, None))
            self._subspace.clear()
            self._length, self._forcing = length, None
        if self._forcing is None or physics.load_varies or physics.values_vary:
            # Rounded, so that a step finds the load that the one before it kept.
            ends = [float(f"{t:.14g}") * physics.load_varies for t in (start, start + length)]
            load = (1 - theta) * self._load(ends[0]) + theta * self._load(ends[1])
            values = physics.prescribed(start + length)[system.fixed]
            self._forcing = load + system.imposing(values), values
        return self._forcing

    def advance(self, state: State, length: float) -> Array:
        """Return the temperature one step of this length later."""
        system, comm = self.system, self._physics.comm
        forcing, values = self._prepare(state.time, length)
        with np.errstate(over="ignore", invalid="ignore"):
            rhs = self._old @ state.values + forcing
            rhs[system.fixed] = 0
            scale = float(norms(comm, rhs))
        if not scale < 1e150:
            raise SolverError(
                f"The temperature grows without bound by t = {state.time:g}. "
                "Use time.theta of 0.5 or more, or a much smaller time.step."
            )
        target = max(_STEP_MARGIN * system.settings.rtol, _TIGHTEST) * (scale or 1)
        guess, iterations, _ = self._subspace.solve(rhs[:, None], np.array([target]), system.max_iterations)
        solution = guess[:, 0]
        residual = float(norms(comm, rhs - system @ solution)) / (scale or 1)
        if residual <= system.settings.rtol:
            system.convergence.record(iterations, residual)
        else:
            self._subspace.clear()
            solution = system.solve_free(rhs)
        solution[system.fixed] = values
        return solution

    def __exit__(self, kind: type | None, error: BaseException | None, _: object) -> None:
        self.system.__exit__(kind, error, _)
        if may_communicate(error):
            self._old.close()
