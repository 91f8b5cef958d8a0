"""What a DEM adds to a map: hillshading and the coast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LightSource

from gba_xr.dataset.position import Position
from gba_xr.io.reading.grids import as_grid
from gba_xr.plot.map_frame import Limits
from gba_xr.raster.geometry import GridGeometry
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource

#: DEMs are sampled at this many nodes a side.
_NODES = 600
#: The coast is drawn this high, m, so that a DEM with 0 for the sea has one too.
_SHORE_HEIGHT = 0.05


def as_dems(argument: Any) -> list[xr.DataArray] | bool | None:
    """A user's DEM, path or list of them as a list of opened grids. None, True and False stay what they are."""
    if argument is None:
        return None
    if isinstance(argument, bool | np.bool_):
        return bool(argument)
    dems = argument if isinstance(argument, list | tuple) else [argument]
    return [as_grid(dem) for dem in dems]


@dataclass(frozen=True, eq=False)
class Relief:
    """Heights on an even grid that fills a map."""

    nodes: Position
    heights: np.ndarray

    @classmethod
    def of(cls, dems: Sequence[xr.DataArray], crs: pyproj.CRS, limits: Limits, are_heights: bool = True) -> "Relief":
        """Sample each node from the finest DEM that has a value there. Only heights have units and dummy values."""
        x, y = (np.linspace(*ends, 2 * _NODES + 1)[1::2] for ends in limits)
        nodes = Position(xr.DataArray(x, dims="x"), xr.DataArray(y, dims="y"), crs)
        heights = np.full((_NODES, _NODES), np.nan)
        sources = [GridSource(dem, "The map's DEM", heights=are_heights) for dem in dems]
        for source in sorted(sources, key=lambda source: np.prod(source.geometry.cell_size())):
            if np.isnan(heights).any():
                heights = np.where(np.isnan(heights), sample(source, nodes, nodes.x).values, heights)
        return cls(nodes, heights)

    def shade(self, ax: Axes, limits: Limits) -> None:
        """Lay Lambertian shading over the map, lit from the north-west. Level ground keeps its colour."""
        dx, dy = GridGeometry.of(self.nodes, "The map").cell_size()
        gradient = np.array(np.gradient(self.heights, dy, dx))
        slopes = np.hypot(*gradient)
        if not (slopes > 0).any():
            return
        # The relief is exaggerated or flattened until its steep slopes are 0.6.
        slope_y, slope_x = gradient * 0.6 / np.percentile(slopes[slopes > 0], 95)
        sun_x, sun_y, sun_z = LightSource(315, 45).direction
        brightness = (sun_z - slope_x * sun_x - slope_y * sun_y) / np.sqrt(1 + slope_x**2 + slope_y**2)
        darkening = np.nan_to_num(sun_z - brightness)
        is_white = darkening < 0
        rgba = np.stack([is_white, is_white, is_white, np.abs(darkening) * 0.55], -1).clip(0, 0.999)
        ax.imshow(rgba, extent=(*limits[0], *limits[1]), origin="lower", zorder=1.5, aspect=ax.get_aspect())

    def draw_coast(self, ax: Axes) -> None:
        """Draw the contour of sea level, if the map has both land and sea."""
        if not ((self.heights < _SHORE_HEIGHT).any() and (self.heights > _SHORE_HEIGHT).any()):
            return
        x, y = self.nodes.x.values, self.nodes.y.values
        is_continental = self.nodes.crs.is_geographic and np.ptp(x) > 100
        width = 0.5 if is_continental else 1.0
        coast = ax.contour(x, y, self.heights, [_SHORE_HEIGHT], colors="black", linewidths=width, zorder=1.8)
        coast.set_gid("coast")
