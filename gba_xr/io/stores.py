"""Read netCDF files and Zarr stores."""

import os

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.io.windowed import StoredVariable, stamp, unreadable

#: The attribute with the version of the layout of our files, and the version that is written.
FORMAT_ATTRIBUTE = "gba_xr_format_version"
FORMAT_VERSION = 1
#: An unfinished output has this after its name.
UNFINISHED = ".partial"


def is_store(path: str) -> bool:
    if os.path.isdir(path):
        return any(os.path.exists(os.path.join(path, name)) for name in (".zgroup", "zarr.json"))
    with open(path, "rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def require_format(attributes: dict, path: str) -> None:
    if int(attributes.get(FORMAT_ATTRIBUTE, 0)) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer gba-xr. Upgrade gba-xr to read it.")


def open_store(path: str) -> xr.Dataset:
    """Without reading the values."""
    try:
        if os.path.isdir(path):
            dataset = xr.open_dataset(path, engine="zarr", consolidated=False, cache=False)
        else:
            dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except (OSError, ValueError, RuntimeError, KeyError) as error:
        raise unreadable(path, error) from error
    require_format(dataset.attrs, path)
    mappings = [name for name, v in dataset.data_vars.items() if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(v.attrs)]
    return dataset.set_coords(mappings)


def grid_in_store(dataset: xr.Dataset, path: str, variable: str | int | None) -> xr.DataArray:
    grids = [str(name) for name, values in dataset.data_vars.items() if values.squeeze().ndim >= 2]
    if variable not in grids and (variable is not None or len(grids) != 1):
        raise InputError(
            f"{path} has the grids {', '.join(map(repr, grids))}. Choose one with variable= (FILE?NAME on the command line)."
            if grids
            else f"{path} holds no grid. If it holds stations, use open_stations."
        )
    grid = dataset[variable or grids[0]].squeeze()
    if grid.ndim > 2:
        return grid
    reader = StoredVariable(grid.variable, path, (stamp(path), grid.name))
    encoding = {key: value for key, value in grid.encoding.items() if key == "grid_mapping"}
    result = xr.DataArray(xr.Variable(grid.dims, reader.lazy(), grid.attrs), grid.coords, name=grid.name)
    result.encoding = encoding
    return result
