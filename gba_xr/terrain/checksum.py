"""One number for each station that changes if its terrain correction no longer belongs to it.

Attributes cannot do this: they outlive an edit, and after a concatenation those of the first part stand for all.
The sum is linear, so that averaging nearby stations keeps it true. Stored files depend on the formula.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr.dataset.crs import own_degrees
from gba_xr.dataset.survey import Survey

NAME = "terrain_checksum"
#: A change beyond this counts: 0.1 m of height, or a few metres of position.
TOLERANCE = 0.1


def position_term(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """The same whichever way longitudes are counted. A move due north or east always shows."""
    longitude, latitude = own_degrees(x, y, crs)
    return 3700 * np.abs(longitude % 360 - 180) + 5000 * latitude


def _of_nodes(survey: Survey, settings: Mapping[Any, Any]) -> xr.DataArray:
    height = survey.ellipsoidal_height if settings["dem_datum"] == "ellipsoid" else survey.height
    return height + settings["radius"] / 100 + settings["inner_radius"] / 7 + 1_000_003.0 * survey.platform


def with_position(survey: Survey, total: xr.DataArray) -> xr.DataArray:
    """Stations add their position. A grid's values move with its nodes."""
    if (position := survey.position).is_grid:
        return total
    place = functools.partial(position_term, crs=position.crs)
    return total + xr.apply_ufunc(place, position.x, position.y, dask="parallelized", output_dtypes=[float])


def differs(survey: Survey, total: xr.DataArray, stored: xr.DataArray, tolerance: float) -> xr.DataArray:
    """Stations may have been picked from a grid, and keep the checksum of its nodes."""
    return (abs(with_position(survey, total) - stored.variable) > tolerance) & (
        abs(total - stored.variable) > tolerance
    )


def checksum(survey: Survey, settings: Mapping[Any, Any]) -> xr.DataArray:
    """Of the height, the platform, the radii and, for stations, the position."""
    return with_position(survey, _of_nodes(survey, settings))


def is_stale(survey: Survey, stored: xr.DataArray) -> xr.DataArray:
    return differs(survey, _of_nodes(survey, stored.attrs), stored, TOLERANCE)
