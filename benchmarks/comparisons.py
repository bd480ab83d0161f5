"""What is compared with what, and the targets. README.md explains how to add a row."""

from harness.model import Command, Comparison

JANUS = "{meshes}/janus/fine.msh"
CYLINDER = "{meshes}/paper/cylinderFins.msh"
BEAM = "{meshes}/paper/beam.msh"


def _assembly(title: str, equation: str, order: int, target: float) -> Comparison:
    arguments = (JANUS, equation, str(order))
    return Comparison(
        "assembly",
        title,
        Command("parfem", "assembly", arguments),
        (Command("ngsolve", "assembly", arguments), Command("dolfinx", "assembly", arguments)),
        measure="seconds",
        target=target,
        tolerance=1e-9,
    )


COMPARISONS = [
    _assembly("P4 assembly", "helmholtz", 4, target=1),
    _assembly("P2 assembly", "helmholtz", 2, target=1.5),
    _assembly("P2 elasticity assembly", "elasticity", 2, target=1.5),
    Comparison(
        "helmholtz",
        "P4 Helmholtz, against BDDC",
        Command("parfem", "helmholtz", (JANUS,)),
        tuple(
            Command("ngsolve", "helmholtz", (JANUS, storage), label=f"NGSolve ({storage} storage)")
            for storage in ("symmetric", "full")
        ),
        target=0.6,
    ),
    Comparison(
        "helmholtz",
        "P4 Helmholtz, against two-level multigrid",
        Command("parfem", "helmholtz", (JANUS,)),
        (Command("dolfinx", "helmholtz", (JANUS,), warm_up=True),),
    ),
    Comparison(
        "heat",
        "Finned cylinder, 2,400 steps",
        Command("parfem", "heat", (CYLINDER,)),
        (Command("skfem", "heat", (CYLINDER,)),),
        target=0.5,
    ),
    Comparison(
        "modes",
        "Beam, five modes",
        Command("parfem", "modes", (BEAM,)),
        (Command("skfem", "modes", (BEAM,)),),
        target=1,
    ),
]
