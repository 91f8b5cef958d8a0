"""Write a grid as a Cloud Optimized GeoTIFF, with a named band for each variable."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import Position, find_position
from gba_xr.io.format import SETTINGS_TAG, as_json
from gba_xr.raster.geometry import GridGeometry

#: The side of the file's tiles, in cells.
_BLOCK = 512
#: The rows and columns that are held in memory at a time.
_WINDOW_ROWS, _WINDOW_COLUMNS = 2 * _BLOCK, 8 * _BLOCK
#: rasterio takes GDAL_CACHEMAX in bytes.
_CACHE_BYTES = 256 * 2**20


def require_grid(position: Position) -> None:
    if not position.is_grid:
        raise InputError("A GeoTIFF holds a grid, and these are stations. Grid them first, or write .csv or .nc.")


def _band_names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, values in dataset.data_vars.items() if values.ndim]


def require_fits_geotiff(dataset: xr.Dataset) -> None:
    """Refuse all but a regular grid whose variables are numbers on its two axes, or single values."""
    position = find_position(dataset)
    require_grid(position)
    GridGeometry.of(position, "The grid")  # it refuses uneven axes
    axes = {*position.x.dims, *position.y.dims}
    bands = _band_names(dataset)
    for name in bands:
        if set(dataset[name].dims) - axes or dataset[name].dtype.kind not in "fiub":
            raise InputError(
                f"{name!r} is not a plain grid of numbers, so a GeoTIFF cannot hold it. Drop it, or write .nc."
            )
    if not bands:
        raise InputError("The dataset has no gridded variable to write.")


def _write_tags(file: rasterio.io.DatasetWriter, dataset: xr.Dataset, bands: list[str]) -> None:
    """Store the attributes twice: as text for GIS programs, and as JSON to be read back."""
    scalars = {str(name): values.item() for name, values in dataset.data_vars.items() if not values.ndim}
    variables = {str(name): values.attrs for name, values in dataset.data_vars.items()}
    file.update_tags(**{str(key): str(value) for key, value in (dataset.attrs | scalars).items()})
    settings = {"attributes": dataset.attrs, "variables": variables, "scalars": scalars}
    file.update_tags(**{SETTINGS_TAG: as_json(settings)})
    for band, name in enumerate(bands, 1):
        file.set_band_description(band, name)
        file.set_band_unit(band, variables[name].get("units", ""))
        # "bidx" and "ns" are update_tags's own arguments.
        tags = {key: str(value) for key, value in variables[name].items() if key not in ("bidx", "ns")}
        file.update_tags(band, **tags)


def _write_band(file: rasterio.io.DatasetWriter, band: int, variable: xr.Variable, y: Hashable, x: Hashable) -> None:
    """Window by window, so that memory stays bounded. A variable on only one of the axes is broadcast."""
    for top in range(0, file.height, _WINDOW_ROWS):
        bottom = min(top + _WINDOW_ROWS, file.height)
        for left in range(0, file.width, _WINDOW_COLUMNS):
            right = min(left + _WINDOW_COLUMNS, file.width)
            part = variable.isel({y: slice(top, bottom), x: slice(left, right)}, missing_dims="ignore")
            values = part.set_dims({y: bottom - top, x: right - left}).values
            file.write(values.astype(file.dtypes[band - 1]), band, window=((top, bottom), (left, right)))


def write_geotiff(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset that has passed `require_fits_geotiff`, north up."""
    bands = _band_names(dataset)
    position = find_position(dataset)
    geometry = GridGeometry.of(position, "The grid")
    y, x = position.y.dims[0], position.x.dims[0]
    rows, columns = dataset.sizes[y], dataset.sizes[x]
    if geometry.step_y > 0:
        dataset = dataset.isel({y: slice(None, None, -1)})
    if geometry.step_x < 0:
        dataset = dataset.isel({x: slice(None, None, -1)})
    x_edges, y_edges = geometry.coordinates(np.array([0, columns]), np.array([0, rows]))
    transform = rasterio.Affine(abs(geometry.step_x), 0, x_edges.min(), 0, -abs(geometry.step_y), y_edges.max())
    # float32 would round absolute gravity to 0.06 mGal.
    dtype = np.result_type(np.float32, *(dataset[name].dtype for name in bands))
    # GDAL makes a Cloud Optimized GeoTIFF only as a copy of another file.
    tiled = path.with_name("tiles.tif")
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with rasterio.open(
            tiled, "w", driver="GTiff", width=columns, height=rows, count=len(bands), dtype=dtype, nodata=np.nan,
            crs=geometry.crs.to_wkt(), transform=transform, tiled=True, blockxsize=_BLOCK, blockysize=_BLOCK,
            interleave="band", bigtiff="if_safer",
        ) as file:  # fmt: skip
            _write_tags(file, dataset, bands)
            for band, name in enumerate(bands, 1):
                _write_band(file, band, dataset.variables[name], y, x)
        rasterio.shutil.copy(
            tiled, path, driver="COG", compress="deflate", predictor="yes", bigtiff="if_safer", resampling="nearest"
        )
    tiled.unlink()
