"""Whether the stations fit the DEM better a little way off, as they do when their horizontal datum is another."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from gba_xr._quality import QualityIssue
from gba_xr._remedy import option
from gba_xr.dataset.crs import WGS84, displaced
from gba_xr.dataset.position import Position
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource
from gba_xr.terrain.dem_samples import most_central

#: So many stations from the middle of the survey are tried, and no fewer than the second.
_MOST, _FEWEST = 80, 15
#: They are chosen from at most so many.
_CANDIDATES = 20_000
#: They are moved by up to so many steps each way, each of so many metres. Old datums differ by up to 400 m.
_STEPS, _STEP = 8, 50.0
#: A shift counts if it leaves less than this part of the misfit of the heights, which is at least so many metres.
_PART_LEFT, _LEAST_MISFIT = 0.5, 3.0


def shift_issues(
    position: Position, height: np.ndarray, dem_height: np.ndarray, dem: GridSource
) -> Iterator[QualityIssue]:
    """`height` is NaN for the stations that do not stand on the ground."""
    cell = max(dem.geometry.cell_size())
    known = np.flatnonzero(np.isfinite(height + dem_height))
    known = known[:: 1 + known.size // _CANDIDATES]
    if known.size < _FEWEST or cell > _STEPS * _STEP / 2 or _scatter((height - dem_height)[known]) < _LEAST_MISFIT:
        return
    x, y = position.x.values[known], position.y.values[known]
    central = most_central(x, y, _MOST)
    east, north = _STEP * np.mgrid[-_STEPS : _STEPS + 1, -_STEPS : _STEPS + 1].reshape(2, -1, 1)
    moved = displaced(x[central], y[central], position.crs, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    longitude, latitude = (xr.DataArray(axis.ravel(), dims="trial") for axis in moved)
    trials = Position(longitude, latitude, WGS84)
    misfits = height[known[central]] - sample(dem, trials, trials.x).values.reshape(east.size, -1)
    misfits = misfits[:, np.isfinite(misfits).all(0)]
    if misfits.shape[1] < _FEWEST:
        return
    scatters = _scatter(misfits)
    best, unmoved = scatters.argmin(), scatters[east.size // 2]
    if scatters[best] < _PART_LEFT * unmoved and np.hypot(east[best], north[best]) > max(cell, _STEP):
        yield QualityIssue(
            f"The stations fit the DEM far better {east[best, 0]:+.0f} m east and {north[best, 0]:+.0f} m north of "
            f"where they are: their heights then differ from it by {scatters[best]:.0f} m, and not {unmoved:.0f} m. "
            f"One of the two may have another horizontal datum. Check {option('open_stations', 'crs')}, and the "
            "DEM's CRS.",
            "shifted",
        )


def _scatter(misfits: np.ndarray) -> np.ndarray:
    """The standard deviation along the last axis, whatever the blunders."""
    return 1.4826 * np.median(np.abs(misfits - np.median(misfits, axis=-1, keepdims=True)), axis=-1)
