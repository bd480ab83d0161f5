"""What a restarted run must have in common with its checkpoint."""

from typing import Any

import numpy as np

from parfem._case.coefficient import CheckedCoefficient
from parfem._case.sources import PROBES
from parfem._output.files import jsonable
from parfem._spec import Case

_KEYS = {
    "time": ("step", "theta", "initial"),
    "exterior": ("center", "semi_axes", "degree"),
    "output": ("probes", "fields", "far_field", "pattern", "plane"),
}


def _function_samples(case: Case) -> list[str]:
    """A document holds only the name of a Python function, so tell them apart by some values."""
    entries = (*case.regions, *case.boundaries)
    given = [value for entry in entries for value in (entry.where, *entry.values.values())]
    given += [case.time.initial] if case.time else []
    return [
        f"{number:.9g}"
        for value in given
        if isinstance(value, CheckedCoefficient) and "<Python function" in str(value.plain)
        for time in ((0.0, case.time.step) if case.time else (0.0,))
        for number in np.ravel(value.source.evaluate(PROBES, time))
    ]


def identity(case: Case, fingerprint: str, order: int) -> dict[str, Any]:
    """Return all that stored work depends on. The solver, the end time and the waves may change."""
    document = case.document
    parts = {"problem": case.problem, "the mesh": fingerprint, "order": order}
    parts |= {table: document.get(table, []) for table in ("region", "boundary")}
    for table, names in _KEYS.items():
        parts |= {f"{table}.{name}": document.get(table, {}).get(name) for name in names}
    return jsonable(parts | {"a Python function": _function_samples(case)})
