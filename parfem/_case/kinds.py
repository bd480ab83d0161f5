"""The kinds of value that keys take. Each describes itself and reads a value to plain data."""

import math
import re
from dataclasses import dataclass
from typing import Any

from parfem._case.coefficient import CheckedCoefficient, Shape, make_coefficient
from parfem._case.expression import parse_expression
from parfem._case.hints import DECIMAL_COMMA, shown, suggestion
from parfem._case.paths import locate
from parfem._case.place import Kind, Place
from parfem._case.plain import finite_number, is_number, unwrapped
from parfem._case.ranges import Rule


@dataclass(frozen=True)
class Number:
    """A real number or constant expression between bounds."""

    low: float = -math.inf
    high: float = math.inf
    closed: bool = False

    def __str__(self) -> str:
        if math.isfinite(self.high):
            words = "from {:g} to {:g}" if self.closed else "above {:g} and below {:g}"
            return "a number " + words.format(self.low, self.high)
        if math.isfinite(self.low):
            return f"a number {'of at least' if self.closed else 'above'} {self.low:g}"
        return "a number"

    def read(self, value: Any, place: Place) -> float:
        """Return a float."""
        number = _real_number(value, place, self)
        if self.low < number < self.high or (self.closed and number in (self.low, self.high)):
            return number
        raise place.refuse(value, self)


@dataclass(frozen=True)
class Integer:
    """A whole number between bounds."""

    low: int
    high: int

    def __str__(self) -> str:
        return f"a whole number from {self.low:,} to {self.high:,}"

    def read(self, value: Any, place: Place) -> int:
        """Return an int."""
        number = _real_number(value, place, self)
        if not (number.is_integer() and self.low <= number <= self.high):
            raise place.refuse(value, self)
        return int(number)


def _real_number(value: Any, place: Place, kind: Kind) -> float:
    number = unwrapped(value)
    if isinstance(number, str):
        expression = parse_expression(number, str(place))
        number = None if expression.variables else expression({}).item()
    if not is_number(number) or number.imag:
        raise place.refuse(value, kind)
    return finite_number(number, str(place)).real


class Flag:
    """True or false."""

    def __str__(self) -> str:
        return "true or false"

    def read(self, value: Any, place: Place) -> bool:
        """Return a bool."""
        word = str(value).lower() if isinstance(unwrapped(value), bool | str) else ""
        if word not in ("true", "false"):
            raise place.refuse(value, self)
        return word == "true"


@dataclass(frozen=True)
class Keyword:
    """One of a few words, in any letter case."""

    words: tuple[str, ...]

    def __str__(self) -> str:
        return "one of " * (len(self.words) > 1) + ", ".join(f'"{word}"' for word in self.words)

    def read(self, value: Any, place: Place) -> str:
        """Return the word in lower case."""
        if not isinstance(value, str):
            raise place.refuse(value, self)
        word = value.strip().lower()
        if word not in self.words:
            raise place.error(f"{shown(value)} is not allowed here; {suggestion(word, self.words)}")
        return word


@dataclass(frozen=True)
class Text:
    """A string that matches a pattern."""

    pattern: str
    description: str

    def __str__(self) -> str:
        return self.description

    def read(self, value: Any, place: Place) -> str:
        """Return the string as typed."""
        text = unwrapped(value)
        if not (isinstance(text, str) and re.fullmatch(self.pattern, text)):
            raise place.refuse(value, self)
        return text


class File:
    """A path, relative to the case file."""

    def __str__(self) -> str:
        return "a path in quotes"

    def read(self, value: Any, place: Place) -> str:
        """Return the absolute path."""
        text = unwrapped(value)
        if not isinstance(text, str) or not text.strip() or "\0" in text:
            raise place.refuse(value, self)
        return str(locate(text, place.folder, str(place)))


class Group:
    """The name or number of a physical group."""

    def __str__(self) -> str:
        return "a name in quotes or a whole number"

    def read(self, value: Any, place: Place) -> str | int:
        """Return the name as typed, or the number."""
        group = unwrapped(value)
        if isinstance(group, str) and group:
            return group
        if type(group) in (int, float) and abs(group) < 2**63 and group == int(group):
            return int(group)
        raise place.refuse(value, self)


class Memory:
    """An amount of memory."""

    _SIZE = re.compile(r"([0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?|\.[0-9]+) *([kmgt]?)(ib?|b?)")

    def __str__(self) -> str:
        return 'bytes, a size such as "16 GB" or "1.5 GiB", or "none"'

    def read(self, value: Any, place: Place) -> float | str:
        """Return bytes, or "none"."""
        if isinstance(value, str):
            if value.strip().lower() == "none":
                return "none"
            match = self._SIZE.fullmatch(value.strip().lower()[:80])
            if not match:
                raise place.refuse(value, self)
            # A bare 16G is binary, as Slurm reads it.
            base = 1000 if match[3] == "b" else 1024
            value = float(match[1]) * base ** " kmgt".index(match[2] or " ")
        size = _real_number(value, place, self)
        if size < 1:
            raise place.refuse(value, self)
        return size


@dataclass(frozen=True)
class Fixed:
    """A list of a set length."""

    item: Kind
    length: int
    description: str

    def __str__(self) -> str:
        return self.description

    def read(self, value: Any, place: Place) -> list[Any]:
        """Return a list."""
        items = unwrapped(value)
        if isinstance(items, list) and len(items) > self.length:
            raise place.error(f"{shown(items)} is too long; give {self} ({DECIMAL_COMMA})")
        if not isinstance(items, list) or len(items) < self.length:
            raise place.refuse(value, self)
        return [self.item.read(item, place) for item in items]


class Direction(Fixed):
    """A vector that is not zero."""

    def read(self, value: Any, place: Place) -> list[Any]:
        """Return the vector at the length it was given."""
        vector = super().read(value, place)
        if not any(vector):
            raise place.refuse(value, self)
        return vector


@dataclass(frozen=True)
class Several:
    """One item or a list of them."""

    item: Kind
    may_be_empty: bool = False

    def __str__(self) -> str:
        return f"{self.item}, or a list of those"

    def read(self, value: Any, place: Place) -> list[Any]:
        """Return a list."""
        items = unwrapped(value)
        if not isinstance(items, list):
            return [self.item.read(items, place)]
        if not items and not self.may_be_empty:
            raise place.refuse(value, self)
        if items and isinstance(self.item, Fixed) and not isinstance(unwrapped(items[0]), list):
            return [self.item.read(items, place)]
        return [self.item.read(item, place / index) for index, item in enumerate(items)]


@dataclass(frozen=True)
class Value:
    """A coefficient."""

    shapes: tuple[Shape, ...] = ((),)
    rules: tuple[Rule, ...] = ()
    #: The problems in which it may be complex.
    complex_in: tuple[str, ...] = ("scalar",)
    may_use_time: bool = True

    def __str__(self) -> str:
        names: dict[Shape, str] = {(): "a value", (3,): "a vector", (3, 3): "a matrix"}
        return " or ".join(names[shape] for shape in self.shapes if shape in names)

    def read(self, value: Any, place: Place) -> CheckedCoefficient:
        """Return the coefficient."""
        return make_coefficient(
            value,
            str(place),
            self.shapes,
            rules=self.rules,
            allow_complex=place.problem in self.complex_in,
            allow_time=place.transient and self.may_use_time,
        )
