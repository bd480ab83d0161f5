"""Write a case back as TOML."""

from collections.abc import Mapping
from typing import Any

import tomli_w


def to_toml(document: Mapping[str, Any]) -> str:
    """Return `Case.document` as the text of a case file."""
    return tomli_w.dumps(document)
