"""How much of each station's zone lies within the DEMs' edges. It reads no DEM, and so knows nothing of voids."""

import numpy as np
import pandas as pd
import pyproj

from gba_xr.dataset.crs import WGS84, displaced
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry

#: A zone's rim is tested at so many points, a little inside it.
_RIM_POINTS, _OF_RADIUS = 48, 0.998
#: In a large survey, one station stands for all in one of so many squares each way.
_SQUARES = 24
#: Of so many zones with the least rim, the area is found roughly, and then of the worst closely; at so many points.
_CANDIDATES, _ROUGHLY, _CLOSELY = 24, 400, 8000
_GOLDEN_ANGLE = 137.50776405


def is_within(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, geometries: list[GridGeometry]) -> np.ndarray:
    is_inside = np.zeros(x.shape, bool)
    for geometry in geometries:
        u, v = geometry.locate(x, y, crs)
        is_inside |= (geometry.wraps | (u >= 0) & (u <= geometry.columns)) & (v >= 0) & (v <= geometry.rows)
    return is_inside


def coverage_of(position: Position, geometries: list[GridGeometry], radius: float) -> np.ndarray:
    """1 for a whole zone, just under 1 for others but the worst, and NaN for a station that is itself outside."""
    x, y = position.x.values, position.y.values

    def share(stations: np.ndarray, azimuths: np.ndarray, distances: np.ndarray | float) -> np.ndarray:
        longitude, latitude = displaced(x[stations, None], y[stations, None], position.crs, azimuths, distances)
        return is_within(longitude, latitude, WGS84, geometries).mean(1)

    def share_of_area(stations: np.ndarray, count: int) -> np.ndarray:
        """The seeds of a sunflower each stand for the same area."""
        seeds = np.arange(count) + 0.5
        return share(stations, seeds * _GOLDEN_ANGLE, radius * np.sqrt(seeds / count))

    coverage = np.full(x.size, np.nan)
    inside = np.flatnonzero(is_within(x, y, position.crs, geometries))
    if not inside.size:
        return coverage
    columns, rows = (np.floor((axis - axis.min()) / (np.ptp(axis) or 1) * _SQUARES) for axis in (x[inside], y[inside]))
    squares = pd.factorize(inside if inside.size < _SQUARES**2 else columns * (_SQUARES + 1) + rows)[0]
    tested = np.empty(squares.max() + 1, int)
    tested[squares] = inside
    of_rim = share(tested, np.linspace(0, 360, _RIM_POINTS, endpoint=False), _OF_RADIUS * radius)
    coverage[inside] = np.where(of_rim < 1, 1 - 1e-6, 1.0)[squares]
    if of_rim.min() < 1:
        candidates = tested[np.argsort(of_rim)[: min(_CANDIDATES, np.count_nonzero(of_rim < 1))]]
        worst = candidates[[share_of_area(candidates, _ROUGHLY).argmin()]]
        coverage[worst] = np.minimum(coverage[worst], share_of_area(worst, _CLOSELY))
    return coverage
