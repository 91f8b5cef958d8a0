"""Recognise Copernicus and ETOPO among some DEMs, and join them at the coast.

They are known by their files' names, so copies that were fetched elsewhere give what a download gives.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from gba_xr.io.reading.windowed import Windowed
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import interpolate
from gba_xr.raster.source import GridSource, label_of
from gba_xr.terrain.datums import PRODUCT

_FILE_NAMES = {
    "Copernicus": r"Copernicus_DSM_COG_[13]0_[NS]\d\d_00_[EW]\d{3}_00_DEM",
    "ETOPO": r"ETOPO_2022_v1_15s_[NS]\d\d[EW]\d{3}_surface",
}
#: The height of sea whose depth is not known, m. It must be below zero to count as sea.
_SHOAL = -0.01


def _product_of(dem: Any) -> str | None:
    """That of a file or a mosaic that has not been recognised yet."""
    if not isinstance(dem, xr.DataArray) or "source" not in dem.encoding or PRODUCT in dem.encoding:
        return None
    matches = (
        name for name, file in _FILE_NAMES.items() if re.fullmatch(rf"{file}\.tif( and \d+ more)?", label_of(dem))
    )
    return next(matches, None)


def with_products(dems: Sequence[Any]) -> list[Any]:
    """The DEMs, with the public ones marked as such. Beside ETOPO, Copernicus lets its depths through."""
    products = [_product_of(dem) for dem in dems]
    etopo = next((dem for dem, product in zip(dems, products, strict=True) if product == "ETOPO"), None)
    results = []
    for dem, product in zip(dems, products, strict=True):
        if product is None:
            results.append(dem)
            continue
        if product == "Copernicus" and etopo is not None and dem.ndim == 2:
            marked = _with_sea(dem, etopo)
        else:
            marked = dem.copy(deep=False)
        marked.encoding = dem.encoding | {PRODUCT: product}
        results.append(marked)
    return results


@dataclass(eq=False)
class _Coast(Windowed):
    """Copernicus, whose sea is 0. That becomes a void, except where ETOPO would fill the void with land."""

    heights: xr.Variable
    geometry: GridGeometry
    etopo: GridSource
    shape: tuple[int, int]
    dtype: np.dtype

    def __dask_tokenize__(self) -> Any:
        return self.heights._data, repr(self.geometry), self.etopo.token()

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        heights = np.array(self.heights[rows, columns].values, self.dtype)
        sea = np.nonzero(heights == 0)
        heights[sea] = np.nan
        x, y = self.geometry.coordinates(sea[1] + columns.start + 0.5, sea[0] + rows.start + 0.5)
        u, v = self.etopo.geometry.locate(x, y, self.geometry.crs)
        box = Window.around(u, v)
        if box is None:
            return heights
        window = box.grown(2, 2)
        cells = self.etopo.read(window)
        row, column = (v - window.top).astype(int), (u - window.left).astype(int)
        near_land = np.flatnonzero(ndimage.binary_dilation(cells > 0, np.ones((3, 3)))[row, column])
        surface = interpolate(self.etopo.geometry, window, cells, x[near_land], y[near_land], self.geometry.crs)
        # Whether ETOPO's cells are taken as flat-topped or as a smooth surface.
        is_land = (surface > 0) | (cells[row[near_land], column[near_land]] > 0)
        on_land = near_land[is_land]
        heights[sea[0][on_land], sea[1][on_land]] = np.minimum(surface[is_land], _SHOAL)
        return heights


def _with_sea(copernicus: xr.DataArray, etopo: xr.DataArray) -> xr.DataArray:
    source = GridSource(copernicus, "The DEM")
    stored = source.variable.transpose(copernicus.rio.y_dim, copernicus.rio.x_dim)
    reader = _Coast(stored, source.geometry, GridSource(etopo, "The DEM"), stored.shape, np.dtype(np.float32))  # type: ignore[arg-type]
    joined = xr.DataArray(
        xr.Variable(stored.dims, reader.lazy(), copernicus.attrs), copernicus.coords, name=copernicus.name
    )
    return joined.chunk(dict(copernicus.chunksizes)) if copernicus.chunks else joined
