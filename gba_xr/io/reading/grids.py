"""Open a grid, whatever its format."""

import glob
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._public import public
from gba_xr.dataset import names, vertical
from gba_xr.dataset.crs import as_crs, with_crs
from gba_xr.dataset.position import find_position
from gba_xr.dataset.units import EXAMPLES, FACTORS, lookup
from gba_xr.dataset.voids import Voids
from gba_xr.io.format import is_store
from gba_xr.io.paths import PathLike, expand, file_behind, split_gdal_name
from gba_xr.io.reading import axis_order, gravity_formats, limits, node_lists, unpacking
from gba_xr.io.reading.mosaic import mosaic
from gba_xr.io.reading.netcdf_zarr import open_store
from gba_xr.io.reading.rasters import ALPHA, UNNAMED, open_raster
from gba_xr.io.reading.windowed import PACKING, masked

GRID_SUFFIXES = (
    ".tif", ".tiff", ".vrt", ".hgt", ".dem", ".asc", ".ers", ".grd", ".gtx", ".gdf", ".img", ".bil", ".flt", ".gxf",
    ".nc", ".gri",
)  # fmt: skip
_LISTS = (".xyz", ".txt", ".csv", ".tsv", ".dat")

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)

_HELD_BYTES = 16e6


@public
def open_grid(
    path_or_paths: PathLike | Sequence[PathLike],
    *,
    variable: str | int | None = None,
    crs: Any = None,
    chunks: Any = None,
    nodata: float | None = None,
    units: str | None = None,
) -> xr.DataArray:
    """Open a DEM, a geoid or a gravity grid. The values stay in the file until they are needed.

    Parameters
    ----------
    path_or_paths : path, pattern or list of paths
        A local file that GDAL reads, netCDF, Zarr, Geosoft, GRAVSOFT, ICGEM or XYZ text; also in gz, xz, bz2 or zip.
        A list or a pattern such as ``"srtm/*.hgt"`` gives one mosaic.
    variable : str or int, optional
        The variable or band, if the file has several.
    crs : optional
        The CRS, in place of the file's own. Longitude and latitude without one are taken as WGS84.
    chunks : optional
        dask chunks, as xarray takes them. With chunks, whatever is computed from the grid is lazy.
    nodata : float, optional
        A value that stands for a void, beside those that the file declares.
    units : str, optional
        The unit of the values, in place of what the file says, such as ``"ft"`` or ``"um/s2"``. It becomes the
        attribute ``units``, and is applied when the grid is used.

    Returns
    -------
    xarray.DataArray
        With its rows along y, NaN for voids, and a CRS.

    Examples
    --------
    >>> open_grid("dem.tif").dims
    ('y', 'x')
    """
    if units is not None and not any(lookup(str(units), kind) for kind in FACTORS):
        raise InputError(f"units={units!r} is not known. Give one such as {EXAMPLES['length']}, or mGal.")
    grids = [_open_one(path, variable, crs) for path in expand(path_or_paths, gdal_names=True)]
    grids = [grid if units is None else grid.assign_attrs(units=units) for grid in grids]
    grids = [grid if nodata is None else _without(grid, nodata) for grid in grids]
    return _chunked(grids[0] if len(grids) == 1 else mosaic(grids), chunks)


@public
def open_dataset(path: PathLike, *, crs: Any = None, chunks: Any = None) -> xr.Dataset:
    """Open all the grids in one file. A result that gba-xr wrote comes back with its settings.

    Parameters
    ----------
    path : path
        In a format that :func:`open_grid` reads.
    crs, chunks : optional
        As for :func:`open_grid`.

    Examples
    --------
    >>> level.gba.write("level.tif")
    >>> list(open_dataset("level.tif"))
    ['gravity_disturbance', 'height']
    """
    file = only_path(path)
    return as_grid_dataset(open_layers(file), file, crs, chunks)


def only_path(argument: PathLike) -> str:
    """The absolute path of the one file that an argument must name."""
    paths = expand(argument, gdal_names=True)
    if len(paths) > 1:
        raise InputError(f"{argument} names {len(paths)} files. Give one, or make a mosaic with open_grid.")
    return paths[0]


def as_grid_dataset(layers: xr.Dataset, path: str, crs: Any, chunks: Any = None) -> xr.Dataset:
    """What `open_layers` read from a file, as `open_dataset` returns it."""
    _grids_in(layers, path)
    dataset = placed(layers, path, crs)
    # A reduction reads each grid many times, and each time would open the file again.
    return dataset.load() if chunks is None and dataset.nbytes < _HELD_BYTES else _chunked(dataset, chunks)


def _without(grid: xr.DataArray, nodata: Any) -> xr.DataArray:
    """In a packed file, `nodata` may be the number that is stored or the one that it stands for."""
    if isinstance(nodata, float) and np.isnan(nodata):
        return grid
    nodata, (scale, offset) = (
        require_number("nodata", nodata, "the grid's own numbers"),
        grid.encoding.get(PACKING, (1, 0)),
    )
    voids = Voids(
        (nodata, float(nodata * scale + offset)), slack=0.0 if (scale, offset) == (1, 0) else abs(float(scale)) / 4
    )
    if grid.ndim != 2:
        return grid.copy(data=np.where(voids.among(grid.values), np.nan, grid.values))
    result = xr.DataArray(masked(grid.variable, voids), grid.coords, name=grid.name)
    result.encoding = grid.encoding
    return result


def _chunked(data: _Data, chunks: Any) -> _Data:
    """Square chunks by default, whatever the file's own blocks: a zone is round."""
    return data if chunks is None else data.chunk(1024 if chunks is True or chunks in ("auto", {}) else chunks)


def open_layers(path: str) -> xr.Dataset:
    """Every grid in a file."""
    if parts := split_gdal_name(path):
        if parts[0].upper().startswith(("NETCDF:", "ZARR:")) and is_store(parts[1]):
            dataset, name = open_store(parts[1]), parts[2].strip('":/')
            return dataset[[name]] if name in dataset else open_raster(path)
        return open_raster(path)
    if unpacking.is_packed(path):
        return _open_packed(path)
    suffix = os.path.splitext(path)[1].lower()
    if is_store(path):
        dataset = open_store(path)
        # GMT's oldest format keeps its grid as one long row, which GDAL unfolds.
        return open_raster(path) if "x_range" in dataset else dataset
    if suffix == ".gdf":
        return gravity_formats.open_icgem(path)
    if os.path.isfile(path) and gravity_formats.is_geosoft(path):
        return gravity_formats.open_geosoft(path).to_dataset(name=UNNAMED)
    if suffix in (".gri", ".grd", *_LISTS) and (grid := gravity_formats.open_gravsoft(path, suffix == ".gri")):
        return grid
    if suffix in _LISTS and not _has_grid_header(path):
        return node_lists.open_xyz(path)
    return open_raster(f"{path}.ers" if os.path.exists(f"{path}.ers") else path)


def _has_grid_header(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(100).lstrip().lower().startswith((b"ncols", b"nrows", b"dsaa", b"north:"))


def _open_packed(path: str) -> xr.Dataset:
    """Read whole, since the unpacked copy is gone afterwards."""
    files = unpacking.unpack(path)
    chosen = unpacking.only_file(files, path, (*GRID_SUFFIXES, *_LISTS))
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        unpacked = os.path.join(folder, chosen)
        if unpacking.is_packed(unpacked):
            raise InputError(f"{path} holds a workbook or another archive, not a grid. Unpack it, and give the grid.")
        try:
            dataset = open_layers(unpacked)
            for values in dataset.values():
                limits.require_grid_size(path, (1, 1, *values.shape), loaded=True)
            return dataset.load()
        except InputError as error:
            raise InputError(str(error).replace(unpacked, path)) from error


def _grids_in(dataset: xr.Dataset, path: str) -> list[str]:
    grids = [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2]
    if not grids:
        raise InputError(f"{path} holds no grid. If it holds stations, use open_stations.")
    return grids


def data_grids(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2 and ALPHA not in values.attrs]


def _open_one(path: str, variable: str | int | None, crs: Any) -> xr.DataArray:
    dataset = open_layers(path)
    grids = _grids_in(dataset, path)
    if variable not in grids and str(variable).isdecimal() and 1 <= int(str(variable)) <= len(grids):
        variable = grids[int(str(variable)) - 1]
    if variable not in grids and (variable is not None or len(data_grids(dataset)) > 1):
        raise InputError(
            f"{path} has the grids {', '.join(map(repr, grids))}. Choose one with variable= "
            "(FILE?NAME on the command line), or take all with open_dataset."
        )
    name = variable or grids[0]
    return _from(placed(dataset[[name]], path, crs)[name], path)


def placed(dataset: xr.Dataset, path: str, crs: Any, may_be_heights: bool = True) -> xr.Dataset:
    """With its rows along y and a horizontal CRS. What the vertical one says goes to the attributes of the heights."""
    horizontal = None if crs is None else as_crs(crs)
    stated, only = vertical.Vertical.of(crs) or vertical.Vertical.stated(dataset), len(data_grids(dataset)) == 1
    for name in data_grids(dataset) if stated else ():
        role, variable = names.role_in(name), dataset.variables[name]
        if role == "height" or (role is None and only and may_be_heights):
            variable.attrs = vertical.height_attributes(name, variable.attrs, stated)
            variable.attrs |= {} if stated and stated.datum else {"vertical_datum": "ellipsoid"}
    headers = dataset.encoding.get(node_lists.HEADERS)
    dataset = dataset if horizontal is None else with_crs(dataset, horizontal)
    position = find_position(dataset, path)
    if headers and axis_order.is_x_northing(
        *position.outline(), position.crs, path, headers, axis_order.are_bare(*headers)
    ):
        position = find_position(dataset := dataset.rename(x="y", y="x"))
    if position.is_grid:
        dataset = dataset.transpose(..., *position.y.dims, *position.x.dims)
    return _from(with_crs(dataset, position.crs), path)


def _from(data: _Data, path: str) -> _Data:
    data.encoding["source"] = path
    return data


def as_grid(grid: Any) -> Any:
    """Open an argument if it is a path."""
    return open_grid(grid) if isinstance(grid, str | os.PathLike) else grid


def as_sea(sea: Any) -> Any:
    return (
        sea
        if isinstance(sea, str) and not os.path.exists(file_behind(sea)) and not sea.startswith("file://")
        else as_grid(sea)
    )


def as_geoid(geoid: Any) -> Any:
    """Open a geoid that is a file, or the name of a grid that PROJ has."""
    if isinstance(geoid, str) and not os.path.exists(geoid) and os.path.basename(geoid) == file_behind(geoid):
        settings = [pyproj.datadir.get_data_dir(), *(os.environ.get(name, "") for name in ("PROJ_DATA", "PROJ_LIB"))]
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
