"""Curves from a result's numbers. They need no fields."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parfem._output.pictures.sources import read_table
from parfem._output.pictures.style import Picture, excitation, heading, new_figure, spread
from parfem._output.stored import StoredResult

_MOST_CURVES, _MOST_MARKERS = 8, 40
_SECTIONS = "scattering", "absorption", "extinction"


def _chart(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure, grid = new_figure(title, 1, 1, (7.5, 4))
    grid[0, 0].set(xlabel=across, ylabel=up)
    grid[0, 0].grid(color="0.9")
    return figure, grid[0, 0]


def _curve(axes: Axes, x: Any, y: Any, label: str) -> None:
    axes.plot(x, y, marker="o" if len(x) <= _MOST_MARKERS else "", markersize=4, label=label)


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _probes(result: StoredResult) -> Iterator[Picture]:
    points = result.summary["case"]["output"]["probes"]
    inside = [n for n, value in enumerate(result.summary["probes"]) if value is not None]
    if not inside:
        return
    table, chosen = read_table(result.folder / "probes.csv"), spread(len(inside), _MOST_CURVES)
    which = f"{len(chosen)} of {len(points)}" if len(chosen) < len(points) else ""
    figure, axes = _chart(heading("Probes", which), "time", "temperature")
    for n in (inside[place] for place in chosen):
        label = f"{n + 1}: ({', '.join(f'{x:g}' for x in points[n])})"
        _curve(axes, table["time"], table[f"probe_{n + 1}"], label)
    _legend(axes)
    yield "probes", figure


def _history(history: list[dict[str, Any]]) -> Figure:
    figure, axes = _chart("Temperature at the saved times", "time", "temperature")
    for key in "max", "mean", "min":
        _curve(axes, [row["time"] for row in history], [row[key] for row in history], key)
    _legend(axes)
    return figure


def _frequencies(frequencies: list[float]) -> Figure:
    figure, axes = _chart("Natural frequencies", "mode", "frequency (Hz)")
    axes.stem(1 + np.arange(len(frequencies)), frequencies, basefmt=" ")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _spectra(waves: list[dict[str, Any]], directions: int) -> Figure:
    chosen = spread(directions, _MOST_CURVES)
    which = f"{len(chosen)} of {directions} incident waves" if len(chosen) < directions else ""
    sections = _SECTIONS if any(w["absorption_cross_section"] for w in waves) else _SECTIONS[:1]
    panel = 7.5, 4 if len(sections) == 1 else 2.6
    title = heading("Cross sections", which)
    figure, grid = new_figure(title, len(sections), 1, panel, sharex=True)
    for axes, section in zip(grid.flat, sections, strict=True):
        for direction in chosen:
            own = sorted(waves[direction::directions], key=lambda wave: wave["k"])
            values = [wave[f"{section}_cross_section"] for wave in own]
            _curve(axes, [wave["k"] for wave in own], values, excitation(own[0]))
        axes.set_ylabel(f"{section} cross section")
        axes.grid(color="0.9")
    grid[-1, 0].set_xlabel("k")
    _legend(grid[0, 0])
    return figure


def _by_direction(waves: list[dict[str, Any]]) -> Figure:
    title = f"Cross sections at k = {waves[0]['k']:g}"
    figure, axes = _chart(title, "wave, in the order of the case", "cross section")
    for section in _SECTIONS:
        values = [wave[f"{section}_cross_section"] for wave in waves]
        _curve(axes, 1 + np.arange(len(waves)), values, section)
    # Without absorption it would hide the scattering.
    axes.lines[-1].set(linestyle="--", marker="")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes)
    return figure


def pictures(result: StoredResult) -> Iterator[Picture]:
    """Draw the histories, frequencies or cross sections that a result has."""
    summary = result.summary
    if "history" in summary:
        yield from _probes(result)
        if len(summary["history"]) > 1:
            yield "history", _history(summary["history"])
    if "frequencies_hz" in summary:
        yield "frequencies", _frequencies(summary["frequencies_hz"])
    if len(waves := summary.get("waves", [])) > 1:
        wavenumbers = summary["case"]["wave"]["k"]
        if len(set(wavenumbers)) > 1:
            yield "cross_sections", _spectra(waves, len(waves) // len(wavenumbers))
        else:
            yield "cross_sections", _by_direction(waves)
