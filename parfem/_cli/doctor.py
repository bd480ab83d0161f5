"""`parfem doctor`: the libraries as found, and the command that mends each gap."""

import json
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from parfem._cli.probes import ANSWER_MARK, PYTHON_PACKAGES, Facts
from parfem._parallel.builds import (
    DEBIAN_LIBRARIES,
    SCALARS,
    choose_build,
    debian_builds,
    importable_petsc,
)
from parfem._parallel.environment import launcher_rank, outside_mpi

PROBE_SECONDS = 60
PIP = f"{shlex.quote(sys.executable)} -m pip install"
APT = "sudo apt-get install --no-install-recommends"
DEBIAN_PETSC = f"{APT} " + " ".join(
    f"python3-{p}4py-{s}" for p in ("petsc", "slepc") for s in SCALARS
)
DISPLAY_LIBRARIES = "libglu1-mesa libgl1 libgomp1 libxcursor1 libxinerama1 libxft2"
WHEELS = f"without root, on Python 3.12 or newer: {PIP} dolfinx-solver-real"
_TWO_RANKS_ANYWHERE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@dataclass(frozen=True)
class Finding:
    """One line of the report. A finding with cures is a gap."""

    subject: str
    text: str
    cures: tuple[str, ...] = ()
    needed: bool = True

    def __str__(self) -> str:
        state = "ok" if not self.cures else "MISSING" if self.needed else "note"
        lines = [f"{state:8}{self.subject:16}{self.text}"]
        return "\n".join(lines + [f"{'':24}-> {cure}" for cure in self.cures])


def doctor() -> int:
    """Print the report. Return 1 if something that parfem needs is missing, else 0."""
    if launcher_rank() > 0:
        return 0
    checks = [_check_python, _check_mpi]
    checks += [partial(_check_petsc, scalar) for scalar in _scalars_to_try()]
    checks += [_check_metis, _check_gmsh]
    with ThreadPoolExecutor(max_workers=3) as pool:
        findings = [finding for found in pool.map(lambda f: f(), checks) for finding in found]
    print(*findings, sep="\n")
    gaps = [finding.subject for finding in findings if finding.cures and finding.needed]
    print(f"\nMissing: {', '.join(gaps)}." if gaps else "\nparfem is ready to run.", flush=True)
    return 1 if gaps else 0


def _probe(name: str, scalar: str = "", launcher: str | None = None) -> Facts:
    """Run a probe in a child process, where a crash or a hang is only a finding."""
    command = [sys.executable, "-P", "-m", "parfem._cli.probes", name]
    if launcher:
        command = [launcher, "-n", "2", *command]
    variables = _TWO_RANKS_ANYWHERE | outside_mpi(os.environ) | {"PARFEM_SCALAR": scalar}
    variables["PYTHONPATH"] = os.pathsep.join(sys.path)
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, env=variables, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, errors="replace"
    ) as child:
        try:
            output, errors = child.communicate(timeout=PROBE_SECONDS)
        except subprocess.TimeoutExpired:
            # A launcher must get the chance to end its ranks.
            child.send_signal(signal.SIGTERM if launcher else signal.SIGKILL)
            return {"error": f"no answer in {PROBE_SECONDS} s"}
    for line in output.splitlines():
        if line.startswith(ANSWER_MARK):
            return json.loads(line.removeprefix(ANSWER_MARK))
    said = next((f": {line.strip()}" for line in errors.splitlines() if line.strip("-= ")), "")
    return {"error": f"crashed with status {child.returncode}{said}"}


def _check_python() -> list[Finding]:
    python = Finding("Python", f"{platform.python_version()} at {sys.executable}")
    facts = _probe("packages")
    if "error" in facts:
        return [
            python,
            Finding("Packages", facts["error"], (f"{PIP} {' '.join(PYTHON_PACKAGES)}",)),
        ]
    return [python, Finding("Packages", f"NumPy {facts['numpy']}, SciPy {facts['scipy']}")]


def _check_mpi() -> list[Finding]:
    facts = _probe("mpi")
    install_mpi = (f"{APT} openmpi-bin", "on a cluster: load its MPI module", WHEELS)
    if "error" in facts:
        cures = (f"{PIP} mpi4py",) if "'mpi4py'" in facts["error"] else install_mpi
        return [Finding("MPI", facts["error"], cures)]
    library = Finding("MPI", f"{facts['library']} through mpi4py {facts['mpi4py']}")
    beside = shutil.which("mpiexec", path=Path(sys.executable).parent)
    on_path = shutil.which("mpirun") or shutil.which("mpiexec")
    launchers = list(dict.fromkeys(filter(None, (on_path, beside))))
    if not launchers:
        return [library, Finding("MPI launcher", "no mpirun is on the PATH", install_mpi)]
    return [library, *_check_launchers(launchers, facts["library"])]


def _check_launchers(launchers: list[str], library: str) -> list[Finding]:
    """Try each launcher until one works; those before it are traps, but not gaps."""
    failures = []
    working = []
    for launcher in launchers:
        facts = _probe("mpi", launcher=launcher)
        if facts.get("ranks") == "2":
            working = [Finding("MPI launcher", f"{launcher} starts 2 ranks")]
            cure = f'export PATH={shlex.quote(str(Path(launcher).parent))}:"$PATH"'
            break
        reason = facts.get("error", "each rank ran alone")
        failures.append(f"{launcher} does not match {library} ({reason})")
    else:
        cure = f"put the mpirun of {library} first on the PATH"
    return [Finding("MPI launcher", text, (cure,), not working) for text in failures] + working


def _scalars_to_try() -> list[str]:
    """Each scalar type that Debian has a build for, or "" for whatever imports."""
    builds = debian_builds()
    if choose_build("real", builds, importable_petsc()) is None:
        return [""]
    return [scalar for scalar in SCALARS if any(build.scalar == scalar for build in builds)]


def _check_petsc(scalar: str) -> list[Finding]:
    facts = _probe("petsc", scalar)
    if "error" in facts:
        return [Finding(f"PETSc {scalar}".strip(), facts["error"], _petsc_cures(facts["error"]))]
    text = f"{facts['version']}, {facts['index_bits']}-bit indices"
    findings = [Finding(f"PETSc {facts['scalar']}", text)]
    if "mumps" in facts["packages"]:
        findings.append(Finding("  MUMPS", "in this build"))
    else:
        cure = "use a PETSc configured with --download-mumps --download-scalapack"
        findings.append(Finding("  MUMPS", "not in this build", (cure,)))
    if "hypre" in facts["packages"]:
        findings.append(Finding("  hypre", "in this build"))
    elif facts["scalar"] == "real":
        cure = "optional: use a PETSc configured with --download-hypre"
        findings.append(Finding("  hypre", "not in this build", (cure,), needed=False))
    return [*findings, _check_slepc(scalar)]


def _petsc_cures(error: str) -> tuple[str, ...]:
    """The ways to mend a PETSc that fails to load with this message."""
    if any(sign in error for sign in ("dtype size changed", "numpy.core", "NumPy 1")):
        return (f"these bindings were built for NumPy 1: {PIP} 'numpy<2' scipy matplotlib",)
    if "mpi4py" in error or "MPI library" in error:
        return ("mend MPI first",)
    if "No module" not in error:
        return ("use the MPI and Python that this petsc4py was built with, or reinstall it",)
    if not debian_builds() and any(DEBIAN_LIBRARIES.glob("petscdir/*/*/lib/python3/*/petsc4py")):
        cure = "Debian's PETSc needs Debian's Python: make the venv with /usr/bin/python3"
        return (cure, WHEELS)
    return (DEBIAN_PETSC, "on a cluster: load the module that provides petsc4py", WHEELS)


def _check_slepc(scalar: str) -> Finding:
    facts = _probe("slepc", scalar)
    if "error" not in facts:
        return Finding("  SLEPc", facts["version"])
    cure = f"{APT} python3-slepc4py-{scalar}" if scalar else "load or build this PETSc's slepc4py"
    return Finding("  SLEPc", facts["error"], (cure,))


def _check_metis() -> list[Finding]:
    facts = _probe("metis")
    if "error" in facts:
        return [Finding("METIS", facts["error"], (f"{PIP} pymetis",))]
    return [Finding("METIS", f"through pymetis {facts['version']}")]


def _check_gmsh() -> list[Finding]:
    facts = _probe("gmsh")
    if "error" not in facts:
        return [Finding("Gmsh", facts["version"])]
    if "shared object" in facts["error"]:
        cure = f"{APT} {DISPLAY_LIBRARIES}"
    elif sys.platform == "linux" and platform.machine() != "x86_64":
        cure = f"{APT} python3-gmsh, in an environment made with --system-site-packages"
    else:
        cure = f"{PIP} gmsh"
    return [Finding("Gmsh", facts["error"], (cure,))]
