"""Whether a grid lies on the DEM's own nodes and can be summed in two bands, and where those bands meet."""

from dataclasses import dataclass

import numpy as np

from gba_xr.dataset.crs import same_crs
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry
from gba_xr.terrain.kernels.band_interpolation import POINTS
from gba_xr.terrain.kernels.block_expansion import Band
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid.metric import GridMetric

# Distances here are in cells, and a cell counts by the longest side that any has.

#: The near band gives way to the far one between these distances. A narrower taper would alias on the lattice.
_TAPER_START, _TAPER_END = 22.0, 88.0
#: The edge of a smaller zone is too near to be interpolated.
_LEAST_RADIUS = 110.0
#: Under this radius, m, the ring beyond the zone depends much on the rim's height, which must then change slowly too.
_WIDE_ZONE = 100_000.0
#: The radius that this takes: for a whole zone, and for one that the DEM's edge cuts.
_LEAST_RADII_FOR_RIM = (200.0, 450.0)
#: Of the far band's lattice.
SPACING = 16
#: A piece is widened to whole multiples of so many rows and columns.
TILE_ROWS, TILE_COLUMNS = 16, 32
#: So far can a point of the lattice lie from the nodes that it serves.
MARGIN = POINTS // 2 * SPACING + TILE_COLUMNS
#: A node may miss the centre of its cell by this much.
_CENTRE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class BandPlan:
    """The two bands for one grid of nodes."""

    #: The longest side of any cell, m.
    cell_size: float
    #: Whether it also serves the nodes whose zones the DEM does not fill.
    serves_cut_zones: bool

    @classmethod
    def of(cls, position: Position, metric: GridMetric, options: TerrainOptions) -> "BandPlan | None":
        """None if the stations are not the DEM's own nodes, or the options need the general method."""
        if not options.smooth or options.inner_radius or not _is_on_nodes(position, metric.geometry):
            return None
        cell_size = metric.longest_side
        least_if_whole = least_if_cut = _LEAST_RADIUS
        if options.reach < _WIDE_ZONE:
            least_if_whole, least_if_cut = _LEAST_RADII_FOR_RIM
        if options.reach >= least_if_whole * cell_size:
            return cls(cell_size, serves_cut_zones=options.reach >= least_if_cut * cell_size)
        return None

    @property
    def near(self) -> Band:
        """The weight of the near band."""
        return Band(zero=_TAPER_END * self.cell_size, one=_TAPER_START * self.cell_size)

    @property
    def far(self) -> Band:
        """The weight of the far band, which is one less that of the near one."""
        return Band(zero=self.near.one, one=self.near.zero)


def _is_on_nodes(position: Position, geometry: GridGeometry) -> bool:
    """Whether the stations are a grid of neighbouring cell centres of the DEM."""
    if not (position.is_grid and same_crs(position.crs, geometry.crs)):
        return False
    x, y = position.x.values, position.y.values
    if not (x.size and y.size):
        return False
    u, _ = geometry.locate(x, y[0], position.crs)
    _, v = geometry.locate(x[0], y, position.crs)
    allowed_jumps = 1 if geometry.wraps else 0
    for along, count in ((u, geometry.columns), (v, geometry.rows)):
        is_centred = (np.abs(along % 1 - 0.5) < _CENTRE_TOLERANCE).all()
        if not (is_centred and along.min() > 0 and along.max() < count):
            return False
        is_jump = np.abs(np.abs(np.diff(along)) - 1) > 0.5
        if is_jump.sum() > allowed_jumps:
            return False
    return True
