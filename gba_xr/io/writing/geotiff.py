"""Write a grid as a Cloud Optimized GeoTIFF, with a named band for each variable."""

from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import Position, find_position
from gba_xr.io.format import SETTINGS_TAG, as_json
from gba_xr.raster.geometry import GridGeometry

_BLOCK = 512
#: rasterio takes GDAL_CACHEMAX in bytes.
_CACHE_BYTES = 256 * 2**20


def require_grid(position: Position) -> None:
    if not position.is_grid:
        raise InputError("A GeoTIFF holds a grid, and these are stations. Grid them first, or write .csv or .nc.")


def bands_of(dataset: xr.Dataset) -> list[str]:
    require_grid(position := find_position(dataset))
    GridGeometry.of(position, "The grid")
    axes = {*position.x.dims, *position.y.dims}
    bands = [str(name) for name, values in dataset.data_vars.items() if values.ndim]
    if odd := [name for name in bands if set(dataset[name].dims) - axes or dataset[name].dtype.kind not in "fiub"]:
        raise InputError(
            f"{odd[0]!r} is not a plain grid of numbers, so a GeoTIFF cannot hold it. Drop it, or write .nc."
        )
    if not bands:
        raise InputError("The dataset has no gridded variable to write.")
    return bands


def _describe(file: rasterio.io.DatasetWriter, dataset: xr.Dataset, bands: list[str]) -> None:
    scalars = {str(name): values.item() for name, values in dataset.data_vars.items() if not values.ndim}
    variables = {str(name): values.attrs for name, values in dataset.data_vars.items()}
    file.update_tags(**{str(key): str(value) for key, value in (dataset.attrs | scalars).items()})
    settings = {"attributes": dataset.attrs, "variables": variables, "scalars": scalars}
    file.update_tags(**{SETTINGS_TAG: as_json(settings)})
    for band, name in enumerate(bands, 1):
        file.set_band_description(band, name)
        file.set_band_unit(band, variables[name].get("units", ""))
        file.update_tags(band, **{key: str(v) for key, v in variables[name].items() if key not in ("bidx", "ns")})


def write_geotiff(dataset: xr.Dataset, path: Path) -> None:
    bands, position = bands_of(dataset), find_position(dataset)
    lattice, (y, x) = GridGeometry.of(position, "The grid"), (*position.y.dims, *position.x.dims)
    rows, columns = dataset.sizes[y], dataset.sizes[x]
    dataset = dataset.isel(
        {y: slice(None, None, -1 if lattice.step_y > 0 else 1), x: slice(None, None, int(np.sign(lattice.step_x)))}
    )
    xs, ys = lattice.coordinates(np.array([0, columns]), np.array([0, rows]))
    transform = rasterio.Affine(abs(lattice.step_x), 0, xs.min(), 0, -abs(lattice.step_y), ys.max())
    # float32 would round absolute gravity to 0.06 mGal.
    dtype = np.result_type(np.float32, *(dataset[name].dtype for name in bands))
    plain = path.with_name("tiles.tif")
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with rasterio.open(
            plain, "w", driver="GTiff", width=columns, height=rows, count=len(bands), dtype=dtype, nodata=np.nan,
            crs=lattice.crs.to_wkt(), transform=transform, tiled=True, blockxsize=_BLOCK, blockysize=_BLOCK,
            interleave="band", bigtiff="if_safer",
        ) as file:  # fmt: skip
            _describe(file, dataset, bands)
            for band, name in enumerate(bands, 1):
                for top in range(0, rows, 2 * _BLOCK):
                    for left in range(0, columns, 8 * _BLOCK):
                        part = dataset.isel({y: slice(top, top + 2 * _BLOCK), x: slice(left, left + 8 * _BLOCK)})
                        values = part[name].variable.set_dims({y: part.sizes[y], x: part.sizes[x]}).values
                        window = ((top, top + values.shape[0]), (left, left + values.shape[1]))
                        file.write(values.astype(dtype), band, window=window)
        rasterio.shutil.copy(
            plain, path, driver="COG", compress="deflate", predictor="yes", bigtiff="if_safer", resampling="nearest"
        )
    plain.unlink()
