"""Grids in the formats that GDAL reads."""

import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp

from gba_xr._errors import InputError
from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.format import SETTINGS_TAG, require_format, upgraded
from gba_xr.io.paths import file_behind
from gba_xr.io.reading import limits
from gba_xr.io.reading.windowed import PACKING, RasterBand, stamp, unreadable

#: Formats that GDAL must parse from the start for each window, and that are therefore read once.
_SEQUENTIAL = {"AAIGrid", "GSAG", "USGSDEM", "XYZ", "GXF", "GRASSASCIIGrid"}


#: The name of a file's only grid if it has none of its own. It must not be that of any role, as "z" is.
UNNAMED = "grid"
#: The attribute of a band that only says where the others have values.
ALPHA = "alpha_band"


def open_raster(path: str) -> xr.Dataset:
    """Each band as a variable."""
    try:
        with rasterio.open(path) as file:
            transform, crs, shape, whole = file.transform, file.crs, file.shape, file.driver in _SEQUENTIAL
            limits.require_grid_size(path, shape, loaded=whole)
            files = list(dict.fromkeys(map(file_behind, _files(file))))
            missing = [name for name in files if not name.startswith("/vsi") and not os.path.exists(name)]
            stamps = tuple(stamp(name) for name in files if os.path.exists(name))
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
    return with_crs(dataset, pyproj.CRS(crs.to_wkt())) if crs and (crs.is_geographic or crs.is_projected) else dataset


def _files(file: rasterio.DatasetReader, seen: frozenset[str] = frozenset()) -> Iterator[str]:
    """Also those that lie behind a VRT within a VRT."""
    for name in file.files:
        yield name
        if file.driver == "VRT" and name not in {*seen, file.name} and _is_vrt(name):
            with rasterio.open(name) as inner:
                yield from _files(inner, seen | {file.name})


def _is_vrt(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    with open(name, "rb") as file:
        return b"<VRTDataset" in file.read(1024)


def _with_settings(dataset: xr.Dataset, settings: dict[str, Any], path: str) -> xr.Dataset:
    """A GeoTIFF of ours, with the attributes and the single numbers that its bands cannot hold."""
    require_format(settings["attributes"], path)
    dataset = dataset.assign(settings["scalars"]).assign_attrs(settings["attributes"])
    for name in dataset:
        dataset[name].attrs.update(settings["variables"].get(name, {}))
    return upgraded(dataset)


def _name(file: rasterio.DatasetReader, band: int) -> str:
    name = file.descriptions[band - 1]
    if name and name not in ("x", "y") and file.descriptions.count(name) == 1:
        return str(name)
    return UNNAMED if file.count == 1 else f"band_{band}"


def _band(file: rasterio.DatasetReader, band: int, path: str, stamps: tuple[Any, ...]) -> xr.Variable:
    packed = (file.scales[band - 1], file.offsets[band - 1]) != (1, 0)
    dtype = np.dtype(np.float64) if packed else np.result_type(np.float32, file.dtypes[band - 1])
    tags = file.tags(band)
    attributes = {key: tags[key] for key in ("long_name", "standard_name", "units", "positive") if key in tags}
    # GDAL repeats the unit of the CRS's heights for every band, whatever the band holds.
    unit, vertical = file.units[band - 1], Vertical.of(file.crs.to_wkt() if file.crs else None)
    if unit and unit.lower() not in ("unknown", "unspecified") and not (vertical and unit == vertical.unit):
        attributes["units"] = unit
    alpha = next((i for i in file.indexes[1:] if file.colorinterp[i - 1] == ColorInterp.alpha), None)
    attributes |= {ALPHA: 1} if band == alpha else {}
    reader = RasterBand(path, band, file.shape, dtype, stamps, None if band == alpha else alpha)
    return xr.Variable(
        ("y", "x"), reader.lazy(), attributes, {PACKING: (file.scales[band - 1], file.offsets[band - 1])}
    )
