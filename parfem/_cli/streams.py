"""Standard output and error that no text and no reader can make fail."""

import io
import sys
from typing import Any


class _Outlet(io.FileIO):
    """Drops what is written once the reader has gone, so `| head` does not end a run."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def harden_streams() -> None:
    """Escape what the terminal's encoding lacks, and outlive a closed pipe."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            text = io.TextIOWrapper(
                outlet, stream.encoding, "backslashreplace", line_buffering=True
            )
            setattr(sys, name, text)
