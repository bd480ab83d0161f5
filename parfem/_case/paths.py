"""Find the file that a path in a case means."""

import os
import re
import unicodedata
from pathlib import Path

from parfem._case.hints import shown
from parfem._errors import InputError

# In double quotes, TOML reads the \t of "meshes\tube.msh" as a tab.
_FORWARD_SLASHES = str.maketrans(
    {"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"}
)


def locate(text: str, folder: Path, label: str) -> Path:
    """Make a path absolute. Backslashes and either Unicode form of accents find the file.

    The file need not exist: a stored case outlives its mesh.
    """
    portable = text.translate(_FORWARD_SLASHES)
    if re.match("[A-Za-z]:/", portable):
        raise InputError(
            f"{label}: {shown(text)} is on a Windows drive; give the path on this machine, best "
            "relative to the case file"
        )
    forms = [text, unicodedata.normalize("NFC", portable), unicodedata.normalize("NFD", portable)]
    found = next((form for form in forms if os.path.exists(_joined(folder, form))), portable)
    path = _joined(folder, found)
    # The name itself may be a link, whose suffix tells the format.
    return Path(os.path.realpath(path.parent)) / path.name


def _joined(folder: Path, text: str) -> Path:
    return folder / os.path.expanduser(text)
