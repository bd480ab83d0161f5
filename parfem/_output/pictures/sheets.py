"""Regular grids of points on parallelograms, and values on them seen face on."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D

from parfem._arrays import Array
from parfem._output.pictures.style import Scale

# A side this short beside the other has room for one number.
_THIN = 0.12


@dataclass(frozen=True)
class Sheet:
    """The points origin + a·u + b·v, with `counts` values of a and b from 0 to 1."""

    origin: Array
    #: (2, 3): u and v.
    edges: Array
    counts: tuple[int, int]

    @property
    def points(self) -> Array:
        """(along u, along v, 3)."""
        a, b = (np.linspace(0, 1, count) for count in self.counts)
        return self.origin + a[:, None, None] * self.edges[0] + b[:, None] * self.edges[1]

    @property
    def spanned_axes(self) -> Array:
        """The coordinates that vary; two if the sheet lies across an axis."""
        return np.flatnonzero(self.edges.any(axis=0))

    @property
    def _flattened(self) -> tuple[Array, Array, list[str]]:
        """The origin and the edges in the picture's own coordinates, and their names."""
        if len(spanned := self.spanned_axes) == 2:
            return self.origin[spanned], self.edges[:, spanned], ["xyz"[a] for a in spanned]
        triangle = np.linalg.qr(self.edges.T)[1]
        edges = triangle.T * np.where(np.diag(triangle) < 0, -1, 1)
        return np.zeros(2), edges, ["distance along u", "distance across u"]

    @property
    def slenderness(self) -> float:
        """The height of the picture over its width."""
        width, height = np.abs(self._flattened[1]).sum(axis=0)
        return float(height / width)

    @property
    def place(self) -> str:
        """Where the sheet lies, in words."""
        if len(self.spanned_axes) == 2:
            axis = 3 - self.spanned_axes.sum()
            return f"{'xyz'[axis]} = {self.origin[axis]:.6g}"
        origin, u = (", ".join(f"{x:.3g}" for x in v) for v in (self.origin, self.edges[0]))
        return f"from ({origin}), u = ({u})"

    def draw(self, axes: Axes, values: Array, scale: Scale) -> None:
        """Draw values of the shape `counts`, leaving NaN blank."""
        origin, edges, names = self._flattened
        steps = edges / (np.array(self.counts)[:, None] - 1)
        placement = Affine2D.from_values(*steps.ravel(), *origin)
        axes.imshow(
            scale.colours.to_rgba(values.T, bytes=True),
            origin="lower",
            interpolation="bilinear",
            transform=placement + axes.transData,
        )
        low, high = origin + edges.clip(max=0).sum(axis=0), origin + edges.clip(0).sum(axis=0)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=names[0], ylabel=names[1])
        axes.set_title(self.place)
        # Far from the origin the numbers are long.
        is_cramped = self.slenderness > 1.5 or abs(low[0]) > 10 * (high[0] - low[0])
        axes.locator_params(axis="x", nbins=2 if is_cramped else 5)
        for ruler, ends, share in zip(
            (axes.xaxis, axes.yaxis), zip(low, high, strict=True), (-1, 1), strict=True
        ):
            if self.slenderness**share < _THIN:
                ruler.set_ticks([np.mean(ends)])


def triangles_of(grid: Array) -> Array:
    """Split the squares of a grid (m, n, ...) into triangles (2(m - 1)(n - 1), 3, ...)."""
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, *grid.shape[2:])
