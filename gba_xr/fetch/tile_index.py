"""Which tiles lie within a distance of a survey or a region."""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.position import find_position
from gba_xr.physics.constants import EARTH_RADIUS

#: A grid is sampled along so many lines each way. Tiles reach this much further than asked, degrees.
_LINES, _SPARE = 600, 0.02


def places_of(where: Any) -> np.ndarray:
    """A row of longitudes and one of latitudes: of the stations, or all over a grid or a region."""
    if isinstance(where, xr.Dataset | xr.DataArray):
        position = find_position(where)
        position.require_points()
        x, y = position.x.values, position.y.values
        if position.is_grid:
            x, y = np.meshgrid(*(axis[np.linspace(0, axis.size - 1, _LINES).round().astype(int)] for axis in (x, y)))
        x, y = np.broadcast_arrays(x, y)
        places = np.array(to_wgs84(x, y, position.crs)).reshape(2, -1)
        if not (known := np.isfinite(places).all(0)).any():
            raise InputError("No station has a position, so there is nothing to fetch a DEM for.")
        return places[:, known]
    try:
        west, east, south, north = map(float, where)
    except (TypeError, ValueError):
        raise InputError(f"{where!r} is neither a Dataset nor a region (west, east, south, north).") from None
    if not (-90 <= south <= north <= 90 and max(abs(west), abs(east)) <= 360):
        raise InputError(f"The region {where!r} is not (west, east, south, north) in degrees. Give it in that order.")
    sides = (west, east + 360 * (east < west)), (south, north)
    return np.reshape(np.meshgrid(*(np.linspace(a, b, int(2 * (b - a)) + 2) for a, b in sides)), (2, -1))


def tiles_near(places: np.ndarray, distance: float, side: int) -> list[tuple[int, int]]:
    """The south and west edges of the tiles of so many degrees."""
    angle = min(np.degrees(1.01 * distance / EARTH_RADIUS) + _SPARE, 180.0)
    longitude, latitude = places
    with np.errstate(invalid="ignore"):
        wide = np.degrees(np.arcsin(np.sin(np.radians(angle)) / np.cos(np.radians(latitude))))
    wide = np.where(np.abs(latitude) + angle < 90, wide, 180.0)
    boxes = [np.maximum(latitude - angle, -90), np.minimum(latitude + angle, 89.99), longitude - wide, longitude + wide]
    return sorted(
        {
            (side * row, (side * column + 180) % 360 - 180)
            for south, north, west, east in np.unique(np.floor_divide(boxes, side).astype(int), axis=1).T.tolist()
            for row, column in itertools.product(range(south, north + 1), range(west, east + 1))
        }
    )
