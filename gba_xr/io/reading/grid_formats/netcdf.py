"""Grids in netCDF and Zarr, with GMT's conventions: its oldest layout, and its Mercator axes."""

import re

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.outputs import ORIGIN
from gba_xr.io.format import FORMAT_ATTRIBUTE
from gba_xr.io.reading import limits
from gba_xr.io.reading.grid_fields import unit_factor, with_fields
from gba_xr.io.reading.grid_formats.text import require_count
from gba_xr.io.reading.netcdf_zarr import open_store
from gba_xr.io.reading.rasters import UNNAMED

#: GMT writes a name and its unit as "name [unit]".
_UNIT_IN_NAME = re.compile(r".*[\[(](.+)[\])]\s*")
_OLD_LAYOUT = {"x_range", "y_range", "dimension", "z"}


def read(path: str) -> xr.Dataset:
    """Every variable of the file. Grids stay in it until they are needed."""
    dataset = open_store(path)
    is_ours = FORMAT_ATTRIBUTE in dataset.attrs or any(ORIGIN in values.attrs for values in dataset.values())
    if is_ours:
        return dataset
    if set(dataset.variables) >= _OLD_LAYOUT:
        dataset = _unfolded(dataset, path)
    dataset = _without_mercator(dataset, path)
    for name in dataset.data_vars:
        attributes = dataset.variables[name].attrs
        stated = _UNIT_IN_NAME.fullmatch(str(attributes.get("long_name")))
        if stated and unit_factor(stated[1]) and not attributes.get("units"):
            attributes["units"] = stated[1]
        with_fields(dataset, {key: value for key, value in attributes.items() if key != "units"}, name)
    return with_fields(dataset, dataset.attrs)


def _unfolded(stored: xr.Dataset, path: str) -> xr.Dataset:
    """The layout of GMT 3, which has the grid as one long row from the north-west, and only the ranges of its axes."""
    columns, rows = map(int, stored["dimension"].values)
    limits.require_grid_size(path, (rows, columns), loaded=True)
    require_count(path, stored["z"].size, (rows, columns))
    is_pixel_registered = bool(stored["z"].attrs.get("node_offset", stored.attrs.get("node_offset", 0)))
    axes = {}
    for name, count in (("y", rows), ("x", columns)):
        low, high = stored[f"{name}_range"].values
        margin = (high - low) / count / 2 if is_pixel_registered else 0.0
        attributes = _old_attributes(stored[f"{name}_range"])
        axes[name] = xr.Variable(name, np.linspace(low + margin, high - margin, count), attributes)
    axes["y"] = axes["y"][::-1]
    attributes = _old_attributes(stored["z_range"]) if "z_range" in stored else {}
    if not unit_factor(attributes.get("units")):
        attributes.pop("units", None)
    grid = xr.Variable(("y", "x"), stored["z"].values.reshape(rows, columns), attributes)
    dataset = xr.Dataset({UNNAMED: grid}, axes, stored.attrs)
    if re.match("(?i)lon|degrees?.e", axes["x"].attrs["long_name"]):
        dataset = dataset.rename(x="longitude", y="latitude")
    return dataset


def _old_attributes(range_variable: xr.DataArray) -> dict[str, str]:
    """The old layout has a name, a unit or both in the attribute `units`."""
    text = str(range_variable.attrs.get("units", "")).strip()
    stated = _UNIT_IN_NAME.fullmatch(text)
    unit = stated[1] if stated else text
    return {"long_name": text, "units": unit} if unit_factor(unit) else {"long_name": text}


def _without_mercator(dataset: xr.Dataset, path: str) -> xr.Dataset:
    """With longitude and latitude for the axes of `gmt img2grd -M`, which count degrees of the equator on a sphere."""
    axes = {}
    for name in dataset.dims:
        text = str(dataset[name].attrs.get("long_name"))
        if match := re.match(r"Spherical Mercator projected (Longitude|Latitude)(?:.*length from (.*))?", text):
            axes[match[1].lower()] = (name, match[2] or "0")
    if len(axes) != 2:
        return dataset
    (x_name, x_origin), (y_name, y_origin) = axes["longitude"], axes["latitude"]
    y = dataset[y_name].values.astype(float)
    latitude = np.degrees(np.arctan(np.sinh(np.radians(y))))
    region = re.search(r"-R[-\d.]+/[-\d.]+/([-\d.]+)/([-\d.]+)", str(dataset.attrs.get("description")))
    # Some releases of GMT state the region in Mercator's y.
    south, north = map(float, region.groups()) if region else (-np.inf, np.inf)
    is_in_region = any(south <= values.min() and values.max() <= north for values in (latitude, y))
    starts_at_corner = all(0 < axis.min() < abs(axis[1] - axis[0]) for axis in (dataset[x_name].values, y))
    if {x_origin, y_origin} != {"0"} or not is_in_region or (starts_at_corner and region and south != 0):
        raise InputError(
            f"{path} has Mercator axes that count from its own corner, so its place is not known. "
            "Make it again with gmt img2grd, without -M."
        )
    longitude = dataset[x_name].values
    dataset = dataset.rename({x_name: "longitude", y_name: "latitude"})
    return dataset.assign_coords(longitude=longitude, latitude=latitude)
