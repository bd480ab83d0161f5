import re

from tests import launch

DOCTOR = "import sys; from parfem._cli.doctor import doctor; sys.exit(doctor())"


def test_a_working_machine_has_no_gap():
    done = launch.run(launch.python_command("-c", DOCTOR), timeout=110)
    assert done.returncode == 0, done.stdout
    for subject in ("MPI launcher", "PETSc", "MUMPS", "SLEPc", "METIS", "Gmsh"):
        assert re.search(rf"^ok +{subject} ", done.stdout, re.MULTILINE)


def test_libraries_that_crash_or_fail_to_load_get_their_cures(tmp_path):
    (tmp_path / "mpi4py.py").write_text("import os; os.kill(os.getpid(), 9)")
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    done = launch.run(launch.python_command("-c", DOCTOR), env={"PYTHONPATH": tmp_path})
    assert (done.returncode, done.stderr) == (1, "")
    assert re.search(r"MISSING +MPI +crashed.*\n.*openmpi-bin", done.stdout)
    assert re.search(r"MISSING +Gmsh +libGLU.*\n.*libglu1-mesa", done.stdout)
    assert re.search(r"ok +METIS", done.stdout)
