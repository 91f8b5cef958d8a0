"""Grids in the formats that GDAL reads."""

import json
import os
from typing import Any

import numpy as np
import rasterio
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import as_crs, height_unit, with_crs
from gba_xr.io.format import SETTINGS_TAG, require_format
from gba_xr.io.reading import limits
from gba_xr.io.reading.windowed import RasterBand, stamp, unreadable

#: Formats that GDAL must parse from the start for each window, and that are therefore read once.
_SEQUENTIAL = {"AAIGrid", "GSAG", "USGSDEM", "XYZ", "GXF", "GRASSASCIIGrid"}


#: The name of a file's only grid if it has none of its own. It must not be that of any role, as "z" is.
UNNAMED = "grid"


def open_raster(path: str) -> xr.Dataset:
    """Each band as a variable."""
    try:
        with rasterio.open(path) as file:
            transform, crs, shape, whole = file.transform, file.crs, file.shape, file.driver in _SEQUENTIAL
            limits.require_grid_size(path, shape, loaded=whole)
            missing = [name for name in file.files if not name.startswith("/vsi") and not os.path.exists(name)]
            stamps = tuple(stamp(name) for name in file.files if os.path.exists(name))
            bands = {_name(file, band): _band(file, band, path, stamps) for band in file.indexes}
            settings = file.tags().get(SETTINGS_TAG)
    except (rasterio.errors.RasterioError, UnicodeError) as error:
        raise unreadable(path, error) from error
    if missing:
        raise InputError(
            f"{path} refers to {missing[0]}, which does not exist. Restore that tile, or rebuild the file."
        )
    if transform.is_identity:
        raise InputError(f"{path} does not say where its cells lie. Georeference it, for instance with gdal_translate.")
    if transform.b or transform.d:
        raise InputError(f"{path} is rotated against its CRS. Make it north-up, for instance with gdalwarp.")
    x = transform.c + transform.a * (np.arange(shape[1]) + 0.5)
    y = transform.f + transform.e * (np.arange(shape[0]) + 0.5)
    dataset = xr.Dataset(bands, {"y": y, "x": x})
    dataset = _with_settings(dataset, json.loads(settings), path) if settings else dataset
    dataset = dataset.load() if whole else dataset
    return with_crs(dataset, as_crs(crs.to_wkt())) if crs and (crs.is_geographic or crs.is_projected) else dataset


def _with_settings(dataset: xr.Dataset, settings: dict[str, Any], path: str) -> xr.Dataset:
    """A GeoTIFF of ours, with the attributes and the single numbers that its bands cannot hold."""
    require_format(settings["attributes"], path)
    dataset = dataset.assign(settings["scalars"]).assign_attrs(settings["attributes"])
    for name in dataset:
        dataset[name].attrs.update(settings["variables"].get(name, {}))
    return dataset


def _name(file: rasterio.DatasetReader, band: int) -> str:
    name = file.descriptions[band - 1]
    if name and name not in ("x", "y") and file.descriptions.count(name) == 1:
        return str(name)
    return UNNAMED if file.count == 1 else f"band_{band}"


def _band(file: rasterio.DatasetReader, band: int, path: str, stamps: tuple[Any, ...]) -> xr.Variable:
    packed = (file.scales[band - 1], file.offsets[band - 1]) != (1, 0)
    dtype = np.dtype(np.float64) if packed else np.result_type(np.float32, file.dtypes[band - 1])
    tags = file.tags(band)
    attributes = {key: tags[key] for key in ("long_name", "standard_name", "units") if key in tags}
    unit = file.units[band - 1] or (height_unit(file.crs.to_wkt()) if file.crs else None)
    if unit and unit.lower() not in ("unknown", "unspecified"):
        attributes["units"] = unit
    return xr.Variable(("y", "x"), RasterBand(path, band, file.shape, dtype, stamps).lazy(), attributes)
