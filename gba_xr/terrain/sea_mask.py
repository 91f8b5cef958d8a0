"""The user's mask of the sea, which must cover what the stations' zones hold of the DEMs."""

from collections.abc import Sequence

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import WGS84, displaced, stated_crs
from gba_xr.dataset.position import Position
from gba_xr.raster.source import GridSource
from gba_xr.terrain.dem_samples import is_within, sampled, window_of_zones

#: The zones of the outermost stations in so many directions are tested, each at twice as many points of its rim.
_DIRECTIONS = 32


def sea_mask(
    sea: xr.DataArray, first_dem: xr.DataArray, dems: Sequence[GridSource], position: Position, reach: float
) -> GridSource:
    """The mask, ready to be read. Without a CRS, it takes that of the first DEM."""
    if stated_crs(sea) is None and stated_crs(first_dem) is not None and set(sea.dims) <= set(first_dem.dims):
        sea = sea.rio.write_crs(stated_crs(first_dem))
    mask = GridSource(sea, "The sea mask", heights=False)

    def covers(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> bool:
        return bool(is_within(mask.geometry, *mask.geometry.locate(x, y, crs), margin=1).all())

    for dem in dems:
        geometry = dem.geometry
        zones = window_of_zones(geometry, position, reach)
        if zones is None:
            continue
        u, v = np.linspace(zones.left + 0.5, zones.right - 0.5, 9), np.linspace(zones.top + 0.5, zones.bottom - 0.5, 9)
        covers_window = covers(*geometry.coordinates(u, v[:, None]), geometry.crs)
        if not covers_window and not covers(*_rims(position, reach), WGS84):
            raise InputError(
                f"{mask.what} does not cover {dem.what} within {reach / 1000:.4g} km of the {position.points}. Extend "
                "the mask, or crop the DEM to it."
            )
    return mask


def _rims(position: Position, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of points on the rims of the outermost zones."""
    x, y = sampled(position, 400 if position.is_grid else position.x.size * position.y.size)
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    outermost = np.unique([np.argmax(x * np.cos(angle) + y * np.sin(angle)) for angle in angles])
    azimuths = np.linspace(0, 360, 2 * _DIRECTIONS, endpoint=False)
    return displaced(x[outermost, None], y[outermost, None], position.crs, azimuths, float(reach))
