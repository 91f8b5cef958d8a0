"""The nodes of a new grid over a survey."""

import math
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr.dataset.crs import as_crs, full_turn, transform, with_crs
from gba_xr.dataset.position import Position

#: No grid has more nodes than this, nor more than these few and so many for each station.
_MOST_NODES, _FEW_NODES, _NODES_PER_STATION = 4e9, 2e7, 2e4


def unwrap_longitudes(longitude: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Longitudes that jump in the widest gap between the data, if they have a clear one."""
    if not crs.is_geographic:
        return longitude
    turn = full_turn(crs)
    known = np.unique(longitude[np.isfinite(longitude)])
    if known.size < 2 or known[-1] - known[0] < turn / 2:
        return longitude
    gaps = np.diff(known)
    if gaps.max() < 1.01 * max(turn - (known[-1] - known[0]), np.median(gaps)):
        return longitude
    return np.where(longitude <= known[gaps.argmax()], longitude + turn, longitude)


def _bounds(position: Position, crs: pyproj.CRS) -> tuple[float, float, float, float]:
    x, y = position.x.values, position.y.values
    if position.is_grid:
        x, y = (axis[np.unique(np.linspace(0, axis.size - 1, 200).round().astype(int))] for axis in (x, y))
        x, y = x[None, :], y[:, None]
    x, y = transform(x, y, position.crs, crs)
    if np.isnan(x + y).all():
        raise InputError(f"No station has a position in {crs.name!r}. Choose a to_crs that suits the survey.")
    x = unwrap_longitudes(x, crs)
    return np.nanmin(x), np.nanmax(x), np.nanmin(y), np.nanmax(y)


def target_crs(position: Position, to_crs: Any) -> pyproj.CRS:
    return position.crs if to_crs is None else as_crs(to_crs)


def make_nodes(position: Position, spacing: float, to_crs: Any, extent: Any) -> xr.Dataset:
    """An empty grid. Its nodes start at the extent's corner or, without one, lie on multiples of the spacing."""
    position.require_points()
    crs = target_crs(position, to_crs)
    turn = full_turn(crs)
    unit = "degrees" if crs.is_geographic and turn == 360 else crs.axis_info[0].unit_name
    spacing = require_number("spacing", spacing, f"the units of the grid's CRS, {unit}", positive=True)
    if extent is None:
        west, east, south, north = _bounds(position, crs)
    else:
        if np.shape(extent) != (4,):
            raise InputError(f"extent={extent!r} is not four numbers. Give (west, east, south, north) in {unit}.")
        west, east, south, north = (require_number("extent", value, unit) for value in extent)
        east += turn * (crs.is_geographic and east < west)
        if not (west < east and south < north) or (crs.is_geographic and max(-south, north) > turn / 4):
            raise InputError(f"extent={extent!r} is no area. Give (west, east, south, north) in {unit}.")
        if spacing > max(east - west, north - south):
            raise InputError(f"extent={extent!r} is narrower than spacing={spacing:g}. Give both in the grid's {unit}.")
    if spacing > max(east - west, north - south):
        other = ", or name a projected CRS with to_crs (--to-crs) to give it in metres" if crs.is_geographic else ""
        raise InputError(
            f"spacing={spacing:g} is wider than the data, which span {east - west:.4g} by {north - south:.4g} "
            f"{unit}. Give a smaller one in {unit}{other}."
        )
    if extent is None:
        west, south = (spacing * math.floor(edge / spacing + 1e-9) for edge in (west, south))
        east, north = (spacing * math.ceil(edge / spacing - 1e-9) for edge in (east, north))
    columns, rows = (max(math.floor(span / spacing + 1e-6) + 1, 2) for span in (east - west, north - south))
    stations = position.x.size * (position.y.size if position.is_grid else 1)
    if columns * rows > min(_MOST_NODES, _FEW_NODES + _NODES_PER_STATION * stations):
        raise InputError(
            f"spacing={spacing:g} {unit} makes {rows:,} x {columns:,} nodes for {stations:,} stations, which is "
            f"too many to be meant. Give a wider spacing, in {unit}, or a smaller extent."
        )
    x, y = west + spacing * np.arange(columns), south + spacing * np.arange(rows)
    if not crs.is_geographic:
        return with_crs(xr.Dataset(coords={"y": y, "x": x}), crs)
    return with_crs(xr.Dataset(coords={"latitude": y[np.abs(y) <= turn / 4 + 1e-9], "longitude": x}), crs)
