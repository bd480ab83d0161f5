"""One form at several orders, and the solver that a plan builds from them."""

from parfem._arrays import Array
from parfem._fem.assembly import Assembler
from parfem._fem.constraints import Clamp, fixed_unknowns
from parfem._fem.evaluation import Prolongation
from parfem._fem.forms import Form
from parfem._fem.operator import ElementOperator
from parfem._fem.planning import HIGHEST_ASSEMBLED_ORDER, Plan
from parfem._fem.rigid import rigid_motions
from parfem._fem.space import Space
from parfem._linalg.direct import Factorisation
from parfem._linalg.matrix import Matrix
from parfem._linalg.multigrid import Multigrid
from parfem._linalg.subspace import orthonormaliser
from parfem._parallel.journal import Journal


class _Level:
    """The constrained operator at one order."""

    def __init__(
        self, space: Space, fixed: Array, form: Form, is_assembled: bool, recurs: bool
    ) -> None:
        self.space, self.fixed = space, fixed
        self._assembler = Assembler(space, recurs) if is_assembled else None
        self.operator: Matrix | ElementOperator = (
            self._assembler.matrix(form, fixed)
            if self._assembler
            else ElementOperator(space, form, fixed, remembers=recurs)
        )

    def update(self, form: Form) -> None:
        if isinstance(self.operator, Matrix):
            assert self._assembler is not None
            self.operator.update(self._assembler.values(form, self.fixed))
        else:
            self.operator.update(form)


class Levels:
    """The direct method is the case of one level, factored. Every call is collective."""

    def __init__(
        self,
        space: Space,
        fixed: Array,
        clamps: tuple[Clamp, ...],
        form: Form,
        plan: Plan,
        journal: Journal,
    ) -> None:
        self._plan, self._journal = plan, journal
        self._levels: list[_Level] = []
        for order in plan.orders:
            is_top = order == space.order
            own = space if is_top else Space(space.mesh, order, space.components)
            is_assembled = order <= HIGHEST_ASSEMBLED_ORDER or order == plan.orders[0]
            own_fixed = fixed if is_top else fixed_unknowns(own, clamps)
            self._levels.append(_Level(own, own_fixed, form, is_assembled, plan.character.recurs))
        self._transfers = [
            Prolongation(coarse.space, fine.space, coarse.fixed, fine.fixed)
            for coarse, fine in zip(self._levels, self._levels[1:], strict=False)
        ]
        self.operator = self._levels[-1].operator
        lowest = self._levels[0]
        assert isinstance(lowest.operator, Matrix)
        self._factor: Factorisation | None = None
        self._multigrid: Multigrid | None = None
        if plan.factors_lowest:
            prefix = "" if plan.method == "direct" else "lowest_"
            self._factor = Factorisation(lowest.operator, journal, prefix)
        elif space.components == 3:
            census = space.mesh.census
            arms = lowest.space.points[: lowest.space.owned_nodes] - census.bounds.mean(axis=0)
            modes = rigid_motions(arms / census.diameter).reshape(-1, 6)
            lowest.operator.set_near_null_space(modes @ orthonormaliser(space.comm, modes))

    def update(self, form: Form) -> None:
        """Take another form; `prepare` must follow."""
        for level in self._levels:
            level.update(form)

    def prepare(self, max_iterations: int) -> None:
        """Factor, and set the smoothers up."""
        if self._factor:
            self._factor.factor()
        if self._plan.method == "multigrid":
            if self._multigrid:
                self._multigrid.close()
            self._multigrid = Multigrid(
                [level.operator for level in self._levels],
                self._transfers,
                self._factor,
                self._journal,
                is_definite=self._plan.character.is_definite,
                is_advective=self._plan.character.is_advective,
            )
            self._multigrid.set_up(max_iterations)

    def precondition(self, residuals: Array) -> Array:
        """Apply the factor, or one V-cycle."""
        if self._multigrid:
            return self._multigrid.cycle(residuals)
        assert self._factor is not None
        return self._factor.solve(residuals)

    def solve(self, rhs: Array, rtol: float) -> tuple[Array, int, bool]:
        """Return a solution, the iterations, and whether they converged."""
        if self._multigrid:
            return self._multigrid.solve(rhs, rtol)
        return self.precondition(rhs), 1, True

    def close(self) -> None:
        """Destroy the PETSc objects."""
        for holder in (self._multigrid, self._factor, *(level.operator for level in self._levels)):
            if isinstance(holder, Multigrid | Factorisation | Matrix):
                holder.close()
