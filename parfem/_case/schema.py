"""Every key of a case. Validation, defaults and the reference page all come from this table."""

from parfem._case import kinds, ranges
from parfem._case.keys import PROBLEMS, REQUIRED, Key, Table, Unset
from parfem._case.kinds import Fixed, Integer, Keyword, Number, Several, Text, Value
from parfem._spec import MeshSource, Output, Solver

MAX_ENTRIES = 10_000
MAX_STEPS = 10_000_000
MAX_GRID_POINTS = 4_000_000
AXES = ("x", "y", "z")

SCALAR, HEAT, ELASTICITY, MODES, SCATTERING = ((problem,) for problem in PROBLEMS)
SOLID = ELASTICITY + MODES

_VALUE = Value()
_VECTOR = Value(((3,),))
_VALUE_OR_VECTOR = Value(((), (3,)))
_POSITIVE_VALUE = Value(rules=(ranges.POSITIVE,))
_KAPPA = Value(((), (3, 3)), (ranges.DEFINITE_WHERE_REAL,))
_CONDUCTIVITY = Value(((), (3, 3)), (ranges.SYMMETRIC, ranges.DEFINITE))
_INDEX = Value(rules=(ranges.NOT_ZERO, ranges.PASSIVE), complex_in=SCATTERING)
_DISPLACEMENT = Value(((), (1,), (2,), (3,)))
_CONDITION = Value(complex_in=(), may_use_time=False)
_POSITIVE = Number(0)
_NOT_NEGATIVE = Number(0, closed=True)
_POINT = Fixed(Number(), 3, "a point [x, y, z]")
_DIRECTION = kinds.Direction(Number(), 3, "a non-zero vector [x, y, z]")
_COUNTS = Fixed(Integer(2, MAX_GRID_POINTS), 2, "two whole numbers of at least 2")
_ANGLES = Fixed(Integer(1, MAX_GRID_POINTS), 2, "two positive whole numbers")
_GROUPS = Several(kinds.Group())
_NAME = Text(r"[^\x00-\x1f\x7f-\x9f]{1,200}", "up to 200 printable characters in quotes")
_FILE_NAME = Text(r"\w[\w .=+-]{0,59}", "up to 60 letters, digits, spaces and . = + - _")
_ZERO = [0, 0, 0]
_NONE = Unset("none")
_CHOSEN = Unset("chosen by the program")
_IN_TIME = Unset("required with `[time]`")

# One key to a line reads better than the formatter's layout.
# fmt: off
_MESH = Table("mesh", "The tetrahedra. A `.geo` file is a program: run only those you trust.", (
    Key("file", kinds.File(), REQUIRED,
        "Relative to the case file. A `.geo` or `.step` file is meshed on rank 0."),
    Key("scale", _POSITIVE, MeshSource.scale,
        "Multiplies the coordinates. Every other length in the case is in scaled units."),
    Key("size", _POSITIVE, Unset("the file's own"), "The element size, when meshing."),
), optional=True)

_REGION = Table("region", "One entry for each material. One entry may leave out both `groups` and "
                "`where`, and covers every cell that no other does.", (
    Key("groups", _GROUPS, _NONE, "Physical volumes."),
    Key("where", _CONDITION, _NONE, "Chooses cells by position. With `groups`, both must hold."),
    Key("kappa", _KAPPA, 1, "κ in −∇·(κ∇u) + β·∇u + cu = f.", SCALAR),
    Key("beta", _VECTOR, _ZERO, "The advection velocity β.", SCALAR),
    Key("c", _VALUE, 0, "The reaction coefficient.", SCALAR),
    Key("f", _VALUE, 0, "The source.", SCALAR),
    Key("conductivity", _CONDUCTIVITY, REQUIRED, "Thermal conductivity.", HEAT),
    Key("density", _POSITIVE_VALUE, _IN_TIME, "Mass per volume.", HEAT),
    Key("heat_capacity", _POSITIVE_VALUE, _IN_TIME, "Heat capacity per mass.", HEAT),
    Key("source", _VALUE, 0, "Heat power per volume.", HEAT),
    Key("young", _POSITIVE_VALUE, REQUIRED, "Young's modulus.", SOLID),
    Key("poisson", Value(rules=(ranges.POISSON,)), REQUIRED, "Poisson's ratio.", SOLID),
    Key("density", _POSITIVE_VALUE, _NONE, "Mass per volume. It adds no weight.", ELASTICITY),
    Key("density", _POSITIVE_VALUE, REQUIRED, "Mass per volume.", MODES),
    Key("force", _VECTOR, _ZERO, "Force per volume. It does not change the modes.", SOLID),
    Key("index", _INDEX, 1, "The refractive index n in Δu + k²n²u = 0.", SCATTERING),
), repeated=True)

_BOUNDARY = Table("boundary", "One entry for each condition. One entry may leave out both `groups` "
                  "and `where`, and covers every outer face that no other does. A face with no "
                  "entry has no flux and no traction.", (
    Key("groups", _GROUPS, _NONE, "Physical surfaces."),
    Key("where", _CONDITION, _NONE,
        'Chooses faces by position, as in `"x < 1e-9"`. With `groups`, both must hold.'),
    Key("name", _NAME, Unset('"boundary 1", "boundary 2", …'),
        "Names an entry without `groups` in the results."),
    Key("type", Keyword(("dirichlet", "robin", "neumann")), REQUIRED, "The condition.", SCALAR),
    Key("value", _VALUE, 0, "u = value.", SCALAR, "dirichlet"),
    Key("alpha", _VALUE, REQUIRED, "α in κ∇u·n + αu = value.", SCALAR, "robin"),
    Key("value", _VALUE_OR_VECTOR, 0, "A vector g means g·n.", SCALAR, "robin"),
    Key("value", _VALUE_OR_VECTOR, 0, "κ∇u·n = value. A vector g means g·n.", SCALAR, "neumann"),
    Key("type", Keyword(("dirichlet", "convection", "flux")), REQUIRED, "The condition.", HEAT),
    Key("value", _VALUE, REQUIRED, "The temperature.", HEAT, "dirichlet"),
    Key("h", Value(rules=(ranges.NOT_NEGATIVE,)), REQUIRED,
        "The inflow per area is h·(ambient − temperature).", HEAT, "convection"),
    Key("ambient", _VALUE, REQUIRED, "The temperature of the surroundings.", HEAT, "convection"),
    Key("value", _VALUE, REQUIRED, "Heat power per area, inward.", HEAT, "flux"),
    Key("type", Keyword(("dirichlet", "traction", "pressure")), REQUIRED, "The condition.",
        ELASTICITY),
    Key("type", Keyword(("dirichlet",)), REQUIRED, "A free body has no entry.", MODES),
    Key("value", _DISPLACEMENT, _ZERO, "The displacement: a vector, one value for all of "
        "`components`, or one for each. Zero in `modes`.", SOLID, "dirichlet"),
    Key("components", Several(Keyword(AXES)), AXES, "Those that are held.", SOLID, "dirichlet"),
    Key("value", _VECTOR, REQUIRED, "Force per area.", ELASTICITY, "traction"),
    Key("value", _VALUE, REQUIRED, "Positive pushes into the body.", ELASTICITY, "pressure"),
    Key("type", Keyword(("soft", "hard")), REQUIRED,
        "On an obstacle: u = 0 if soft, ∇u·n = 0 if hard.", SCATTERING),
), repeated=True)

_EXACT = Table("exact", "A known solution, for the `error` in the results.", (
    Key("u", _VALUE, REQUIRED, "The solution."),
    Key("gradient", _VECTOR, _NONE, "Its gradient, for the H1 error."),
), SCALAR + HEAT, optional=True)

_TIME = Table("time", "The θ-method from t = 0. Without this table the problem is steady.", (
    Key("end", _POSITIVE, REQUIRED, "The last time."),
    Key("step", _POSITIVE, REQUIRED, "The time step."),
    Key("initial", _VALUE, 0, "The temperature at t = 0."),
    Key("theta", Number(0, 1, closed=True), 0.5, "0.5 is Crank–Nicolson, 1 backward Euler."),
    Key("save", Several(_NOT_NEGATIVE, may_be_empty=True), Unset("`end`"),
        "The times to report, up to `end`."),
), HEAT, optional=True)

_MODES = Table("modes", "The eigenproblem.", (
    Key("count", Integer(1, 1000), 6, "How many of the lowest modes to find."),
), MODES)

_WAVE = Table("wave", "The incident waves: plane waves or point sources, not both.", (
    Key("k", Several(_POSITIVE), REQUIRED, "Wavenumbers."),
    Key("direction", Several(_DIRECTION), Unset("`[1, 0, 0]`"),
        "The d of the plane wave exp(ik d·x). It is normalised."),
    Key("source", Several(_POINT), _NONE, "Positions of point sources."),
), SCATTERING)

_EXTERIOR = Table("exterior", "The ellipsoid Γ of the boundary elements. It lies inside the mesh "
                  "and encloses every scatterer.", (
    Key("center", _POINT, _CHOSEN, "The centre of Γ."),
    Key("semi_axes", Fixed(_POSITIVE, 3, "three positive numbers"), _CHOSEN, "Along x, y and z."),
    Key("degree", Integer(2, 100), _CHOSEN, "The highest degree of the spherical harmonics."),
), SCATTERING)

_SOLVER = Table("solver", "The linear solver.", (
    Key("method", Keyword(("auto", "direct", "multigrid")), Solver.method, "How to solve."),
    Key("rtol", Number(0, 1), Solver.rtol, "The relative residual to reach."),
    Key("max_iterations", Integer(1, 1_000_000), Solver.max_iterations, "When to give up."),
    Key("stabilization", Keyword(("none", "supg")), Solver.stabilization,
        "SUPG damps the oscillations of strong advection.", SCALAR),
    Key("memory_limit", kinds.Memory(), Unset("what the machine and cgroup allow"),
        'For the whole job; `"none"` skips the check. GB is 10⁹ bytes; GiB and G are 2³⁰.'),
    Key("rank_groups", Integer(1, 1_000_000), Solver.rank_groups,
        "Groups of ranks that take different wavenumbers.", SCATTERING),
))

_PLANE = Table("plane", "The field on the grid origin + a·u + b·v, for a and b from 0 to 1. It may "
               "reach beyond the mesh.", (
    Key("name", _FILE_NAME, Unset('"plane1", "plane2", …'), "Names its files."),
    Key("origin", _POINT, REQUIRED, "One corner."),
    Key("u", _DIRECTION, REQUIRED, "One edge, at its full length."),
    Key("v", _DIRECTION, REQUIRED, "The other edge."),
    Key("points", _COUNTS, [101, 101], "How many along `u` and along `v`."),
), SCATTERING, repeated=True)

_OUTPUT = Table("output", "What to write.", (
    Key("probes", Several(_POINT, may_be_empty=True), [], "Where to report the solution."),
    Key("fields", kinds.Flag(), Output.fields, "Write field files."),
    Key("indicator", kinds.Flag(), Output.indicator,
        "Write the residual error indicator of each cell. Steady problems only.", SCALAR + HEAT),
    Key("checkpoint_interval", _NOT_NEGATIVE, Output.checkpoint_interval,
        "Seconds of wall time between checkpoints, with `[time]`.", HEAT),
    Key("far_field", Several(_DIRECTION, may_be_empty=True), [],
        "Directions in which to report the far field. They are normalised.", SCATTERING),
    Key("pattern", _ANGLES, list(Output.pattern),
        "The numbers of polar and azimuthal angles of the far-field pattern.", SCATTERING),
    _PLANE,
))

PROBLEM = Key("problem", Keyword(PROBLEMS), REQUIRED, "The equation to solve.")

CASE = Table("", "These keys stand above the first table.", (
    PROBLEM,
    Key("order", Integer(1, 6), Unset("the order of the mesh"), "The degree of the elements."),
    _MESH, _REGION, _BOUNDARY, _EXACT, _TIME, _MODES, _WAVE, _EXTERIOR, _SOLVER, _OUTPUT,
))
# fmt: on
