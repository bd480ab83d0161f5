"""Checking the words after `--`, where a slip would crash PETSc as it starts or ends."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from parfem._errors import InputError

# As in PETSc, -1 and -inf are values.
_NAME = re.compile(r"-(?!(?:inf|infinity|nan)$)[A-Za-z]", re.IGNORECASE)


def check_petsc_words(words: Sequence[str]) -> None:
    """Refuse a word that is neither an option nor its value, and files that cannot be opened."""
    name = None
    for word in words:
        if _NAME.match(word):
            name = word
        elif name is None or word.startswith("--"):
            raise InputError(
                f"{word!r} after -- is no PETSc option. Those have one dash and at most one value, "
                "as in -ksp_type cg; parfem's own options go before the --."
            )
        else:
            _check_file(name, word)
            name = None


def _check_file(name: str, value: str) -> None:
    if name.startswith("-options_file"):
        if not (os.path.isfile(value) and os.access(value, os.R_OK)):
            raise InputError(f"{name} after --: cannot read the file {value}.")
    elif re.search("view|monitor", name):
        # A viewer is TYPE:FILE:FORMAT, or only a file.
        file = value.split(":")[1] if ":" in value else value
        is_file = "/" in file or (":" in value and file not in ("", "stdout", "stderr"))
        if is_file and not os.access(Path(file).parent, os.W_OK):
            raise InputError(f"{name} after --: cannot write {file}. Choose another folder.")
