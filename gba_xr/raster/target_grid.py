"""The nodes of a new grid over a survey, from a spacing, a CRS and an extent."""

import math
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._remedy import option
from gba_xr.dataset.crs import as_crs, full_turn, transform, with_crs
from gba_xr.dataset.position import Position

#: A larger grid is taken for a mistake in the spacing.
_MAX_NODES = 4e9
#: So is one with more than a fixed allowance of nodes, plus so many for each station.
_NODE_ALLOWANCE = 2e7
_NODES_PER_STATION = 2e4
#: Data go round the globe if no gap between their longitudes is wider than this fraction of a turn.
_MAX_GLOBAL_GAP = 1 / 6

#: West, east, south and north.
_Extent = tuple[float, float, float, float]


def unwrap_longitudes(longitude: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Longitudes that run without a jump across the data: the jump is put in their widest gap, if that is clear."""
    if not crs.is_geographic:
        return longitude
    turn = full_turn(crs)
    distinct = np.unique(longitude[np.isfinite(longitude)])
    if distinct.size < 2 or distinct[-1] - distinct[0] < turn / 2:
        return longitude
    gaps = np.diff(distinct)
    if gaps.max() < 1.01 * max(turn - (distinct[-1] - distinct[0]), np.median(gaps)):
        return longitude
    unwrapped = np.where(longitude <= distinct[gaps.argmax()], longitude + turn, longitude)
    return unwrapped - turn if np.nanmax(unwrapped) > turn else unwrapped  # across Greenwich, −1 and not 359


def circles_the_globe(longitude: np.ndarray, crs: pyproj.CRS) -> bool:
    """Whether there are data at all longitudes, as in a global set or a survey round a pole."""
    if not crs.is_geographic:
        return False
    turn = full_turn(crs)
    distinct = np.unique(longitude[np.isfinite(longitude)] % turn)
    return bool(distinct.size and np.diff(distinct, append=distinct[0] + turn).max() <= _MAX_GLOBAL_GAP * turn)


def _thinned(axis: np.ndarray) -> np.ndarray:
    """At most 200 values of an axis, with both its ends."""
    return axis[np.unique(np.linspace(0, axis.size - 1, 200).round().astype(int))]


def _data_points(position: Position, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """x and y of stations in a CRS. Of a grid's nodes, only a sample is transformed."""
    x, y = position.x.values, position.y.values
    if position.is_grid:
        x, y = _thinned(x)[None, :], _thinned(y)[:, None]
    x, y = transform(x, y, position.crs, crs)
    if np.isnan(x + y).all():
        raise InputError(f"No station has a position in {crs.name!r}. Choose a to_crs that suits the survey.")
    return unwrap_longitudes(x, crs), y


def target_crs(position: Position, to_crs: Any) -> pyproj.CRS:
    """The CRS of the new grid: that of the stations, unless another is asked for."""
    return position.crs if to_crs is None else as_crs(to_crs)


def _checked_extent(extent: Any, spacing: float, crs: pyproj.CRS, unit: str) -> _Extent:
    """The user's extent. In longitude, an east that is less than the west crosses the antimeridian."""
    try:
        shape = np.shape(extent)
    except ValueError:  # ragged
        shape = ()
    if shape != (4,):
        raise InputError(f"extent={extent!r} is not four numbers. Give (west, east, south, north) in {unit}.")
    west, east, south, north = (require_number("extent", value, unit) for value in extent)
    turn = full_turn(crs)
    if crs.is_geographic and east < west:
        east += turn
    passes_a_pole = crs.is_geographic and max(-south, north) > turn / 4
    if not (west < east and south < north) or passes_a_pole:
        raise InputError(f"extent={extent!r} is no area. Give (west, east, south, north) in {unit}.")
    if spacing > max(east - west, north - south):
        raise InputError(f"extent={extent!r} is narrower than spacing={spacing:g}. Give both in the grid's {unit}.")
    return west, east, south, north


def _default_extent(position: Position, spacing: float, crs: pyproj.CRS, unit: str) -> _Extent:
    """The extent of the data, widened to multiples of the spacing, but not past a pole.

    Round the globe it starts at −180° and ends before 180°, which is the same meridian.
    """
    x, y = _data_points(position, crs)
    west, east, south, north = np.nanmin(x), np.nanmax(x), np.nanmin(y), np.nanmax(y)
    if spacing > max(east - west, north - south):
        in_metres = ""
        if crs.is_geographic:
            in_metres = f", or name a projected CRS with {option('grid', 'to_crs')} to give it in metres"
        raise InputError(
            f"spacing={spacing:g} is wider than the data, which span {east - west:.4g} by {north - south:.4g} "
            f"{unit}. Give a smaller one in {unit}{in_metres}."
        )
    west, south = (spacing * math.floor(edge / spacing + 1e-9) for edge in (west, south))
    east, north = (spacing * math.ceil(edge / spacing - 1e-9) for edge in (east, north))
    if not crs.is_geographic:
        return west, east, south, north

    turn = full_turn(crs)
    if circles_the_globe(x, crs) or east - west > turn - spacing / 2:
        columns = math.ceil(turn / spacing - 1e-6)
        west = -turn / 2
        east = west + (columns - 1) * spacing
    last_row = spacing * math.floor(turn / 4 / spacing + 1e-9)
    # A grid keeps two rows, also where all its data lie beyond the last.
    south = max(min(south, last_row - spacing), -last_row)
    north = min(max(north, spacing - last_row), last_row)
    return west, east, south, north


def make_nodes(position: Position, spacing: float, to_crs: Any, extent: Any) -> xr.Dataset:
    """An empty grid. Its nodes start at the extent's corner or, without one, lie on multiples of the spacing."""
    position.require_points()
    crs = target_crs(position, to_crs)
    turn = full_turn(crs)
    unit = "degrees" if crs.is_geographic and turn == 360 else crs.axis_info[0].unit_name
    spacing = require_number("spacing", spacing, f"the units of the grid's CRS, {unit}", positive=True)
    if extent is None:
        west, east, south, north = _default_extent(position, spacing, crs, unit)
    else:
        west, east, south, north = _checked_extent(extent, spacing, crs, unit)
    columns, rows = (max(math.floor(span / spacing + 1e-6) + 1, 2) for span in (east - west, north - south))
    stations = position.x.size * position.y.size if position.is_grid else position.x.size
    if columns * rows > min(_MAX_NODES, _NODE_ALLOWANCE + _NODES_PER_STATION * stations):
        raise InputError(
            f"spacing={spacing:g} {unit} makes {rows:,} x {columns:,} nodes for {stations:,} stations, which is "
            f"too many to be meant. Give a wider spacing, in {unit}, or a smaller extent."
        )
    x, y = west + spacing * np.arange(columns), south + spacing * np.arange(rows)
    if not crs.is_geographic:
        return with_crs(xr.Dataset(coords={"y": y, "x": x}), crs)
    pole = turn / 4
    latitude = y[np.abs(y) <= pole + 1e-9].clip(-pole, pole)  # rounding may carry the last row past it
    return with_crs(xr.Dataset(coords={"latitude": latitude, "longitude": x}), crs)
