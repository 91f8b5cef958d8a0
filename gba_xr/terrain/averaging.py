"""Average a DEM to the spacing of a coarser grid of anomalies, which would otherwise alias the terrain."""

import functools
import math

import dask.array
import numpy as np
import xarray as xr

from gba_xr._progress import compute_here
from gba_xr.dataset.crs import full_turn, same_crs
from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry
from gba_xr.raster.source import Cleaning, GridSource


def averaged_to_grid(dems: list[GridSource], position: Position) -> tuple[list[GridSource], str] | None:
    """The DEMs, those more than twice as fine as the grid averaged, and what was done; None if nothing."""
    if min(position.x.size, position.y.size) < 2:
        return None
    ends = [
        axis.isel({axis.dims[0]: slice(axis.size // 2 - 1, axis.size // 2 + 1)}) for axis in (position.x, position.y)
    ]
    grid = GridGeometry.of(Position(ends[0], ends[1], position.crs), "The grid")
    results, notes = [], []
    for dem in dems:
        geometry = dem.geometry
        if same_crs(grid.crs, geometry.crs):
            ratios = np.abs([grid.step_x / geometry.step_x, grid.step_y / geometry.step_y])
        else:
            ratios = np.divide(grid.cell_size(), geometry.cell_size())
        if not ratios.max() > 2.001:
            results.append(dem)
            continue
        columns, rows = np.clip(np.round(ratios), 1, [geometry.columns // 2, geometry.rows // 2]).astype(int).tolist()
        results.append(_averaged(dem, grid, rows, columns))
        notes.append(f"{dem.what} was averaged over {rows} x {columns} cells")
    return (results, "; ".join(notes)) if notes else None


def _cleaned(stored: np.ndarray, cleaning: Cleaning) -> np.ndarray:
    values = np.empty(stored.shape, np.float32)
    cleaning.apply(stored, values)
    return values


def _mean_of_known(values: np.ndarray, axis: tuple[int, ...] | None = None) -> np.ndarray:
    count = np.isfinite(values).sum(axis)
    return np.nansum(values, axis, dtype=float) / np.where(count, count, np.nan)


def _averaged(dem: GridSource, grid: GridGeometry, rows: int, columns: int) -> GridSource:
    """Blocks of rows × columns cells, placed so that the grid's nodes are their centres if they can be."""
    geometry = dem.geometry
    u, v = (float(np.nan_to_num(a)) for a in geometry.locate(*grid.coordinates(0.5, 0.5), grid.crs))
    left, top = -round(columns / 2 - u) % columns, -round(rows / 2 - v) % rows
    values = dem.as_dask()[:, : geometry.columns].map_blocks(
        functools.partial(_cleaned, cleaning=dem.cleaning), dtype="f4"
    )
    if geometry.wraps and geometry.columns == geometry.turn and geometry.columns % columns == 0:
        values, before = dask.array.roll(values, -left, axis=1), 0
    else:
        left, before = (left - columns, columns - left) if left else (0, 0)
    top, above = (top - rows, rows - top) if top else (0, 0)
    margins = ((above, -(geometry.rows + above) % rows), (before, -(geometry.columns + before) % columns))
    values = dask.array.pad(values, margins, constant_values=np.nan)
    values = values.rechunk(tuple(factor * math.ceil(1024 / factor) for factor in (rows, columns)))
    means = dask.array.coarsen(_mean_of_known, values, {0: rows, 1: columns})
    x, y = geometry.coordinates(
        left + columns * (np.arange(means.shape[1]) + 0.5), top + rows * (np.arange(means.shape[0]) + 0.5)
    )
    keep = np.abs(y) <= full_turn(geometry.crs) / 4 + 1e-4 if geometry.is_geographic else slice(None)
    grid_of_means = xr.DataArray(
        means if dem.is_lazy else compute_here(means, "averaging"), {"y": y, "x": x}, ("y", "x")
    )
    result = GridSource(grid_of_means[keep].rio.write_crs(geometry.crs), "The DEM")
    result.what = dem.what
    return result
