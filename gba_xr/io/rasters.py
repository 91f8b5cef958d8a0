"""Grids in the formats that GDAL reads."""

import os

import numpy as np
import pyproj
import rasterio
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import as_crs, with_crs
from gba_xr.io.windowed import RasterBand, stamp, unreadable

#: Formats that GDAL must parse from the start for each window, and that are therefore read once.
_SEQUENTIAL = {"AAIGrid", "GSAG", "USGSDEM", "XYZ", "GXF", "GRASSASCIIGrid"}


def open_raster(path: str, variable: str | int | None) -> xr.DataArray:
    """One band, chosen by its name or number."""
    try:
        with rasterio.open(path) as file:
            band = _band(file, path, variable)
            transform, crs, driver = file.transform, file.crs, file.driver
            stored = np.dtype(file.dtypes[band - 1])
            packed = (file.scales[band - 1], file.offsets[band - 1]) != (1, 0)
            dtype = np.dtype(np.float64) if packed else np.result_type(np.float32, stored)
            missing = [
                name for name in file.files if not name.startswith("/vsi") and not os.path.exists(name)
            ]
            stamps = tuple(stamp(name) for name in file.files if os.path.exists(name))
            reader = RasterBand(path, band, file.shape, dtype, stamps)
            name, unit, tags = file.descriptions[band - 1], file.units[band - 1], file.tags(band)
    except rasterio.errors.RasterioError as error:
        raise unreadable(path, error) from error
    if missing:
        raise InputError(
            f"{path} refers to {missing[0]}, which does not exist. Restore that tile, or rebuild the file."
        )
    if transform.is_identity:
        raise InputError(
            f"{path} does not say where its cells lie. Georeference it, for instance with gdal_translate."
        )
    if transform.b or transform.d:
        raise InputError(f"{path} is rotated against its CRS. Make it north-up, for instance with gdalwarp.")

    attributes = {key: tags[key] for key in ("long_name", "standard_name", "units") if key in tags}
    horizontal = None
    if crs and (crs.is_geographic or crs.is_projected):
        horizontal = as_crs(crs.to_wkt())
        unit = unit or _vertical_unit(crs.to_wkt())
    if unit and unit.lower() not in ("unknown", "unspecified"):
        attributes["units"] = unit
    x = transform.c + transform.a * (np.arange(reader.shape[1]) + 0.5)
    y = transform.f + transform.e * (np.arange(reader.shape[0]) + 0.5)
    grid = xr.DataArray(
        xr.Variable(("y", "x"), reader.lazy(), attributes), {"y": y, "x": x}, name=name or None
    )
    if driver in _SEQUENTIAL:
        grid.load()
    return grid if horizontal is None else with_crs(grid, horizontal)


def _vertical_unit(wkt: str) -> str | None:
    return next((axis.unit_name for axis in pyproj.CRS(wkt).axis_info if axis.direction == "up"), None)


def _band(file: rasterio.DatasetReader, path: str, variable: str | int | None) -> int:
    if variable is None and file.count == 1:
        return 1
    if variable is not None and variable in file.descriptions:
        return int(file.descriptions.index(variable)) + 1
    if str(variable).isdigit() and 1 <= int(str(variable)) <= file.count:
        return int(str(variable))
    bands = ", ".join(repr(name or number) for number, name in enumerate(file.descriptions, 1))
    raise InputError(
        f"{path} has the bands {bands}. Choose one with variable= (FILE?NAME on the command line)."
    )
