"""Where in a case a value stands, and what reads it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from parfem._case.hints import shown
from parfem._errors import InputError


@dataclass(frozen=True)
class Place:
    """A key of a case, with what reading its value depends on."""

    source: str
    folder: Path
    problem: str = ""
    transient: bool = False
    key: str = ""

    def __str__(self) -> str:
        return f"{self.source}: {self.key}" if self.key else self.source

    def __truediv__(self, step: str | int) -> "Place":
        key = f"{self.key}[{step}]" if isinstance(step, int) else f"{self.key}.{step}"
        return replace(self, key=key.lstrip("."))

    def error(self, text: str) -> InputError:
        """Return an error about this key."""
        return InputError(f"{self}: {text}")

    def refuse(self, value: Any, kind: "Kind") -> InputError:
        """Return the error for a value that is not of its kind."""
        return self.error(f"{shown(value)} is not allowed; give {kind}")


class Kind(Protocol):
    """A kind of value; `str` of it completes "give ..."."""

    def read(self, value: Any, place: Place) -> Any:
        """Return the value in its standard form, or raise InputError."""
