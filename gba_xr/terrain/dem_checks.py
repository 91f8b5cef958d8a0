"""Look at a few lines of each DEM around the survey, for faults that no single station would show.

A DEM whose values only dask can work out is not looked at: that would compute it.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn, warn_of
from gba_xr.dataset.position import Position, dem_datum_shift_issues
from gba_xr.raster.geometry import Window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.options import TerrainOptions


def finest_first(dems: Sequence[xr.DataArray], fill_voids: float | None) -> list[GridSource]:
    """Only the last DEM has its voids filled: those of the others fall through to the next."""
    if not dems:
        raise InputError("The list of DEMs is empty. Give at least one.")
    sources = [GridSource(dem, "The DEM") for dem in dems]
    for order, source in enumerate(sources):
        source.order = order
    # Rounded, so that DEMs of one resolution stay in the order given.
    sources.sort(key=lambda source: round(10 * math.log(math.prod(source.geometry.cell_size()) or 1)))
    sources[-1].cleaning = dataclasses.replace(sources[-1].cleaning, fill=fill_voids)
    for fine, coarse in itertools.pairwise(sources):
        width, length = fine.geometry.cell_size()
        if min(width * fine.geometry.columns, length * fine.geometry.rows) < 2 * max(coarse.geometry.cell_size()):
            warn(
                f"{fine.what} is less than two cells of {coarse.what} wide, so the seam between them is rough "
                "beside the stations. Add a DEM whose resolution lies between the two."
            )
    return sources


_LINES, _PROBES = 9, 12
#: A window with no more cells than this is read whole.
_FEW_CELLS = 2_000_000
#: Water as shallow as this, in metres, may be an error of the coarser DEM.
_SHALLOW = 5.0
#: Zeros are no coast if the ground beside them is this high, m, and so many times higher than its own next step.
_WALL, _STEEPER = 30.0, 4.0

#: The heights along a row or a column, and the (u, v) of their cells.
_Line = tuple[np.ndarray, np.ndarray, np.ndarray]


def inspect(dems: list[GridSource], position: Position, options: TerrainOptions) -> None:
    """The DEMs come finest first."""
    for dem in dems:
        warn_of(dem_datum_shift_issues(position, dem.geometry.crs, dem.what))
        if dem.arrays or not (window := _zones(dem, position, options.reach)):
            continue
        lines = _lines(dem, window)
        flags = " ".join(
            f"--dem-nodata {'0' if other is dem else 'none'}" for other in sorted(dems, key=lambda d: d.order)
        )
        remedy = f"Make those cells voids with nodata=0 in open_grid ({flags})."
        if dem is not dems[-1] and options.sea != "none" and _hides_the_sea(dem, lines, dems[-1]):
            warn(f"{dem.what} is 0 where {dems[-1].what} has sea, and so hides its depths. {remedy}")
        elif (wall := _wall(lines)) is not None:
            x, y = dem.geometry.coordinates(*wall[1:])
            warn(
                f"{dem.what} drops from {wall[0]:.0f} m to a plain of exactly 0, for instance at {x:.8g}, {y:.8g}. "
                f"Unless that is a sea cliff, those cells hold no data, as a reprojection leaves them. {remedy}"
            )


def _zones(dem: GridSource, position: Position, reach: float) -> Window | None:
    geometry = dem.geometry
    box = Window.around(*geometry.locate(*position.outline(), position.crs))
    width, length = np.maximum(geometry.cell_size(), 1e-3)
    return box and box.grown(reach / length, reach / width).overlap(Window(0, geometry.rows, 0, geometry.columns))


def _lines(dem: GridSource, window: Window) -> list[_Line]:
    whole = dem.read(window) if np.prod(window.shape) <= _FEW_CELLS else None

    def line(part: Window) -> _Line:
        v, u = np.mgrid[part.top : part.bottom, part.left : part.right].reshape(2, -1) + 0.5
        return (dem.read(part) if whole is None else whole[part.within(window)]).ravel(), u, v

    rows = np.unique(np.linspace(window.top, window.bottom - 1, _LINES).astype(int)).tolist()
    lines = [line(window._replace(top=row, bottom=row + 1)) for row in rows]
    # A column can cost as much as the whole file, so only those are read that meet a zero.
    zeros = np.unique(np.concatenate([u[heights == 0] for heights, u, _ in lines])).astype(int)
    picks = np.linspace(0, zeros.size - 1, min(zeros.size, 2 + (3 if whole is None else _LINES))).astype(int)[1:-1]
    return lines + [line(window._replace(left=column, right=column + 1)) for column in zeros[picks].tolist()]


def _hides_the_sea(fine: GridSource, lines: list[_Line], coarse: GridSource) -> bool:
    """Land DEMs store the sea as 0."""
    heights, u, v = np.concatenate(lines, axis=1)
    if coarse.arrays or (zeros := np.flatnonzero(heights == 0)).size < 0.02 * heights.size:
        return False
    chosen = zeros[np.linspace(0, zeros.size - 1, _PROBES).astype(int)]
    places = coarse.geometry.locate(*fine.geometry.coordinates(u[chosen], v[chosen]), fine.geometry.crs)
    cells = filter(None, (Window.around(*place) for place in np.transpose(places)))
    return sum(coarse.read(cell).item() < -_SHALLOW for cell in cells) > _PROBES / 2


def _wall(lines: list[_Line]) -> tuple[float, float, float] | None:
    """A height and a place, if runs of zeros mostly end at a wall. Resampling may have blurred its first cell."""
    ends, walls = 0, []
    for forward in lines:
        for heights, u, v in (forward, [values[::-1] for values in forward]):
            padded = np.append(0, heights)  # one zero is enough at the edge
            for end in np.flatnonzero((padded[:-4] == 0) & (padded[1:-3] == 0) & (np.abs(padded[2:-2]) > 0)):
                top, beyond = heights[end + 2 : end + 4]
                ends += 1
                if abs(top) > max(_WALL, _STEEPER * abs(beyond - top)):
                    walls.append((float(top), float(u[end]), float(v[end])))
    return walls[len(walls) // 2] if len(walls) > max(0.7 * ends, 2) else None
