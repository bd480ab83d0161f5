"""Finding PETSc, communication, and errors shared by all ranks."""
