"""Linear isotropic elasticity.

∫ λ div u div v + 2μ ε(u):ε(v) = ∫ force·v + ∮ (traction - pressure n)·v
"""

from functools import partial

import numpy as np

from parfem._arrays import Array
from parfem._errors import InputError
from parfem._fem.forms import GRADIENT, Form, Term, mass_term, tensor_term, unit_mass
from parfem._fem.geometry import Patch, cell_patches, node_patches
from parfem._fem.loads import LoadVector
from parfem._fem.planning import Plan
from parfem._fem.rigid import rigid_motions
from parfem._fem.system import Convergence
from parfem._mesh.local import LocalMesh
from parfem._parallel.exchange import largest, total
from parfem._parallel.journal import Journal
from parfem._parallel.together import together
from parfem._physics.base import Physics, element_order
from parfem._physics.flows import by_group, reaction_flows
from parfem._physics.selection import Region
from parfem._spec import Case, Entry

_IDENTITY = np.eye(3)
_DILATION = np.einsum("ax,by->axby", _IDENTITY, _IDENTITY)
_SHEAR = _DILATION.transpose(0, 2, 1, 3) + _DILATION.transpose(0, 3, 2, 1)
# VTK's order of a symmetric tensor: xx, yy, zz, xy, yz, xz.
_ROWS, _COLUMNS = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
_MOTIONS = [f"{verb} {axis}" for verb in ("slide along", "turn about") for axis in "xyz"]
# A support this small beside its body, squared, holds no rotation to working precision.
_NO_HOLD = 1e-14
_ANY_SOLUTION = 1e-4


def _lame(region: Region, points: Array) -> tuple[Array, Array]:
    young, poisson = (region.entry.values[key](points) for key in ("young", "poisson"))
    shear = young / (2 * (1 + poisson))
    return 2 * shear * poisson / (1 - 2 * poisson), shear


def _von_mises(stress: Array) -> Array:
    normal = stress[..., :3] - stress[..., [1, 2, 0]]
    return np.sqrt((normal**2).sum(axis=-1) / 2 + 3 * (stress[..., 3:] ** 2).sum(axis=-1))


def _surface_load(entry: Entry, patch: Patch) -> Array:
    value = entry.values["value"](patch.points)
    return -value[..., None] * patch.normals if entry.type == "pressure" else value


class Solid(Physics):
    """What statics and eigenmodes share."""

    components = 3

    def __init__(self, case: Case, mesh: LocalMesh, journal: Journal) -> None:
        order = element_order(case, mesh)
        if mesh.census.curved_cells and order < mesh.map_order:
            # Otherwise a rotation is no function of the space, and would store energy.
            journal.note(f"the curved cells are taken at order {order}, that of the elements")
            mesh = mesh.with_map_order(order)
        super().__init__(case, mesh, journal)
        count = mesh.census.bodies
        extents = np.full((count, 6), np.inf)
        corners = mesh.vertices[mesh.cells[:, 0]], mesh.vertices[mesh.cells[:, 3]]
        for points in corners:
            np.minimum.at(extents, mesh.bodies, np.hstack([points, -points]))
        extents = np.min(self.comm.allgather(extents), axis=0)
        self._centres = (extents[:, :3] - extents[:, 3:]) / 2
        self._sizes = np.linalg.norm(extents[:, :3] + extents[:, 3:], axis=1)

    def motions(self, points: Array, bodies: Array) -> Array:
        """Return the six rigid motions of each point's body, of like size, as (points, 3, 6)."""
        return rigid_motions((points - self._centres[bodies]) / self._sizes[bodies, None])

    def scrambled(self, seed: int) -> Array:
        """Return a field with no symmetry that does not depend on the partition."""
        census, space = self.mesh.census, self.space
        points = (space.points[: space.owned_nodes] - census.bounds[0]) / census.diameter
        generator = np.random.default_rng(seed)
        return np.sin(points @ generator.uniform(-1e3, 1e3, (3, 3)) + generator.random(3)).ravel()

    def free_motions(self) -> tuple[Array, Array]:
        """Return the rigid motions that the supports allow: each one's body and six weights."""
        mesh = self.mesh
        holds = np.zeros((mesh.census.bodies, 6, 6))
        for clamp in self.clamps:
            corners = clamp.corners(mesh)
            vertices, first = np.unique(mesh.cells.ravel()[corners], return_index=True)
            bodies = mesh.bodies[corners[first] // 4]
            held = self.motions(mesh.vertices[vertices], bodies)[:, clamp.components]
            np.add.at(holds, bodies, held.swapaxes(1, 2) @ held)
        strengths, axes = np.linalg.eigh(total(self.comm, holds))
        bodies, which = np.nonzero(strengths <= _NO_HOLD * strengths[:, -1:])
        return self.comm.bcast((bodies, axes[bodies, :, which]))

    def stiffness(self) -> Form:
        """Return the left-hand side of the weak form."""

        def tensor(region: Region, points: Array) -> Array:
            dilation, shear = _lame(region, points)
            return np.multiply.outer(dilation, _DILATION) + np.multiply.outer(shear, _SHEAR)

        def term(region: Region) -> Term:
            varies = any(region.entry.values[key].varies_in_space for key in ("young", "poisson"))
            return tensor_term(
                region.cells, GRADIENT, GRADIENT, partial(tensor, region), is_constant=not varies
            )

        return Form.of(*map(term, self.regions))

    def mass(self) -> Form:
        """Return ∫ ρ u·v, with ρ = 1 unless every region has a density."""
        if not all("density" in region.entry.values for region in self.regions):
            return unit_mass(self.mesh, 3)
        densities = [(region.cells, region.entry.values["density"]) for region in self.regions]
        return Form.of(
            *(
                mass_term(c, rho, is_constant=not rho.varies_in_space, components=3)
                for c, rho in densities
            )
        )

    def form(self) -> Form:
        """See `Physics`."""
        return self.stiffness()

    def named_forms(self) -> dict[str, Form]:
        """See `Physics`."""
        return {"stiffness": self.stiffness(), "mass": self.mass(), "system": self.stiffness()}


class Elasticity(Solid):
    """The `elasticity` problem."""

    def __init__(self, case: Case, mesh: LocalMesh, journal: Journal) -> None:
        super().__init__(case, mesh, journal)
        bodies, weights = self.free_motions()
        if len(bodies):
            own = weights[bodies == bodies[0]]
            turns = np.linalg.norm(own[:, 3:], axis=0) > 0.1
            slides = np.linalg.norm(own[:, :3], axis=0) > 1 - 1e-6
            motions = np.array(_MOTIONS)[np.append(slides, turns)]
            raise InputError(
                f"{case.source}: {self.describe_body(bodies[0])} is floating, free to move as a "
                f"rigid body: it can {', '.join(motions) or 'slide'}. "
                'Constrain it with a [[boundary]] of type "dirichlet".'
            )

    def load(self) -> Array:
        """Return the right-hand side of the weak form."""
        with self.journal.stage("assembly"):
            load = LoadVector(self.space)
            for region in self.regions:
                if not region.entry.values["force"].is_zero:
                    load.add_coefficient(region.cells, region.entry.values["force"])
            for boundary in self.natural:
                load.add_sides(boundary.sides, partial(_surface_load, boundary.entry))
            return load.finish()

    def solve(self, plan: Plan) -> tuple[Array, dict[str, Array], Convergence]:
        """Return the displacement, the supports' forces on the body, and how the solver did."""
        load = self.load()
        with self.system(self.form(), plan) as system:
            if plan.method == "direct":  # A mechanism that the loads do not stir shows only so.
                system.correction(system.without_fixed(self.scrambled(0)), _ANY_SOLUTION)
            solution = system.solve(load, self.prescribed()[system.fixed])
            residual = system.reactions(solution, load)
        flows, at_nodes = reaction_flows(self, solution, residual, self._stress)
        return solution, by_group(self, flows, at_nodes, only_held=True), system.convergence

    def _stress(self, region: Region, patch: Patch, nodal: Array) -> Array:
        return self._stress_of(region, patch, patch.gradients(self.order, nodal))

    @staticmethod
    def _stress_of(region: Region, patch: Patch, gradients: Array) -> Array:
        dilation, shear = _lame(region, patch.points)
        pressure = dilation * np.einsum("cqii->cq", gradients)
        symmetric = gradients + gradients.swapaxes(2, 3)
        return shear[..., None, None] * symmetric + pressure[..., None, None] * _IDENTITY

    def strain_energy(self, solution: Array) -> float:
        """Return ½ ∫ σ:ε."""
        nodal, energy = self.space.cell_values(solution), np.zeros(())
        with together(self.comm):
            for region in self.regions:
                varies = any(
                    region.entry.values[key].varies_in_space for key in ("young", "poisson")
                )
                exact = not varies and not self.mesh.census.curved_cells
                for patch in cell_patches(
                    self.mesh, region.cells, 2 * self.order + (-2 if exact else 1), 27
                ):
                    gradients = patch.gradients(self.order, nodal[patch.cells])
                    stress = self._stress_of(region, patch, gradients)
                    energy += np.einsum("cq,cqij,cqij->", patch.weights, stress, gradients) / 2
        return float(total(self.comm, energy))

    def stresses(self, solution: Array) -> tuple[dict[str, Array], float]:
        """Return the stresses, averaged at the local nodes, and the unaveraged von Mises peak."""
        space, nodal = self.space, self.space.cell_values(solution)
        sums, peak = np.zeros((space.local_nodes, 7)), np.zeros(1)
        with together(self.comm):
            for region in self.regions:
                for patch in node_patches(self.mesh, region.cells, self.order, 27):
                    stress = self._stress(region, patch, nodal[patch.cells])[..., _ROWS, _COLUMNS]
                    peak = np.maximum(peak, _von_mises(stress).max())
                    counted = np.concatenate([stress, np.ones((*stress.shape[:2], 1))], axis=2)
                    slots = 7 * space.cell_nodes[patch.cells][..., None] + np.arange(7)
                    np.add.at(sums.ravel(), slots.ravel(), counted.ravel())
        sums = space.halo.extend(space.halo.fold(sums))
        mean = sums[:, :6] / sums[:, 6:]
        return {"stress": mean, "von_mises": _von_mises(mean)}, largest(self.comm, peak)
