"""Open a grid, whatever its format."""

import glob
import os
from collections.abc import Sequence
from typing import Any

import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import as_crs, find_position, with_crs
from gba_xr.io.mosaic import mosaic
from gba_xr.io.rasters import open_raster
from gba_xr.io.stores import UNFINISHED, grid_in_store, is_store

PathLike = str | os.PathLike


def open_grid(
    path_or_paths: PathLike | Sequence[PathLike],
    *,
    variable: str | int | None = None,
    crs: Any = None,
    chunks: Any = None,
) -> xr.DataArray:
    """Open a DEM, a geoid or a gravity grid. The values stay in the file until they are needed.

    Parameters
    ----------
    path_or_paths : path, pattern or list of paths
        Whatever GDAL reads, netCDF or Zarr. A list or a pattern such as ``"srtm/*.hgt"`` gives one mosaic.
    variable : str or int, optional
        The variable or band, if the file has several.
    crs : optional
        The CRS, in place of the file's own. Longitude and latitude without one are taken as WGS84.
    chunks : optional
        dask chunks, as xarray takes them. With chunks, whatever is computed from the grid is lazy.

    Returns
    -------
    xarray.DataArray
        With the dimensions (y, x), NaN for voids, and a CRS.

    Examples
    --------
    >>> open_grid("dem.tif").dims
    ('y', 'x')
    """
    paths = expand(path_or_paths)
    grids = [_open_one(path, variable, crs) for path in paths]
    grid = grids[0] if len(grids) == 1 else mosaic(grids)
    if chunks is None:
        return grid
    # Square chunks, whatever the file's own blocks: a zone is round.
    return grid.chunk(1024 if chunks is True or chunks in ("auto", {}) else chunks)


def expand(path_or_paths: PathLike | Sequence[PathLike]) -> list[str]:
    """The absolute paths that an argument names. They all exist."""
    entries = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    if (
        not isinstance(entries, Sequence)
        or not entries
        or not all(isinstance(e, str | os.PathLike) for e in entries)
    ):
        raise InputError(f"Expected a path or a list of paths, not this {type(path_or_paths).__name__}.")
    paths = []
    for entry in (os.path.expanduser(os.fspath(entry)) for entry in entries):
        found = [entry] if os.path.exists(entry) else sorted(glob.glob(entry, recursive=True))
        if os.path.exists(entry.rstrip("/") + UNFINISHED) and not found:
            raise InputError(f"{entry} is unfinished. Run the command that writes it again, with --resume.")
        if not found:
            raise InputError(f"There is no file {entry}. Check the name, and the folder that you are in.")
        paths += [os.path.abspath(path) for path in found]
    return paths


def _open_one(path: str, variable: str | int | None, crs: Any) -> xr.DataArray:
    grid = grid_in_store(path, variable) if is_store(path) else open_raster(path, variable)
    if crs is not None:
        grid = with_crs(grid, as_crs(crs))
    position = find_position(grid, path)
    if position.is_grid:
        grid = grid.transpose(..., *position.y.dims, *position.x.dims)
    grid = with_crs(grid, position.crs)
    grid.encoding["source"] = path
    return grid


def as_grid(grid: Any) -> Any:
    """Open an argument if it is a path."""
    return open_grid(grid) if isinstance(grid, str | os.PathLike) else grid


def as_dems(dem: Any) -> list[xr.DataArray]:
    return [as_grid(one) for one in (dem if isinstance(dem, list | tuple) else [dem])]


def as_sea(sea: Any) -> Any:
    return sea if isinstance(sea, str) and not os.path.exists(sea) else as_grid(sea)


def as_geoid(geoid: Any) -> Any:
    """Open a geoid that is a file, or the name of a grid that PROJ has."""
    if isinstance(geoid, str) and not os.path.exists(geoid) and os.path.basename(geoid) == geoid:
        settings = [
            pyproj.datadir.get_data_dir(),
            *(os.environ.get(name, "") for name in ("PROJ_DATA", "PROJ_LIB")),
        ]
        folders = [folder for paths in settings for folder in paths.split(os.pathsep) if folder]
        folders += [pyproj.datadir.get_user_data_dir(), "/usr/share/proj", "/usr/local/share/proj"]
        for folder in folders:
            for name in (geoid, f"{geoid}.tif", f"{geoid}.gtx"):
                if os.path.isfile(path := os.path.join(folder, name)):
                    return open_grid(path)
        if not glob.glob(geoid):
            raise InputError(
                f"The geoid {geoid!r} is neither a file here nor a grid in PROJ's folders ({', '.join(folders)}). "
                "Give its path, or install it, for instance with projsync or Debian's proj-data."
            )
    return as_grid(geoid)
