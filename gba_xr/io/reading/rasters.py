"""Grids in the formats that GDAL reads."""

import json
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.outputs import ORIGIN
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.format import SETTINGS_TAG, require_format, upgraded
from gba_xr.io.paths import file_behind
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import unit_factor, with_fields
from gba_xr.io.reading.windowed import PACKING, RasterBand, stamp, unreadable

#: Formats that GDAL must parse from the start for each window, and that are therefore read once.
_SEQUENTIAL = {"AAIGrid", "GSAG", "USGSDEM", "XYZ", "GXF", "ZMap", "GRASSASCIIGrid"}


#: The name of a file's only grid if it has none of its own. It must not be that of any role, as "z" is.
UNNAMED = "grid"
#: The attribute of a band that only says where the others have values.
ALPHA = "alpha_band"
#: The tags that become attributes. rioxarray writes those of a DataArray as tags of the file, not of its band.
_ATTRIBUTE_TAGS = ("long_name", "standard_name", "units", "positive")
#: Tags that GDAL has applied, or that it works out.
_GDAL_TAGS = re.compile("AREA_OR_POINT|STATISTICS_.*|NETCDF_.*|(?!NC_GLOBAL).*#.*")


def rotated(path: str) -> InputError:
    """The error for a grid whose rows do not run along the x axis."""
    return InputError(
        f"{path} is rotated against its CRS. Export it without rotation, or make it north-up with gdalwarp."
    )


def open_raster(path: str) -> xr.Dataset:
    """Each band as a lazy variable, on the centres of the cells, with the file's CRS if it has one."""
    try:
        with rasterio.open(path) as file:
            transform = file.transform
            crs = file.crs
            shape = file.shape
            is_sequential = file.driver in _SEQUENTIAL
            limits.require_grid_size(path, shape, loaded=is_sequential)
            _check_driver(file, path)
            files = list(dict.fromkeys(map(file_behind, _source_files(file))))
            missing = [name for name in files if not name.startswith("/vsi") and not os.path.exists(name)]
            stamps = tuple(stamp(name) for name in files if os.path.exists(name))
            bands = {_band_name(file, band): _band_variable(file, band, path, stamps) for band in file.indexes}
            settings = file.tags().get(SETTINGS_TAG)
            tags = {_band_name(file, band): _unused_tags(file, band) for band in file.indexes}
    except (rasterio.errors.RasterioError, UnicodeError) as error:
        raise unreadable(path, error) from error
    if missing:
        raise InputError(
            f"{path} refers to {missing[0]}, which does not exist. Restore that tile, or rebuild the file."
        )
    if transform.is_identity:
        raise InputError(f"{path} does not say where its cells lie. Georeference it, for instance with gdal_translate.")
    if transform.b or transform.d:
        raise rotated(path)
    x = transform.c + transform.a * (np.arange(shape[1]) + 0.5)
    y = transform.f + transform.e * (np.arange(shape[0]) + 0.5)
    dataset = xr.Dataset(bands, {"y": y, "x": x})
    if settings:
        dataset = _with_settings(dataset, json.loads(settings), path)
    else:
        for name, unused in tags.items():
            with_fields(dataset, unused, name)
    if is_sequential:
        dataset = dataset.load()
    if crs and (crs.is_geographic or crs.is_projected):
        dataset = with_crs(dataset, pyproj.CRS(crs.to_wkt()))
    return dataset


def _check_driver(file: rasterio.DatasetReader, path: str) -> None:
    """Catch what some of GDAL's drivers pass over in silence."""
    if file.driver in ("GXF", "ZMap"):
        warn(
            f"{os.path.basename(path)} is read by GDAL, whose {file.driver} driver may misplace the grid or leave it "
            "unscaled. Give the file, or the archive that holds it, by its plain path."
        )
    if file.driver == "ENVI" and os.path.isfile(path):  # whose missing values would be zeros
        header = file.tags(ns="ENVI")
        size = file.width * file.height * sum(np.dtype(dtype).itemsize for dtype in file.dtypes)
        if os.path.getsize(path) < size + int(header.get("header_offset", 0)):
            raise InputError(f"{path} is shorter than its header says. It may be cut short: copy it again.")


def _prj_fields(file: rasterio.DatasetReader) -> dict[str, str]:
    """The unit of the values in an ArcInfo .prj file, of which GDAL takes only the CRS."""
    for name in file.files:
        if name.lower().endswith(".prj") and os.path.isfile(name):
            with open(name, encoding="latin-1") as prj:
                unit = re.search(r"(?im)^zunits[ \t]+(\S+)", prj.read(10_000))
            return {"Zunits": unit[1]} if unit else {}
    return {}


def _source_files(file: rasterio.DatasetReader, seen: frozenset[str] = frozenset()) -> Iterator[str]:
    """The files that a raster is made of, also those behind a VRT within a VRT."""
    for name in file.files:
        yield name
        if file.driver == "VRT" and name not in {*seen, file.name} and _is_vrt(name):
            with rasterio.open(name) as inner:
                yield from _source_files(inner, seen | {file.name})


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


def _band_name(file: rasterio.DatasetReader, band: int) -> str:
    """A band's description if that can serve as a variable's name, or else a name of our own."""
    name = file.descriptions[band - 1]
    if name and name not in ("x", "y") and file.descriptions.count(name) == 1:
        return str(name)
    return UNNAMED if file.count == 1 else f"band_{band}"


def _band_attributes(file: rasterio.DatasetReader, band: int) -> dict[str, Any]:
    """What a band holds: by its own unit and tags or, failing those, by the file's tags."""
    file_tags = file.tags()
    if not unit_factor(file_tags.get("units")):
        file_tags.pop("units", None)
    if file.count > 1:
        file_tags.pop("long_name", None)
    tags = file_tags | file.tags(band)
    attributes = {key: tags[key] for key in _ATTRIBUTE_TAGS if key in tags}
    # GDAL repeats the unit of the CRS's heights for every band, whatever the band holds.
    unit = file.units[band - 1]
    vertical = Vertical.of(file.crs.to_wkt() if file.crs else None)
    if unit and unit.lower() not in ("unknown", "unspecified") and not (vertical and unit == vertical.unit):
        attributes["units"] = unit
    return attributes


def _unused_tags(file: rasterio.DatasetReader, band: int) -> dict[str, str]:
    """The tags of the file and of a band, less those that say what is applied. A result of ours has none."""
    tags = _prj_fields(file) | file.tags() | file.tags(band)
    if ORIGIN in tags:
        return {}
    applied = {"scale_factor": file.scales[band - 1], "add_offset": file.offsets[band - 1]}
    applied |= dict.fromkeys(("_FillValue", "missing_value", "nodata", "NoData"), file.nodatavals[band - 1])
    attributes = _band_attributes(file, band)
    unused = {}
    for key, value in tags.items():
        is_applied = value == attributes.get(key) or _is_number(value, applied.get(key))
        if not (is_applied or _GDAL_TAGS.fullmatch(key)):
            unused[key.removeprefix("NC_GLOBAL#")] = value
    return unused


def _is_number(text: str, number: float | None) -> bool:
    try:
        return number is not None and bool(np.isclose(float(text), number, atol=0))
    except ValueError:
        return False


def _band_variable(file: rasterio.DatasetReader, band: int, path: str, stamps: tuple[Any, ...]) -> xr.Variable:
    """A band as a lazy variable, with the attributes that say what it holds."""
    packing = (file.scales[band - 1], file.offsets[band - 1])
    dtype = np.dtype(np.float64) if packing != (1, 0) else np.result_type(np.float32, file.dtypes[band - 1])
    attributes = _band_attributes(file, band)
    alpha_band = next((index for index in file.indexes[1:] if file.colorinterp[index - 1] == ColorInterp.alpha), None)
    if band == alpha_band:
        attributes[ALPHA] = 1
        alpha_band = None  # it does not mask itself
    reader = RasterBand(path, band, file.shape, dtype, stamps, alpha_band)
    return xr.Variable(("y", "x"), reader.lazy(), attributes, {PACKING: packing})
