"""Assemble on the Janus mesh with NGSolve. Arguments: MESH helmholtz|elasticity ORDER."""

import sys
from time import perf_counter
from typing import Any

import ngsolve as ng
from ngsolve_janus import helmholtz_form, load, threads
from shared import lame_constants, report


def elasticity_form(space: Any) -> Any:
    """Return σ(u):∇v."""
    lam, mu = lame_constants(young=1, poisson=0.3)
    u, v = space.TnT()
    stress = 2 * mu * ng.Sym(ng.Grad(u)) + lam * ng.Trace(ng.Grad(u)) * ng.Id(3)
    return ng.InnerProduct(stress, ng.Grad(v)).Compile() * ng.dx


def timed_form(mesh: Any, elastic: bool, order: int) -> tuple[Any, float]:
    """Time the numbering, the sparsity pattern and the assembly."""
    start = perf_counter()
    space = ng.H1(mesh, order=order, dim=3 if elastic else 1)
    form = ng.BilinearForm(space, symmetric=True, symmetric_storage=True)
    form += elasticity_form(space) if elastic else helmholtz_form(space)
    form.Assemble()
    return form, perf_counter() - start


def main(path: str, equation: str, order: int) -> None:
    """Assemble twice: the second time, the memory has been used before."""
    mesh, elastic = load(path), equation == "elasticity"
    seconds = timed_form(mesh, elastic, order)[1]
    form, again = timed_form(mesh, elastic, order)
    space = form.space

    x, y, z = ng.x, ng.y, ng.z
    field = ng.GridFunction(space)
    field.Set(ng.CF((x * x, y * z, x * y)) if elastic else x * x + y * z)
    energy = ng.InnerProduct((form.mat * field.vec).Evaluate(), field.vec)
    report([space.ndof * space.dim, energy], seconds, again=again)


if __name__ == "__main__":
    with threads():
        main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
