"""Read netCDF files and Zarr stores."""

import contextlib
import os
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import voids
from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.roles import cell_bounds
from gba_xr.io.format import FORMAT_ATTRIBUTE, require_format, upgraded
from gba_xr.io.reading import limits
from gba_xr.io.reading.windowed import PACKING, Windowed, masked, stamp, unreadable

#: The netCDF library cannot be entered by two threads.
_NETCDF_LOCK = threading.RLock()


def _open(path: str, **options: Any) -> xr.Dataset:
    if os.path.isdir(path):
        return xr.open_dataset(path, engine="zarr", consolidated=False, decode_timedelta=False, **options)
    return xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, **options)


@dataclass(eq=False)
class _StoredGrid(Windowed):
    path: str
    name: str
    #: The other variables, which need not be opened.
    others: list[str]
    shape: tuple[int, int]
    dtype: np.dtype
    stamps: tuple[Any, ...]

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        lock = contextlib.nullcontext() if os.path.isdir(self.path) else _NETCDF_LOCK
        try:
            with lock, _open(self.path, drop_variables=self.others) as dataset:
                return dataset.variables[self.name].squeeze()[rows, columns].values
        except (OSError, RuntimeError, ValueError) as error:
            raise unreadable(self.path, error) from error


def open_store(path: str) -> xr.Dataset:
    """Grids stay in the file until they are needed, and the rest is read. The file is not kept open."""
    try:
        with _NETCDF_LOCK, _open(path) as stored:
            require_format(stored.attrs, path)
            variables, stamps, bounds = {}, stamp(path), cell_bounds(stored)
            is_ours = FORMAT_ATTRIBUTE in stored.attrs  # whose voids are all NaN
            for name, variable in stored.variables.items():
                layer = variable.squeeze()
                if layer.ndim == 2 and layer.dtype.kind in "fiub" and name not in bounds:
                    limits.require_grid_size(path, layer.shape, loaded=False)
                    others = sorted(str(other) for other in stored.variables if other != name)
                    reader = _StoredGrid(path, str(name), others, layer.shape, layer.dtype, stamps)  # type: ignore[arg-type]
                    variables[name] = xr.Variable(layer.dims, reader.lazy(), layer.attrs)
                    variables[name] = variables[name] if is_ours else _decoded(variables[name], variable)
                elif variable.nbytes > 4 * limits.UNPACKED_BYTES:
                    raise InputError(
                        f"{path}: {name!r} is too large to read whole. Open the file with xarray, in chunks."
                    )
                elif is_ours or name in variable.dims:
                    variables[name] = variable.compute()
                else:
                    variables[name] = voids.without_voids(variable.compute())
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, KeyError) as error:
        raise unreadable(path, error) from error
    mappings = [name for name, v in variables.items() if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(v.attrs)]
    dataset = xr.Dataset(variables, attrs=stored.attrs).set_coords([*stored.coords, *mappings, *bounds])
    for values in list(dataset.data_vars.values()):
        if isinstance(crs := values.attrs.pop("_CRS", None), dict) and not mappings:  # GDAL's way, in Zarr
            dataset = with_crs(dataset, pyproj.CRS(crs.get("wkt") or crs.get("projjson") or crs["url"]))
    dataset.encoding["source"] = path
    return upgraded(dataset)


def _decoded(grid: xr.Variable, stored: xr.Variable) -> xr.Variable:
    found = voids.Voids.of(stored)
    grid.attrs = {key: value for key, value in grid.attrs.items() if key not in voids.ATTRIBUTES}
    grid.encoding = {PACKING: (stored.encoding.get("scale_factor", 1), stored.encoding.get("add_offset", 0))}
    return masked(grid, found) if found.are_declared or grid.dtype.kind == "f" else grid


def open_packed_store(content: bytes, path: str) -> xr.Dataset:
    """A netCDF file that came out of the archive at `path`."""
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, os.path.basename(path))
        unpacked.write_bytes(content)
        return open_store(str(unpacked)).load()
