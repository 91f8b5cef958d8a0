"""Read netCDF files and Zarr stores."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import scipy.io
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
_CRS_ATTRIBUTES = {"crs_wkt", "spatial_ref", "grid_mapping_name"}


def _open(path: str, **options: Any) -> xr.Dataset:
    if os.path.isdir(path):
        return xr.open_dataset(path, engine="zarr", consolidated=False, decode_timedelta=False, **options)
    return xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, **options)


@dataclass(eq=False)
class _StoredGrid(Windowed):
    """One two-dimensional variable of a netCDF file or a Zarr store."""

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
    """Open netCDF or Zarr. Grids stay in the file until they are needed, and the rest is read. It is not kept open."""
    try:
        _require_whole(path)
        with _NETCDF_LOCK, _open(path) as stored:
            require_format(stored.attrs, path)
            bounds = cell_bounds(stored)
            variables = _read_variables(stored, path, bounds)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, KeyError) as error:
        raise unreadable(path, error) from error
    grid_mappings = [name for name, variable in variables.items() if _CRS_ATTRIBUTES & set(variable.attrs)]
    dataset = xr.Dataset(variables, attrs=stored.attrs).set_coords([*stored.coords, *grid_mappings, *bounds])
    for values in list(dataset.data_vars.values()):
        gdal_crs = values.attrs.pop("_CRS", None)  # where GDAL keeps it in Zarr
        if isinstance(gdal_crs, dict) and not grid_mappings:
            dataset = with_crs(dataset, pyproj.CRS(gdal_crs.get("wkt") or gdal_crs.get("projjson") or gdal_crs["url"]))
    dataset.encoding["source"] = path
    return upgraded(dataset)


def _require_whole(path: str) -> None:
    """Refuse a classic netCDF file that is cut short, for whose missing part the netCDF library gives zeros."""
    if os.path.isdir(path):
        return
    with open(path, "rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
        file.seek(0)
        try:
            # This maps each variable onto the file, and reads none.
            scipy.io.netcdf_file(file, mmap=True).close()
        except (ValueError, IndexError, TypeError) as error:
            raise InputError(f"{path} is shorter than its header says. It may be cut short: copy it again.") from error


def _read_variables(stored: xr.Dataset, path: str, bounds: list[str]) -> dict[Hashable, xr.Variable]:
    """Lazy readers for the grids, and the values of all else, with NaN for voids."""
    stamps = stamp(path)
    is_ours = FORMAT_ATTRIBUTE in stored.attrs  # whose voids are all NaN
    variables = {}
    for name, variable in stored.variables.items():
        layer = variable.squeeze()
        if layer.ndim == 2 and layer.dtype.kind in "fiub" and name not in bounds:
            limits.require_grid_size(path, layer.shape, loaded=False)
            others = sorted(str(other) for other in stored.variables if other != name)
            rows, columns = layer.shape
            reader = _StoredGrid(path, str(name), others, (rows, columns), layer.dtype, stamps)
            grid = xr.Variable(layer.dims, reader.lazy(), layer.attrs)
            variables[name] = grid if is_ours else _decoded(grid, variable)
        elif variable.nbytes > 4 * limits.UNPACKED_BYTES:
            raise InputError(f"{path}: {name!r} is too large to read whole. Open the file with xarray, in chunks.")
        elif is_ours or name in variable.dims:
            variables[name] = variable.compute()
        else:
            variables[name] = voids.without_voids(variable.compute())
    return variables


def _decoded(grid: xr.Variable, stored: xr.Variable) -> xr.Variable:
    """A lazy grid with NaN for the voids that the `stored` variable declares."""
    grid_voids = voids.Voids.of(stored)
    grid.attrs = {key: value for key, value in grid.attrs.items() if key not in voids.ATTRIBUTES}
    grid.encoding = {PACKING: (stored.encoding.get("scale_factor", 1), stored.encoding.get("add_offset", 0))}
    return masked(grid, grid_voids) if grid_voids.are_declared or grid.dtype.kind == "f" else grid


def open_packed_store(content: bytes, path: str) -> xr.Dataset:
    """A netCDF file that came out of the archive at `path`."""
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, os.path.basename(path))
        unpacked.write_bytes(content)
        return open_store(str(unpacked)).load()
