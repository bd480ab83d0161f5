"""Check a document against the schema, key by key, and fill in the defaults."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from parfem._case import schema
from parfem._case.hints import nearest, shown, suggestion
from parfem._case.keys import PROBLEMS, REQUIRED, Key, Table, Unset
from parfem._case.place import Place
from parfem._case.plain import unwrapped

#: What textbooks and other programs call our keys.
_SYNONYMS = {
    "e": "young",
    "youngs_modulus": "young",
    "nu": "poisson",
    "rho": "density",
    "cp": "heat_capacity",
    "specific_heat": "heat_capacity",
    "k": "conductivity",
    "kappa": "conductivity",
    "n": "index",
    "refractive_index": "index",
    "wavenumber": "k",
    "dt": "step",
    "degree": "order",
    "tol": "rtol",
    "tolerance": "rtol",
    "path": "file",
    "temperature": "value",
}


def standard_name(name: object) -> str:
    """Return a key as the schema spells it."""
    return str(name).strip().lower().replace("-", "_")


def read_case(document: Any, place: Place) -> dict[str, Any]:
    """Return the document in standard form, with coefficients in place of their values."""
    given = _given(document, place)
    problem = _read_selector(schema.PROBLEM, given, schema.CASE, place)
    transient = problem == "heat" and "time" in given
    return _read_table(schema.CASE, given, replace(place, problem=problem, transient=transient))


def _given(value: Any, place: Place) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        example = ', as in [mesh] and then file = "part.msh"' if place.key == "mesh" else ""
        raise place.error(f"{shown(value)} is not a table; give a table of keys{example}")
    given: dict[str, Any] = {}
    for name, item in value.items():
        if item is None:
            continue
        if standard_name(name) in given:
            raise place.error(f"{shown(name)} is given twice, in two spellings; keep one")
        given[standard_name(name)] = item
    return given


def _read_selector(key: Key, given: dict[str, Any], table: Table, place: Place) -> str:
    """Read the key that decides which other keys there are."""
    if key.name not in given:
        known = {other.name for other in table.keys}
        if misspelt := nearest(key.name, set(given) - known):
            raise place.error(f"unknown key {shown(misspelt)}; did you mean '{key.name}'?")
    return str(_read_key(key, given.get(key.name), place))


def _read_table(table: Table, value: Any, place: Place) -> dict[str, Any]:
    given = _given(value, place)
    selector = table.keys_for(place.problem).get("type")
    type_ = _read_selector(selector, given, table, place) if isinstance(selector, Key) else ""
    keys = table.keys_for(place.problem, type_)
    for name in given:
        if name not in keys:
            cure = _unknown_key_cure(name, table, list(keys), place.problem)
            raise place.error(f"unknown key {shown(name)}; {cure}")
    read = {
        name: _read_key(key, given.get(name), place)
        if isinstance(key, Key)
        else _read_subtable(key, given.get(name), place / name)
        for name, key in keys.items()
    }
    return {name: item for name, item in read.items() if item is not None}


def _read_key(key: Key, value: Any, place: Place) -> Any:
    if value is None and key.default is REQUIRED:
        where = "" if place.key else " above the first table"
        raise place.error(f"'{key.name}' is missing; add it{where} and give {key.kind}")
    if value is None and isinstance(key.default, Unset):
        return None
    return key.kind.read(key.default if value is None else value, place / key.name)


def _read_subtable(table: Table, value: Any, place: Place) -> Any:
    value = unwrapped(value)
    if table.repeated:
        entries = [] if value is None else value if isinstance(value, list) else [value]
        if len(entries) > schema.MAX_ENTRIES:
            raise place.error(
                f"{len(entries):,} entries pass the limit of {schema.MAX_ENTRIES:,}; give fewer"
            )
        if table.name == "region" and not entries:
            entries = [{}]
        return [_read_table(table, entry, place / i) for i, entry in enumerate(entries)] or None
    if value is None:
        return None if table.optional else _read_table(table, {}, place)
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        if len(value) > 1:
            raise place.error(f"there are {len(value)} of this table; keep one [{place.key}]")
        value = value[0]
    return _read_table(table, value, place)


def _unknown_key_cure(name: str, table: Table, allowed: list[str], problem: str) -> str:
    if _SYNONYMS.get(name) in allowed:
        return f"did you mean '{_SYNONYMS[name]}'?"
    namesakes = [key for key in table.keys if key.name == name]
    types = [key.type for key in namesakes if isinstance(key, Key) and problem in key.problems]
    if types:
        return f"it belongs to type = {_either(types)}"
    homes = [
        f"in {header}" if header else "at the top of the file, above the first table"
        for header, other in schema.CASE.walk()
        if problem in other.problems and any(_is(key, name, problem) for key in other.keys)
    ]
    if homes:
        return "it belongs " + " or ".join(homes)
    if namesakes:
        problems = [p for p in PROBLEMS if any(p in key.problems for key in namesakes)]
        return f"it belongs to problem = {_either(problems)}; here use {', '.join(allowed)}"
    return suggestion(name, allowed)


def _is(key: Key | Table, name: str, problem: str) -> bool:
    return key.name == name and problem in key.problems


def _either(words: list[str]) -> str:
    return " or ".join(f'"{word}"' for word in words)
