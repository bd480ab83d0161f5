"""Triangles in space, seen in parallel projection inside a labelled box."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from parfem._arrays import Array
from parfem._output.pictures.raster import Raster
from parfem._output.pictures.style import Scale

_AZIMUTH, _ELEVATION = np.radians([-55, 26])
_TOWARDS = np.append(
    np.cos(_ELEVATION) * np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH)]), np.sin(_ELEVATION)
)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
#: Columns: to the right, up, and towards the viewer, who sees the sides +x, -y and +z.
CAMERA = np.column_stack([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])
_LAMP = np.array([-2, 3, 6]) / 7
# Twice the figure's own resolution, to smooth the edges.
_PIXELS_PER_INCH = 220
_OUTLINE_BRIGHTNESS = 0.5
_GHOST = (0.6, 0.6, 0.6, 0.3)
# For each axis, as corners of the box: where the edge with its ticks starts, and the far walls.
_RULERS, _FAR = np.array([[0, 0, 0], [1, 0, 0], [0, 0, 0]]), np.array([0, 1, 0])
_OUTWARD = np.array([[-0.45, -0.9], [0.75, -0.65], [-1, 0]])
_ALIGNMENTS = (("right", "top"), ("left", "top"), ("right", "center"))
_INCHES_PER_TICK = (0.55, 0.36, 0.25)


def _project(points: Array) -> Array:
    return points @ CAMERA[:, :2]


class Scene:
    """A view of the box around some sets of points (..., 3), about `inches` across."""

    def __init__(self, point_sets: list[Array], inches: float) -> None:
        points = np.vstack([some.reshape(-1, 3) for some in point_sets])
        self._bounds = np.array([points.min(axis=0), points.max(axis=0)])
        corners = _project(np.array(list(product(*self._bounds.T))))
        self._origin, self._size = corners.min(axis=0), np.ptp(corners, axis=0)
        self._inch = self._size.max() / inches

    @property
    def panel(self) -> tuple[float, float]:
        """The width and height in inches that the view needs with its labels."""
        width, height = self._size / self._inch
        return max(width + 1.2, 3), max(height + 1, 2)

    def _raster(self, corners: Array) -> Raster:
        pixel = self._inch / _PIXELS_PER_INCH
        columns, rows = np.ceil(self._size / pixel).astype(int)
        return Raster((corners @ CAMERA - [*self._origin, 0]) / pixel - 0.5, (rows, columns))

    def _show(self, axes: Axes, raster: Raster, colours: Array, layer: float) -> None:
        image = np.full((*raster.covered.shape, 4), [255, 255, 255, 0], dtype=np.uint8)
        image[raster.covered] = colours
        left, bottom = self._origin
        height, width = np.array(raster.covered.shape) * self._inch / _PIXELS_PER_INCH
        extent = left, left + width, bottom, bottom + height
        axes.imshow(image, origin="lower", extent=extent, zorder=layer, interpolation="hanning")

    def draw_ghost(self, axes: Axes, corners: Array) -> None:
        """Draw the pale silhouette of triangles (n, 3, 3), behind whatever else is drawn."""
        self._show(axes, self._raster(corners), 255 * np.array(_GHOST), layer=1)

    def draw(
        self, axes: Axes, corners: Array, values: Array, scale: Scale, shading: float = 0.4
    ) -> None:
        """Draw the box, and triangles (n, 3, 3) coloured by the values (n, 3) at their corners."""
        known = np.isfinite(values).all(axis=1)
        raster = self._raster(corners[known])
        colours = scale.colours.to_rgba(raster.interpolate(values[known]), bytes=True)
        brightness = 1 - shading * (1 - raster.lighting(_LAMP).clip(0))
        brightness[raster.outlines()] *= _OUTLINE_BRIGHTNESS
        colours[:, :3] = colours[:, :3] * brightness[:, None]
        self._show(axes, raster, colours, layer=2)
        for axis in range(3):
            self._draw_axis(axes, axis)
        low, high = self._origin - 0.03 * self._inch, self._origin + self._size + 0.03 * self._inch
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()

    def _ticks(self, axis: int) -> Array:
        low, high = self._bounds[:, axis]
        inches = (high - low) * np.linalg.norm(CAMERA[axis, :2]) / self._inch
        bins = min(int(inches / _INCHES_PER_TICK[axis]), 6)
        if bins < 2:
            return np.zeros(0)
        ticks = np.array(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        slack = 1e-6 * (high - low)
        return np.where(np.abs(ticks) < slack, 0, ticks)[abs(ticks - ticks.clip(low, high)) < slack]

    def _draw_axis(self, axes: Axes, axis: int) -> None:
        """Draw an axis's grid on the two far walls that it runs along, and its numbers."""
        ticks, ends = self._ticks(axis), self._bounds[:, axis]
        for places, colour in (ticks, "0.88"), (ends, "0.6"):
            lines = np.tile(self._bounds[_FAR, range(3)], (len(places), 3, 1))
            lines[..., axis] = places[:, None]
            for end, other in (0, (axis + 1) % 3), (2, (axis + 2) % 3):
                lines[:, end, other] = self._bounds[1 - _FAR[other], other]
            grid = LineCollection(list(_project(lines)), colors=colour, linewidths=0.7, zorder=0)
            axes.add_collection(grid)
        numbers = [f"{tick:.7g}" for tick in ticks]
        for tick, number in zip(ticks, numbers, strict=True):
            self._write(axes, axis, tick, number, 4, fontsize=8, color="0.25")
        name = "xyz"[axis]
        if len(ticks) < 2:
            # Too short for two numbers along it.
            digits = 2 - int(np.log10(np.ptp(ends) or 1))
            low, high = ends.round(digits) + 0.0
            name += f"\n{low:g} to\n{high:g}"
        room = 14 + 4.5 * max(map(len, numbers)) * abs(_OUTWARD[axis, 0]) if numbers else 4
        self._write(
            axes, axis, ends.mean(), name, room + 4 * (axis < 2), fontsize=9 if numbers else 8
        )

    def _write(
        self, axes: Axes, axis: int, place: float, text: str, offset: float, **font: Any
    ) -> None:
        point = self._bounds[_RULERS[axis], range(3)]
        point[axis] = place
        horizontal, vertical = _ALIGNMENTS[axis]
        if axis == 2 and "\n" in text:
            vertical = "bottom"  # Clear of the first number along x.
        axes.annotate(
            text,
            tuple(_project(point)),
            tuple(offset * _OUTWARD[axis]),
            textcoords="offset points",
            ha=horizontal,
            va=vertical,
            **font,
        )
