"""Read a case file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from parfem._case.overrides import apply_override
from parfem._case.parse import parse_case
from parfem._case.text import decode, parse_toml
from parfem._errors import InputError
from parfem._spec import Case

MAX_BYTES = 4_000_000


def load_case(path: Path, overrides: Sequence[str] = ()) -> Case:
    """Read and validate a case file, with `--set` overrides of the form KEY=VALUE."""
    return parse_case(read_document(path, overrides), str(path), path.parent)


def read_document(path: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Return a case file as plain data, with the overrides applied and nothing validated."""
    document = parse_toml(decode(_read_bytes(path), str(path)), str(path))
    for override in overrides:
        apply_override(document, override, path.parent)
    return document


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such case file; check the path, or get a case to start from "
            "with `parfem example`"
        ) from None
    except IsADirectoryError:
        raise InputError(
            f"{path}: this is a folder; name the case file, such as {path / 'case.toml'}"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the case file ({error.strerror}); check its path and permissions"
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: a case file may have at most {MAX_BYTES:,} bytes; if this is a mesh, give "
            "a case file that names it under [mesh]"
        )
    return data
