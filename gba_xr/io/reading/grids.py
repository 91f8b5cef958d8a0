"""Open a grid, whatever its format."""

import glob
import os
import tempfile
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import ArgumentError, InputError, require_number
from gba_xr._public import public
from gba_xr._quality import warn_of
from gba_xr._remedy import in_words_for, option
from gba_xr.dataset import names, vertical
from gba_xr.dataset.crs import as_crs, stated_crs, with_crs
from gba_xr.dataset.outputs import ORIGIN
from gba_xr.dataset.position import find_position
from gba_xr.dataset.units import EXAMPLES, FACTORS, lookup
from gba_xr.dataset.voids import Voids
from gba_xr.io.format import is_own_output, is_store
from gba_xr.io.paths import PathLike, expand, file_behind, split_gdal_name
from gba_xr.io.reading import axis_order, grid_fields, limits, node_lists, unpacking
from gba_xr.io.reading.grid_formats import netcdf
from gba_xr.io.reading.grid_formats.formats import grid_format_of
from gba_xr.io.reading.mosaic import mosaic
from gba_xr.io.reading.rasters import ALPHA, open_raster
from gba_xr.io.reading.windowed import PACKING, masked
from gba_xr.raster.geometry import corner_issues

GRID_SUFFIXES = (
    ".tif", ".tiff", ".vrt", ".hgt", ".dem", ".asc", ".ers", ".grd", ".gtx", ".gdf", ".img", ".bil", ".flt", ".gxf",
    ".nc", ".gri", ".zmap", ".zmp",
)  # fmt: skip
_TEXT_SUFFIXES = (".xyz", ".txt", ".csv", ".tsv", ".dat")
_WORKBOOK_SUFFIXES = (".xlsx", ".xls")

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)

#: open_dataset reads a smaller file whole.
_LOADED_BYTES = 16e6
#: Cells. Chunks are square by default, whatever the file's own blocks, since the zone around a station is round.
_CHUNK_SIDE = 1024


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
        A local file that GDAL reads, netCDF, Zarr, Geosoft, GXF, ZMAP, GRAVSOFT, ICGEM, or a table with a row for
        each node (XYZ, CSV, xlsx); also in gz, xz, bz2 or zip. A list or a pattern such as ``"srtm/*.hgt"`` gives one
        mosaic.
    variable : str or int, optional
        The variable or band, if the file has several.
    crs : optional
        The CRS, in place of the file's own; a conflict with that gets a warning. Longitude and latitude without one
        are taken as WGS84.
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
        With its rows along y, NaN for voids, and a CRS. The values keep the unit that is in the attribute ``units``,
        and gba-xr converts them when it uses them: do not convert them yourself. Without a unit, heights count as
        metres and gravity as mGal. The header's other fields are in the attribute ``source_header``.

    Examples
    --------
    >>> open_grid("dem.tif").dims
    ('y', 'x')
    """
    if units is not None:
        _require_unit(units)
    if _is_several(variable):
        raise ArgumentError(f"variable={variable!r:.60} is no name or number. Give one, or take all with open_dataset.")
    _require_chunks(chunks)
    settled = [topic for topic, argument in (("unit", units), ("void", nodata)) if argument is not None]
    grids = []
    for path in expand(path_or_paths, gdal_names=True):
        grid = _open_one(path, variable, crs, settled)
        if units is not None:
            grid = grid.assign_attrs(units=units)
        if nodata is not None:
            grid = _with_nodata(grid, nodata)
        grids.append(_kept_as_read(grid))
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

    Returns
    -------
    xarray.Dataset
        A variable for each grid or band, as :func:`open_grid` gives it, with its unit in the attribute ``units``.

    Examples
    --------
    >>> level.gba.write("level.tif")
    >>> list(open_dataset("level.tif"))
    ['gravity_disturbance', 'height']
    """
    _require_chunks(chunks)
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
    _require_grids(layers, path)
    dataset = placed(layers, path, crs)
    # A reduction reads each grid many times, and each time would open the file again.
    if chunks is None and dataset.nbytes < _LOADED_BYTES:
        dataset = dataset.load()
    for name in data_grids(dataset):
        dataset[name] = _kept_as_read(dataset[name]).variable
    return _chunked(dataset, chunks)


def _kept_as_read(grid: xr.DataArray) -> xr.DataArray:
    """A grid that is still to be converted stays behind a reader, as if in its file. That shows it to be unchanged."""
    is_standard = grid_fields.unit_factor(grid.attrs.get("units")) in (None, 1)
    if is_standard or grid.ndim != 2 or not grid.variable._in_memory or ORIGIN in grid.attrs:
        return grid
    return _with_variable(grid, masked(grid.variable, Voids()))


def _with_variable(grid: xr.DataArray, variable: xr.Variable) -> xr.DataArray:
    result = xr.DataArray(variable, grid.coords, name=grid.name)
    result.encoding = grid.encoding
    return result


def _is_several(argument: Any) -> bool:
    """Whether an argument is a list, an array or the like, where one value is meant."""
    return isinstance(argument, Collection) and not isinstance(argument, str) and getattr(argument, "ndim", 1) > 0


def _require_unit(units: Any) -> None:
    if _is_several(units) or not any(lookup(str(units), kind) for kind in FACTORS):
        raise InputError(f"units={units!r} is not known. Give one such as {EXAMPLES['length']}, or mGal.")


def _is_chunk_size(size: Any) -> bool:
    """Whether dask would take it as meant. It takes True for one cell, and "100" for 100 bytes."""
    if isinstance(size, str):
        return not size.strip().isdecimal()
    if isinstance(size, Real):
        return not isinstance(size, bool) and (float(size) > 0 or size == -1)
    if isinstance(size, list | tuple):
        return all(map(_is_chunk_size, size))
    return not _is_several(size)


def _chunks_error(chunks: Any, cause: str) -> InputError:
    return InputError(
        f"chunks={chunks!r:.60} {cause}. Give the side of a chunk in cells, such as {_CHUNK_SIDE}, a dict of sides by "
        "dimension, or None for no chunks."
    )


def _require_chunks(chunks: Any) -> None:
    sizes = list(chunks.values()) if isinstance(chunks, Mapping) else chunks
    if chunks is not True and not _is_chunk_size(sizes):
        raise _chunks_error(chunks, "is no size of a chunk")


def _with_nodata(grid: xr.DataArray, nodata: Any) -> xr.DataArray:
    """With NaN for `nodata`. In a packed file, that may be the number that is stored or the one that it stands for."""
    if isinstance(nodata, float | np.floating) and np.isnan(nodata):
        return grid
    nodata = require_number("nodata", nodata, "the grid's own numbers")
    scale, offset = grid.encoding.get(PACKING, (1, 0))
    slack = 0.0 if (scale, offset) == (1, 0) else abs(float(scale)) / 4
    voids = Voids((nodata, float(nodata * scale + offset)), slack=slack)
    if grid.ndim != 2:
        return grid.copy(data=np.where(voids.among(grid.values), np.nan, grid.values))
    return _with_variable(grid, masked(grid.variable, voids))


def _chunked(data: _Data, chunks: Any) -> _Data:
    """The data as dask arrays, or as they are if `chunks` is None."""
    if chunks is None:
        return data
    if isinstance(chunks, np.generic | np.ndarray):
        chunks = chunks.item()
    if chunks is True or chunks in ("auto", {}):
        return data.chunk(_CHUNK_SIDE)
    try:
        return data.chunk(chunks)
    except (ValueError, TypeError) as error:
        raise _chunks_error(chunks, f"cannot be used: {str(error).rstrip('.')}") from error


def open_layers(path: str) -> xr.Dataset:
    """Every grid in a file, by the reader of its format, and as yet without a check of its position."""
    gdal_name = split_gdal_name(path)
    if gdal_name:
        if gdal_name.prefix.upper().startswith(("NETCDF:", "ZARR:")) and is_store(gdal_name.file):
            dataset = netcdf.read(gdal_name.file)
            name = gdal_name.suffix.strip('":/')
            if name in dataset:
                return dataset[[name]]
        return open_raster(path)
    if os.path.isfile(path) and not os.path.getsize(path):
        raise InputError(f"{path} is empty. Fetch or copy it again.")
    suffix = os.path.splitext(path)[1].lower()
    # Any other GeoPackage that is opened as a grid holds a raster.
    if suffix in (*_WORKBOOK_SUFFIXES, ".parquet") or (suffix == ".gpkg" and is_own_output(Path(path))):
        return node_lists.open_node_list(path)
    if unpacking.is_packed(path):
        return _open_packed(path)
    if is_store(path):
        return netcdf.read(path)
    grid_format = grid_format_of(path)
    if grid_format is not None:
        return grid_format.open(path)
    if suffix in _TEXT_SUFFIXES and not _has_grid_header(path):
        return node_lists.open_node_list(path)
    return open_raster(path)


def _has_grid_header(path: str) -> bool:
    """Whether text starts as an ESRI, Surfer or GRASS grid, which GDAL reads."""
    with open(path, "rb") as file:
        return file.read(100).lstrip().lower().startswith((b"ncols", b"nrows", b"dsaa", b"north:"))


def _open_packed(path: str) -> xr.Dataset:
    """The grids in a compressed file or an archive. They are read whole, since the unpacked copy is not kept."""
    files = unpacking.unpack(path)
    member = unpacking.only_file(files, path, (*GRID_SUFFIXES, *_TEXT_SUFFIXES))
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        unpacked = os.path.join(folder, member)
        if unpacking.is_packed(unpacked):
            raise InputError(f"{path} holds a workbook or another archive, not a grid. Unpack it, and give the grid.")
        try:
            dataset = open_layers(unpacked)
            for values in dataset.values():
                limits.require_grid_size(path, (1, 1, *values.shape), loaded=True)
            return dataset.load()
        except InputError as error:
            raise InputError(str(error).replace(unpacked, path)) from error


def _require_grids(dataset: xr.Dataset, path: str) -> list[str]:
    """The names of the variables that are grids. A file with none is refused."""
    grids = [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2]
    if not grids:
        raise InputError(f"{path} holds no grid. If it holds stations, use open_stations.")
    return grids


def data_grids(dataset: xr.Dataset) -> list[str]:
    """The names of the variables that are grids, without any alpha band."""
    return [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2 and ALPHA not in values.attrs]


def _open_one(path: str, variable: str | int | None, crs: Any, settled: Collection[str]) -> xr.DataArray:
    """One grid of one file, by its name or its number from 1. Neither is needed if there is only one."""
    dataset = open_layers(path)
    grids = _require_grids(dataset, path)
    if variable is None and len(data_grids(dataset)) <= 1:
        name = grids[0]
    elif variable in grids:
        name = str(variable)
    elif str(variable).isdecimal() and 1 <= int(str(variable)) <= len(grids):
        name = grids[int(str(variable)) - 1]
    else:
        advice = in_words_for(
            python=f"with {option('open_grid', 'variable')}, or take all with open_dataset", command="as FILE?NAME"
        )
        raise InputError(f"{path} has the grids {', '.join(map(repr, grids))}. Choose one {advice}.")
    return _with_source(placed(dataset[[name]], path, crs, settled=settled)[name], path)


def placed(
    dataset: xr.Dataset, path: str, crs: Any, may_be_heights: bool = True, settled: Collection[str] = ()
) -> xr.Dataset:
    """The grids with their rows along y, and with a horizontal CRS: `crs`, or else the file's.

    What the vertical part of that CRS says goes to the attributes of the heights. With `may_be_heights`, a file's only
    grid counts as heights unless its name says otherwise. What the file says and is not used gets a warning, apart
    from the topics that the user has `settled`, as `field_issues` names them.
    """
    horizontal_crs = None if crs is None else as_crs(crs)
    vertical_axis = vertical.Vertical.of(crs) or vertical.Vertical.stated(dataset)
    if vertical_axis:
        _describe_heights(dataset, vertical_axis, may_be_heights)
    headers = dataset.encoding.get(node_lists.HEADERS)
    own_crs = _own_crs(dataset, is_replaced=crs is not None)
    if horizontal_crs is not None:
        dataset = with_crs(dataset, horizontal_crs)
    position = find_position(dataset, path)
    if headers:
        x, y = position.outline()
        if axis_order.is_x_northing(x, y, position.crs, path, headers, axis_order.are_bare(*headers)):
            dataset = dataset.rename(x="y", y="x")
            position = find_position(dataset)
    source = os.path.basename(file_behind(path))
    if own_crs is not None and crs is not None:
        warn_of(grid_fields.crs_conflict_issues(dataset, own_crs, position, source))
    is_crs_assumed = own_crs is None and crs is None
    warn_of(grid_fields.field_issues(dataset, position, source, settled=settled, is_crs_assumed=is_crs_assumed))
    for name in data_grids(dataset):
        warn_of(corner_issues(dataset[name], position, source))
    if position.is_grid:
        dataset = dataset.transpose(..., *position.y.dims, *position.x.dims)
    return _with_source(with_crs(dataset, position.crs), path)


def _own_crs(dataset: xr.Dataset, is_replaced: bool) -> pyproj.CRS | None:
    """The CRS that a file states. One that cannot be used is no error if it `is_replaced`."""
    try:
        return stated_crs(dataset)
    except InputError:
        if is_replaced:
            return None
        raise


def _describe_heights(dataset: xr.Dataset, vertical_axis: vertical.Vertical, may_be_heights: bool) -> None:
    """Give the grids of heights the unit, direction and kind of datum of a CRS's vertical axis, in place."""
    grids = data_grids(dataset)
    for name in grids:
        role = names.role_in(name)
        if role == "height" or (role is None and len(grids) == 1 and may_be_heights):
            variable = dataset.variables[name]
            variable.attrs = vertical.height_attributes(name, variable.attrs, vertical_axis)
            if not vertical_axis.datum:
                variable.attrs["vertical_datum"] = "ellipsoid"


def _with_source(data: _Data, path: str) -> _Data:
    data.encoding["source"] = path
    return data


def as_grid(grid: Any) -> Any:
    """Open an argument if it is a path."""
    return open_grid(grid) if isinstance(grid, str | os.PathLike) else grid


def as_sea(sea: Any) -> Any:
    """Open the argument `sea` if it is a file, and not a word such as "auto"."""
    is_word = isinstance(sea, str) and not os.path.exists(file_behind(sea)) and not sea.startswith("file://")
    return sea if is_word else as_grid(sea)


def _proj_folders() -> list[str]:
    """Where PROJ's grids may be installed."""
    search_paths = [pyproj.datadir.get_data_dir(), os.environ.get("PROJ_DATA", ""), os.environ.get("PROJ_LIB", "")]
    folders = [folder for search_path in search_paths for folder in search_path.split(os.pathsep) if folder]
    return [*folders, pyproj.datadir.get_user_data_dir(), "/usr/share/proj", "/usr/local/share/proj"]


def as_geoid(geoid: Any) -> Any:
    """Open a geoid that is a file, or the name of a grid that PROJ has."""
    is_bare_name = (
        isinstance(geoid, str) and not os.path.exists(geoid) and os.path.basename(geoid) == file_behind(geoid)
    )
    if not is_bare_name:
        return as_grid(geoid)
    folders = _proj_folders()
    for folder in folders:
        for name in (geoid, f"{geoid}.tif", f"{geoid}.gtx"):
            path = os.path.join(folder, name)
            if os.path.isfile(path):
                return open_grid(path)
    if not glob.glob(geoid):
        raise InputError(
            f"The geoid {geoid!r} is neither a file here nor a grid in PROJ's folders ({', '.join(folders)}). "
            "Give its path, or install it, for instance with projsync or Debian's proj-data."
        )
    return open_grid(geoid)
