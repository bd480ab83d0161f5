"""The lowest eigenpairs of a symmetric pencil, by SLEPc's shift-and-invert on MUMPS."""

from collections.abc import Callable

import numpy as np

from parfem._arrays import Array
from parfem._errors import SolverError
from parfem._linalg.direct import Factorisation
from parfem._linalg.matrix import Matrix, new_vec
from parfem._linalg.options import default_options
from parfem._parallel.backend import slepc
from parfem._parallel.exchange import total

# Eigenvalues closer than this, relatively, are one repeated eigenvalue.
_SAME = 1e-9
# A search for a missed eigenvalue needs this accuracy only to tell that there is none.
_SCOUTING_TOLERANCE = 1e-3
_SPARE_VECTORS = 8


class EigenSolver:
    """Solves A x = λ M x for positive definite A. M may vanish on the fixed unknowns."""

    def __init__(self, matrix: Matrix, mass: Matrix, factor: Factorisation, free: int) -> None:
        self._mass, self._free = mass, free
        self.iterations = 0
        self._eps = eps = slepc().EPS().create(matrix.comm)
        eps.setOperators(matrix.mat, mass.mat)
        eps.setProblemType(slepc().EPS.ProblemType.GHEP)
        eps.getST().setType("sinvert")
        eps.getST().setKSP(factor.ksp)
        # Purification would bring the deflated rigid modes back, hugely magnified.
        eps.setPurify(False)
        eps.setTarget(0.0)
        eps.setWhichEigenpairs(slepc().EPS.Which.TARGET_MAGNITUDE)

    def lowest(
        self, count: int, known: Array, start: Callable[[int], Array], rtol: float
    ) -> tuple[Array, Array]:
        """Return eigenvalues and M-orthonormal columns, apart from the `known` eigenvectors.

        A Krylov space holds one vector of a repeated eigenvalue, but for rounding. So the search
        goes on, from new vectors `start(n)`, until what remains lies above what was found.
        """
        values, vectors = self._search(count, known, start(0), rtol)
        while known.shape[1] + len(values) < self._free:
            ceiling, found = np.sort(values)[count - 1], np.hstack([known, vectors])
            more, shapes = self._search(1, found, start(len(values)), _SCOUTING_TOLERANCE)
            if more.min() > ceiling * (1 + 10 * _SCOUTING_TOLERANCE):
                break
            more, shapes = self._search(1, found, shapes[:, 0], rtol)
            if more.min() > ceiling * (1 - _SAME):
                break
            values, vectors = np.append(values, more), np.hstack([vectors, shapes])
        order = np.argsort(values)[:count]
        return values[order], vectors[:, order]

    def _search(
        self, count: int, deflated: Array, start: Array, rtol: float
    ) -> tuple[Array, Array]:
        eps, room = self._eps, self._free - deflated.shape[1]
        vecs = [new_vec(self._mass.comm, column, 3) for column in (start, *deflated.T)]
        try:
            eps.setDimensions(count, max(min(2 * count + _SPARE_VECTORS, room), count + 1))
            eps.setTolerances(rtol)
            eps.setInitialSpace(vecs[:1])
            eps.setDeflationSpace(vecs[1:])
            with default_options({}):
                eps.setFromOptions()
                eps.solve()
            self.iterations += eps.getIterationNumber()
            found = min(eps.getConverged(), room)
            if found < count:
                raise SolverError(
                    f"The eigenvalue iteration stalled with {found} of {count} modes. "
                    "Ask for fewer with modes.count, or raise solver.rtol."
                )
            values, vectors = np.empty(found), np.empty((self._mass.size, found))
            for index in range(found):
                values[index] = eps.getEigenpair(index, vecs[0]).real
                vectors[:, index] = self._real(vecs[0].array_r)
        finally:
            for vec in vecs:
                vec.destroy()
        return values, vectors

    def _real(self, vector: Array) -> Array:
        """Turn an eigenvector so that it is real, and give it unit mass."""
        comm = self._mass.comm
        real = (vector / np.sqrt(total(comm, vector @ vector))).real
        return real / np.sqrt(total(comm, real @ (self._mass @ real)))

    def close(self) -> None:
        """Destroy SLEPc's objects, which also empties the factorisation."""
        self._eps.destroy()
