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
    """What a station's position adds to its checksum.

    It is the same whichever way longitudes are counted. A move due north or east always changes it.
    """
    longitude, latitude = own_degrees(x, y, crs)
    return 3700 * np.abs(longitude % 360 - 180) + 5000 * latitude


def _without_position(survey: Survey, settings: Mapping[Any, Any]) -> xr.DataArray:
    """The checksum of the height, the radii and the platform."""
    height = survey.ellipsoidal_height if settings["dem_datum"] == "ellipsoid" else survey.height
    return height + settings["radius"] / 100 + settings["inner_radius"] / 7 + 1_000_003.0 * survey.platform


def with_position(survey: Survey, total: xr.DataArray) -> xr.DataArray:
    """A checksum plus the term for the position. A grid has none, since its values move with its nodes."""
    position = survey.position
    if position.is_grid:
        return total
    term = functools.partial(position_term, crs=position.crs)
    return total + xr.apply_ufunc(term, position.x, position.y, dask="parallelized", output_dtypes=[float])


def differs(survey: Survey, total: xr.DataArray, stored: xr.DataArray, tolerance: float) -> xr.DataArray:
    """Where a stored checksum does not match `total`, either with the position's term or without it.

    Stations that were picked from a grid keep the checksum of its nodes, which lacks that term.
    """
    differs_as_station = abs(with_position(survey, total) - stored.variable) > tolerance
    differs_as_node = abs(total - stored.variable) > tolerance
    return differs_as_station & differs_as_node


def checksum(survey: Survey, settings: Mapping[Any, Any]) -> xr.DataArray:
    """The checksum of the height, the platform, the radii and, for stations, the position."""
    return with_position(survey, _without_position(survey, settings))


def is_stale(survey: Survey, stored: xr.DataArray) -> xr.DataArray:
    """Where a station has changed since its terrain correction was computed."""
    return differs(survey, _without_position(survey, stored.attrs), stored, TOLERANCE)
