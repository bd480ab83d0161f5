"""A depth buffer for triangles. Points are (column, row, nearness), all in pixels."""

import numpy as np

from parfem._arrays import Array, batches, concatenated_ranges, offsets

_TRIANGLES_PER_BATCH = 2**15
_PIXELS_PER_BATCH = 2**19
_SMALLEST_AREA = 1e-9
_CREASE_COSINE = np.cos(np.radians(32))
_STEP_PIXELS = 4


def _spans(corners: Array, shape: tuple[int, int]) -> tuple[Array, Array, Array, Array]:
    """Cut triangles into rows of pixels: each one's triangle, row, first column and length."""
    ranked = np.take_along_axis(corners, corners[:, :, 1].argsort(axis=1)[..., None], axis=1)
    first, last = np.ceil(ranked[:, ::2, 1]).clip(0, shape[0]).astype(np.int64).T
    triangles = np.repeat(np.arange(len(corners)), last - first)
    rows = concatenated_ranges(first, last - first)
    low, middle, high = ranked[triangles].swapaxes(0, 1)

    def crossing(a: Array, b: Array) -> Array:
        return a[:, 0] + (rows - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1])

    is_below = rows[:, None] < middle[:, 1:2]
    short = crossing(np.where(is_below, low, middle), np.where(is_below, middle, high))
    ends = np.sort([crossing(low, high), short], axis=0)
    left, right = np.ceil(ends).clip(0, shape[1]).astype(np.int64)
    return triangles, rows, left, right - left


class Raster:
    """The nearest of some triangles (n, 3, 3) at each pixel of an image of `shape`."""

    def __init__(self, corners: Array, shape: tuple[int, int]) -> None:
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        self._kept = np.flatnonzero(np.abs(normals[:, 2]) > _SMALLEST_AREA)
        self._corners, self._normals, self._shape = corners[self._kept], normals[self._kept], shape
        self._nearness = np.full(shape, -np.inf)
        self._owners = np.full(shape, -1)
        planes = self._planes(self._corners[..., 2])
        for batch in batches(len(planes), _TRIANGLES_PER_BATCH):
            triangles, *spans = _spans(self._corners[batch], shape)
            cuts = np.flatnonzero(np.diff(offsets(spans[-1])[1:] // _PIXELS_PER_BATCH))
            for some in np.split(np.vstack([triangles + batch.start, *spans]), cuts, axis=1):
                self._paint(planes, *some)
        #: Whether a triangle covers the pixel.
        self.covered = self._owners >= 0

    def _planes(self, values: Array) -> Array:
        """Return a, b and c of the a·column + b·row + c that takes the corners' values."""
        origins = self._corners[:, 0, :2]
        edges = self._corners[:, 1:, :2] - origins[:, None]
        rises = values[:, 1:] - values[:, :1]
        across = rises[:, :1] * edges[:, 1] - rises[:, 1:] * edges[:, 0]
        slopes = across[:, ::-1] * [1, -1] / self._normals[:, 2:]
        return np.column_stack([slopes, values[:, 0] - (slopes * origins).sum(axis=1)])

    def _paint(
        self, planes: Array, triangles: Array, rows: Array, left: Array, lengths: Array
    ) -> None:
        a, b, c = planes[triangles].T
        columns = concatenated_ranges(left, lengths)
        nearness = np.repeat(a, lengths) * columns + np.repeat(b * rows + c, lengths)
        pixels = np.repeat(rows * self._shape[1], lengths) + columns
        np.maximum.at(self._nearness.ravel(), pixels, nearness)
        wins = nearness == self._nearness.ravel()[pixels]
        self._owners.ravel()[pixels[wins]] = np.repeat(triangles, lengths)[wins]

    def interpolate(self, values: Array) -> Array:
        """Carry values at the corners (n, 3) to the covered pixels."""
        a, b, c = self._planes(values[self._kept]).T
        owners, (rows, columns) = self._owners[self.covered], np.nonzero(self.covered)
        return a[owners] * columns + b[owners] * rows + c[owners]

    @property
    def _facing(self) -> Array:
        """The triangles' unit normals, on the viewer's side."""
        lengths = np.linalg.norm(self._normals, axis=1) * np.sign(self._normals[:, 2])
        return self._normals / lengths[:, None]

    def lighting(self, lamp: Array) -> Array:
        """Return the cosine between a unit vector and the normal, at the covered pixels."""
        return (self._facing @ lamp)[self._owners[self.covered]]

    def outlines(self) -> Array:
        """Return which covered pixels lie on a silhouette, a crease or a step in depth."""
        marks, facing = np.zeros(self._shape, dtype=bool), self._facing
        for axis in 0, 1:
            images = self._owners, self._nearness, marks
            owners, nearness, turned = (np.moveaxis(image, 1 - axis, 0) for image in images)
            rows, columns = np.nonzero(owners[1:] != owners[:-1])
            here, there = owners[rows, columns], owners[rows + 1, columns]
            is_edge = (here < 0) | (there < 0)
            inner = np.flatnonzero(~is_edge)
            own, other = facing[here[inner]], facing[there[inner]]
            rise = nearness[rows + 1, columns][inner] - nearness[rows, columns][inner]
            is_step = np.abs(own[:, axis] + own[:, 2] * rise) > _STEP_PIXELS
            is_edge[inner] = is_step | ((own * other).sum(axis=1) < _CREASE_COSINE)
            for shift in 0, 1:
                turned[rows[is_edge] + shift, columns[is_edge]] = True
        return marks[self.covered]
