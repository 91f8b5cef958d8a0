"""Tiles that share one lattice, as one grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._remedy import in_words_for
from gba_xr.dataset.crs import same_crs, transform, with_crs
from gba_xr.dataset.position import find_position
from gba_xr.dataset.vertical import is_depth
from gba_xr.io.reading.grid_fields import unit_factor
from gba_xr.io.reading.windowed import Windowed
from gba_xr.raster.geometry import GridGeometry, Window

#: Tiles may miss their place in the lattice by this part of a cell.
_ALIGNMENT_TOLERANCE = 0.02


@dataclass(eq=False)
class _Mosaic(Windowed):
    """Where tiles overlap, the first that has a value counts."""

    tiles: list[xr.Variable]
    #: Where each tile lies in the mosaic.
    windows: list[Window]
    shape: tuple[int, int]
    dtype: np.dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        window = Window(rows.start, rows.stop, columns.start, columns.stop)
        values = np.full(window.shape, np.nan, self.dtype)
        for tile, tile_window in zip(self.tiles, self.windows, strict=True):
            shared = tile_window.overlap(window)
            if shared:
                target = values[shared.within(window)]
                np.copyto(target, tile[shared.within(tile_window)].values, where=np.isnan(target))
        return values


def _edges_in(reference: GridGeometry, tile: GridGeometry) -> tuple[np.ndarray, np.ndarray]:
    """The first and last edge of a tile's rows, and of its columns, counted in the cells of the reference."""
    x, y = tile.coordinates(np.array([0, tile.columns]), np.array([0, tile.rows]))
    columns = (x - reference.x) / reference.step_x
    rows = (y - reference.y) / reference.step_y
    if np.isfinite(reference.turn):  # tiles on both sides of 180° belong side by side
        turns = np.round((columns.mean() - reference.columns / 2) / reference.turn)
        columns = columns - reference.turn * turns
    return rows, columns


def _unit_and_sign(grid: xr.DataArray) -> tuple[object, bool]:
    """What a tile's numbers mean, however it spells that."""
    unit = grid.attrs.get("units") or "m"
    return unit_factor(unit) or unit, is_depth(grid.attrs)


def mosaic(grids: Sequence[xr.DataArray]) -> xr.DataArray:
    """One lazy grid of tiles that have the dimensions (y, x), oriented as the first. What no tile covers is NaN."""
    sources = [grid.encoding["source"] for grid in grids]
    geometries = [GridGeometry.of(find_position(grid, name), name) for grid, name in zip(grids, sources, strict=True)]
    first = grids[0]
    reference = geometries[0]
    tiles = []
    windows = []
    for grid, geometry, source in zip(grids, geometries, sources, strict=True):
        rows, columns = _edges_in(reference, geometry)
        edges = np.array([*np.sort(rows), *np.sort(columns)])
        window = Window(*np.round(edges).astype(int).tolist())
        is_aligned = np.abs(edges - np.round(edges)).max() < _ALIGNMENT_TOLERANCE and window.shape == grid.shape
        has_same_unit = _unit_and_sign(grid) == _unit_and_sign(first)
        if not (same_crs(geometry.crs, reference.crs) and is_aligned and has_same_unit):
            raise InputError(
                f"{source} does not fit the mosaic of {sources[0]}: tiles need the same CRS, spacing, alignment and "
                "unit. Give such grids as separate DEMs, "
                + in_words_for(python="in a list.", command="with one --dem each.")
            )
        row_step = 1 if rows[1] > rows[0] else -1
        column_step = 1 if columns[1] > columns[0] else -1
        tiles.append(grid.variable[::row_step, ::column_step])
        windows.append(window)

    edges = np.array(windows)
    top, left = edges[:, 0].min(), edges[:, 2].min()
    shape = (int(edges[:, 1].max() - top), int(edges[:, 3].max() - left))
    windows = [Window(*edge) for edge in (edges - [top, top, left, left]).tolist()]
    reader = _Mosaic(tiles, windows, shape, np.result_type(np.float32, *(tile.dtype for tile in tiles)))
    x, y = reference.coordinates(left + 0.5 + np.arange(shape[1]), top + 0.5 + np.arange(shape[0]))
    crs = find_position(first).crs
    if not same_crs(reference.crs, crs):  # latitudes that are even in Mercator
        x = np.unwrap(transform(x, 0.0, reference.crs, crs)[0], period=360)
        y = transform(0.0, y, reference.crs, crs)[1]
    axes = {name: (name, values, first[name].attrs) for name, values in zip(first.dims, (y, x), strict=True)}
    result = xr.DataArray(xr.Variable(first.dims, reader.lazy(), first.attrs), axes, name=first.name)
    result.encoding = {"source": f"{sources[0]} and {len(sources) - 1} more"}
    return with_crs(result, crs)
