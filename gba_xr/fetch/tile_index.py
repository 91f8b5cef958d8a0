"""Which tiles lie within a distance of a survey or a region."""

import itertools
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.position import find_position
from gba_xr.physics.constants import EARTH_RADIUS

#: A grid is sampled along this many lines each way.
_SAMPLE_LINES = 600
#: Tiles reach this much further than asked, degrees.
_MARGIN = 0.02


def places_of(where: Any) -> np.ndarray:
    """A row of longitudes and one of latitudes, degrees: of the stations, or all over a grid or a region."""
    if isinstance(where, xr.Dataset | xr.DataArray):
        return _places_of_data(where)
    west, east, south, north = _region(where)
    if east < west:  # it crosses 180°
        east += 360
    longitudes = np.linspace(west, east, int(2 * (east - west)) + 2)
    latitudes = np.linspace(south, north, int(2 * (north - south)) + 2)
    return np.reshape(np.meshgrid(longitudes, latitudes), (2, -1))


def _places_of_data(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    position = find_position(data)
    position.require_points()
    x, y = position.x.values, position.y.values
    if position.is_grid:
        x, y = np.meshgrid(_sampled(x), _sampled(y))
    places = np.array(to_wgs84(x, y, position.crs)).reshape(2, -1)
    is_known = np.isfinite(places).all(axis=0)
    if not is_known.any():
        raise InputError("No station has a position, so there is nothing to fetch a DEM for.")
    return places[:, is_known]


def _sampled(axis: np.ndarray) -> np.ndarray:
    return axis[np.linspace(0, axis.size - 1, _SAMPLE_LINES).round().astype(int)]


def _region(region: Any) -> tuple[float, float, float, float]:
    """West, east, south and north, in degrees."""
    no_region = InputError(f"{region!r} is neither a Dataset nor a region (west, east, south, north).")
    if isinstance(region, str | bytes | Mapping | Set):  # these can be unpacked into four, by chance
        raise no_region
    try:
        limits = list(region)
        west, east, south, north = map(float, limits)
    except (TypeError, ValueError):
        raise no_region from None
    if any(isinstance(limit, bool | np.bool_) for limit in limits):
        raise no_region
    if not (-90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360):
        raise InputError(f"The region {region!r} is not (west, east, south, north) in degrees. Give it in that order.")
    return west, east, south, north


def tiles_near(places: np.ndarray, distance: float, side: int) -> list[tuple[int, int]]:
    """The south and west edges, sorted, of the tiles of `side` degrees within `distance` metres of the places."""
    angle = min(np.degrees(1.01 * distance / EARTH_RADIUS) + _MARGIN, 180.0)
    longitude, latitude = places
    # The extent in longitude of a spherical cap, which is the whole circle if the cap holds a pole.
    with np.errstate(invalid="ignore"):
        half_width = np.degrees(np.arcsin(np.sin(np.radians(angle)) / np.cos(np.radians(latitude))))
    half_width = np.where(np.abs(latitude) + angle < 90, half_width, 180.0)
    south = np.maximum(latitude - angle, -90)
    north = np.minimum(latitude + angle, 89.99)
    boxes = np.floor_divide([south, north, longitude - half_width, longitude + half_width], side).astype(int)

    corners = set()
    for first_row, last_row, first_column, last_column in np.unique(boxes, axis=1).T.tolist():
        for row, column in itertools.product(range(first_row, last_row + 1), range(first_column, last_column + 1)):
            corners.add((side * row, (side * column + 180) % 360 - 180))
    return sorted(corners)
