"""Whether a grid can take the path for the DEM's own nodes, and the bands that it then has."""

from dataclasses import dataclass

import numpy as np

from gba_xr.dataset.crs import same_crs
from gba_xr.dataset.position import Position
from gba_xr.terrain.kernels.band_interpolation import POINTS
from gba_xr.terrain.kernels.block_expansion import Band
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid.metric import GridMetric

#: Where the near band gives way to the far one, in units. A narrower step would alias on the lattice.
_STEP = (22.0, 88.0)
#: In units. The edge of a smaller zone is too near to be interpolated.
_LEAST_RADIUS = 110.0
#: Under this radius, m, the ring beyond the zone depends much on the rim's height. That must then change slowly too,
#: which takes so many units: for a whole zone, and for one that the DEM's edge cuts.
_WIDE, _STEADY_RIM = 100_000.0, (200.0, 450.0)
#: Of the far band's lattice, in cells.
SPACING = 16
#: A piece is widened to whole multiples of so many rows and columns.
TILE = (16, 32)
#: So far, in cells, can a lattice point lie from the nodes that it serves.
MARGIN = POINTS // 2 * SPACING + TILE[1]
#: A node may miss the centre of its cell by this part of one.
_SLACK = 1e-4


@dataclass(frozen=True)
class Plan:
    #: The longest side of any cell, m.
    unit: float
    #: Whether it also serves the nodes whose zones the DEM does not fill.
    serves_cut_zones: bool

    @classmethod
    def of(cls, position: Position, metric: GridMetric, options: TerrainOptions) -> "Plan | None":
        geometry = metric.geometry
        if not (position.is_grid and options.smooth and same_crs(position.crs, geometry.crs)) or options.inner_radius:
            return None
        x, y = position.x.values, position.y.values
        if not (x.size and y.size):
            return None
        for along, count in (
            (geometry.locate(x, y[0], position.crs)[0], geometry.columns),
            (geometry.locate(x[0], y, position.crs)[1], geometry.rows),
        ):
            steps = np.diff(along)
            if not ((np.abs(along % 1 - 0.5) < _SLACK).all() and along.min() > 0 and along.max() < count):
                return None
            if steps.size and (np.abs(np.abs(steps) - 1) > 0.5).sum() > geometry.wraps:
                return None
        unit = metric.longest_side
        whole, cut = _STEADY_RIM if options.reach < _WIDE else (_LEAST_RADIUS, _LEAST_RADIUS)
        return cls(unit, options.reach >= cut * unit) if options.reach >= whole * unit else None

    @property
    def near(self) -> Band:
        return Band(_STEP[1] * self.unit, _STEP[0] * self.unit)

    @property
    def far(self) -> Band:
        return Band(*self.near[::-1])
