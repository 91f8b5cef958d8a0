"""What a DEM adds to a map: shading and the coast."""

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

_NODES = 600
#: The coast is drawn this high, m, so that a DEM with 0 for the sea has one too.
_SHORE = 0.05


def as_dems(given: Any) -> list[xr.DataArray] | bool | None:
    if given is None or isinstance(given, bool | np.bool_):
        return given if given is None else bool(given)
    return [as_grid(one) for one in (given if isinstance(given, list | tuple) else [given])]


@dataclass(frozen=True, eq=False)
class Relief:
    nodes: Position
    heights: np.ndarray

    @classmethod
    def of(cls, dems: Sequence[xr.DataArray], crs: pyproj.CRS, limits: Limits, are_heights: bool = True) -> "Relief":
        """The finest DEM that has a value counts."""
        x, y = (np.linspace(*ends, 2 * _NODES + 1)[1::2] for ends in limits)
        nodes, heights = (
            Position(xr.DataArray(x, dims="x"), xr.DataArray(y, dims="y"), crs),
            np.full((_NODES,) * 2, np.nan),
        )
        sources = [GridSource(dem, "The map's DEM", heights=are_heights) for dem in dems]
        for source in sorted(sources, key=lambda source: np.prod(source.geometry.cell_size())):
            if np.isnan(heights).any():
                heights = np.where(np.isnan(heights), sample(source, nodes, nodes.x).values, heights)
        return cls(nodes, heights)

    def shade(self, ax: Axes, limits: Limits) -> None:
        """Lit from the north-west. Level ground keeps its colour."""
        width, length = GridGeometry.of(self.nodes, "The map").cell_size()
        rises = np.array(np.gradient(self.heights, length, width))
        slopes = np.hypot(*rises)
        if not (slopes > 0).any():
            return
        rise_y, rise_x = rises * 0.6 / np.percentile(slopes[slopes > 0], 95)
        sun = LightSource(315, 45).direction
        light = (sun[2] - rise_x * sun[0] - rise_y * sun[1]) / np.sqrt(1 + rise_x**2 + rise_y**2)
        dark = np.nan_to_num(sun[2] - light)
        layer = np.stack([*[dark < 0] * 3, np.abs(dark) * 0.55], -1).clip(0, 0.999)
        ax.imshow(layer, extent=(*limits[0], *limits[1]), origin="lower", zorder=1.5, aspect=ax.get_aspect())

    def draw_coast(self, ax: Axes) -> None:
        if (self.heights < _SHORE).any() and (self.heights > _SHORE).any():
            x, y = self.nodes.x.values, self.nodes.y.values
            width = 0.5 if np.ptp(x) > 100 and self.nodes.crs.is_geographic else 1.0
            ax.contour(x, y, self.heights, [_SHORE], colors="black", linewidths=width, zorder=1.8).set_gid("coast")
