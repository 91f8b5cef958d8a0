"""Tiles that share one lattice, as one grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import same_crs, transform, with_crs
from gba_xr.dataset.position import find_position
from gba_xr.io.reading.windowed import Windowed
from gba_xr.raster.geometry import GridGeometry, Window

#: Tiles may miss their place in the lattice by this part of a cell.
_SLACK = 0.02


@dataclass(eq=False)
class _Mosaic(Windowed):
    """Where tiles overlap, the first that has a value counts."""

    tiles: list[xr.Variable]
    places: list[Window]
    shape: tuple[int, int]
    dtype: np.dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        window = Window(rows.start, rows.stop, columns.start, columns.stop)
        values = np.full(window.shape, np.nan, self.dtype)
        for tile, place in zip(self.tiles, self.places, strict=True):
            if shared := place.overlap(window):
                target = values[shared.within(window)]
                np.copyto(target, tile[shared.within(place)].values, where=np.isnan(target))
        return values


def mosaic(grids: Sequence[xr.DataArray]) -> xr.DataArray:
    """Grids with the dimensions (y, x). What no tile covers is NaN."""
    names = [grid.encoding["source"] for grid in grids]
    lattices = [GridGeometry.of(find_position(grid, name), name) for grid, name in zip(grids, names, strict=True)]
    first, tiles, places = lattices[0], [], []
    for grid, lattice, name in zip(grids, lattices, names, strict=True):
        x, y = lattice.coordinates(np.array([0, lattice.columns]), np.array([0, lattice.rows]))
        u, v = (x - first.x) / first.step_x, (y - first.y) / first.step_y
        if np.isfinite(first.turn):  # tiles on both sides of 180° belong side by side
            u = u - first.turn * np.round((u.mean() - first.columns / 2) / first.turn)
        place = Window(*np.round([*np.sort(v), *np.sort(u)]).astype(int).tolist())
        aligned = np.abs([u - np.round(u), v - np.round(v)]).max() < _SLACK and place.shape == grid.shape
        if not (
            same_crs(lattice.crs, first.crs)
            and aligned
            and all(grid.attrs.get(key) == grids[0].attrs.get(key) for key in ("units", "positive"))
        ):
            raise InputError(
                f"{name} does not fit the mosaic of {names[0]}: tiles need the same CRS, spacing, alignment and "
                "unit. Give such grids as separate DEMs, in a list or with one --dem each."
            )
        tiles.append(grid.variable[:: 1 if v[1] > v[0] else -1, :: 1 if u[1] > u[0] else -1])
        places.append(place)

    edges = np.array(places)
    top, left = edges[:, 0].min(), edges[:, 2].min()
    shape = (int(edges[:, 1].max() - top), int(edges[:, 3].max() - left))
    places = [Window(*edge) for edge in (edges - [top, top, left, left]).tolist()]
    reader = _Mosaic(tiles, places, shape, np.result_type(np.float32, *(tile.dtype for tile in tiles)))
    x, y = first.coordinates(left + 0.5 + np.arange(shape[1]), top + 0.5 + np.arange(shape[0]))
    model = grids[0]
    if not same_crs(first.crs, own := find_position(model).crs):  # latitudes that are even in Mercator
        x, y = np.unwrap(transform(x, 0.0, first.crs, own)[0], period=360), transform(0.0, y, first.crs, own)[1]
    axes = {name: (name, values, model[name].attrs) for name, values in zip(model.dims, (y, x), strict=True)}
    result = xr.DataArray(xr.Variable(model.dims, reader.lazy(), model.attrs), axes, name=model.name)
    result.encoding = {"source": f"{names[0]} and {len(names) - 1} more"}
    return with_crs(result, own)
