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
from gba_xr.raster.source import Decoder, GridSource


def averaged_to_grid(dems: list[GridSource], position: Position) -> tuple[list[GridSource], str] | None:
    """Average the DEMs that are more than twice as fine as a grid.

    It gives all the DEMs and a note of what was done, or None if none was averaged.
    """
    if min(position.x.size, position.y.size) < 2:
        return None
    grid = GridGeometry.of(Position(_middle_pair(position.x), _middle_pair(position.y), position.crs), "The grid")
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


def _middle_pair(axis: xr.DataArray) -> xr.DataArray:
    """The two values in the middle of an axis, which give its spacing even if it is not regular."""
    middle = axis.size // 2
    return axis.isel({axis.dims[0]: slice(middle - 1, middle + 1)})


def _decoded(stored: np.ndarray, decoder: Decoder) -> np.ndarray:
    values = np.empty(stored.shape, np.float32)
    decoder.apply(stored, values)
    return values


def _mean_without_voids(values: np.ndarray, axis: tuple[int, ...] | None = None) -> np.ndarray:
    count = np.isfinite(values).sum(axis)
    return np.nansum(values, axis, dtype=float) / np.where(count, count, np.nan)


def _averaged(dem: GridSource, grid: GridGeometry, rows: int, columns: int) -> GridSource:
    """The means of blocks of rows × columns cells, placed so that the grid's nodes are their centres if they can be."""
    geometry = dem.geometry
    node_u, node_v = geometry.locate(*grid.coordinates(0.5, 0.5), grid.crs)
    # The first column and row at which a whole block starts.
    left = -round(columns / 2 - float(np.nan_to_num(node_u))) % columns
    top = -round(rows / 2 - float(np.nan_to_num(node_v))) % rows
    decode = functools.partial(_decoded, decoder=dem.decoder)
    values = dem.as_dask()[:, : geometry.columns].map_blocks(decode, dtype="f4")

    # The cells before those make blocks too: padded with voids, or joined to the last cells around the Earth.
    pad_left = pad_top = 0
    if geometry.wraps and geometry.columns == geometry.turn and geometry.columns % columns == 0:
        values = dask.array.roll(values, -left, axis=1)
    elif left:
        pad_left = columns - left
        left = -pad_left
    if top:
        pad_top = rows - top
        top = -pad_top
    pad_bottom = -(geometry.rows + pad_top) % rows
    pad_right = -(geometry.columns + pad_left) % columns
    values = dask.array.pad(values, ((pad_top, pad_bottom), (pad_left, pad_right)), constant_values=np.nan)
    values = values.rechunk(tuple(factor * math.ceil(1024 / factor) for factor in (rows, columns)))
    means = dask.array.coarsen(_mean_without_voids, values, {0: rows, 1: columns})
    if not dem.is_lazy:
        means = compute_here(means, "averaging")

    x, y = geometry.coordinates(
        left + columns * (np.arange(means.shape[1]) + 0.5), top + rows * (np.arange(means.shape[0]) + 0.5)
    )
    grid_of_means = xr.DataArray(means, {"y": y, "x": x}, ("y", "x"))
    if geometry.is_geographic:  # a padded block may be centred beyond a pole
        grid_of_means = grid_of_means[np.abs(y) <= full_turn(geometry.crs) / 4 + 1e-4]
    result = GridSource(grid_of_means.rio.write_crs(geometry.crs), "The DEM")
    result.what = dem.what
    return result
