"""Apply `--set KEY=VALUE` to a document."""

import os
import re
from pathlib import Path
from typing import Any

from parfem._case.hints import shown
from parfem._case.paths import locate
from parfem._case.tables import standard_name
from parfem._case.text import parse_toml
from parfem._errors import InputError

_KEY = re.compile(r"[A-Za-z_][\w-]*(\.[\w-]+){0,5}", re.ASCII)
_MAX_LIST_DEPTH = 3


def apply_override(document: dict[str, Any], override: str, folder: Path) -> None:
    """Set one key in place. `folder` holds the case file."""
    label = f"--set {shown(override)}"
    key, _, text = (part.strip() for part in override.partition("="))
    key = re.sub(r"\[(\d+)\]", r".\1", key)
    if len(key) > 200 or not _KEY.fullmatch(key) or not text:
        raise InputError(
            f"{label}: this is not KEY=VALUE; write, for example, solver.method=direct or "
            "region.0.index=1.5"
        )
    steps = [standard_name(step) for step in key.split(".")]
    value = _value(text, depth=0)
    if steps == ["mesh", "file"]:
        value = _mesh_file(value if isinstance(value, str) else text, folder, label)
    _assigned(document, steps, value, label)


def _value(text: str, depth: int) -> Any:
    """Read a TOML value, or bare words, from which the shell has often taken the quotes."""
    try:
        parsed = parse_toml(f"value = {text}", "--set")
        # TOML would drop the end of the bare word 1#2.
        if len(parsed) == 1 and ("#" not in text or text[0] in "\"'[{"):
            return parsed["value"]
    except InputError:
        if text.startswith("[") and text.endswith("]") and depth < _MAX_LIST_DEPTH:
            return [_value(item, depth + 1) for item in _items(text[1:-1])]
    return text


def _items(text: str) -> list[str]:
    """Split at the commas outside brackets."""
    items, depth, start = [], 0, 0
    for position, character in enumerate(text + ","):
        depth += (character in "([") - (character in ")]")
        if character == "," and (depth == 0 or position == len(text)):
            items.append(text[start:position].strip())
            start = position + 1
    return items if items[-1] else items[:-1]


def _mesh_file(text: str, folder: Path, label: str) -> str:
    if "\0" in text or os.path.exists(locate(text, folder, label)):
        return text
    here = locate(text, Path(), label)
    return str(here) if os.path.exists(here) else text


def _assigned(node: Any, steps: list[str], value: Any, label: str) -> Any:
    """Return `node` with the value set at the end of the steps. None stands for a new node."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if step.isdecimal():
        items = node if isinstance(node, list) else [] if node is None else [node]
        index = int(step)
        if index > len(items):
            raise InputError(
                f"{label}: there is no entry {index}; entries count from 0, and {len(items)} "
                "adds a new one"
            )
        old = items[index] if index < len(items) else None
        items[index : index + 1] = [_assigned(old, rest, value, label)]
        return items
    if isinstance(node, list) and all(isinstance(item, dict) for item in node):
        if len(node) > 1:
            raise InputError(
                f"{label}: there are {len(node)} entries; choose one by its number from 0, as in "
                "region.0.index"
            )
        return _assigned(node, ["0", *steps], value, label)
    table = {} if node is None else node
    if not isinstance(table, dict):
        raise InputError(f"{label}: {shown(node)} has no key '{step}'; set the whole value")
    name = next((name for name in table if standard_name(name) == step), step)
    table[name] = _assigned(table.get(name), rest, value, label)
    return table
