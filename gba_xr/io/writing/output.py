"""Write a Dataset so that the output appears whole or not at all."""

import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from gba_xr._errors import ArgumentError, InputError
from gba_xr._input_files import inputs_of_run, lists_its_inputs, note_written, was_read, was_written
from gba_xr.dataset import concatenation, roles, vertical, voids
from gba_xr.dataset.batching import is_lazy
from gba_xr.dataset.crs import degrees_per_unit, stated_crs, with_crs
from gba_xr.dataset.dataframes import with_plain_arrays, without_row_index
from gba_xr.dataset.position import Position, find_position
from gba_xr.dataset.station_checks import warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.io.format import FORMAT_ATTRIBUTE, FORMAT_VERSION, SETTINGS_SUFFIX, is_own_output, is_store, with_own_names
from gba_xr.io.paths import UNFINISHED
from gba_xr.io.writing import geotiff, gis, safe_names, spreadsheets
from gba_xr.io.writing.staging import stage, to_zarr
from gba_xr.reduction.quality import PendingCheck

_GIS_FORMATS = (".gpkg", ".parquet")
#: Those that hold stations, and all.
STATION_FORMATS = (".csv", ".xlsx", ".nc", ".zarr", *_GIS_FORMATS)
FORMATS = (*STATION_FORMATS, ".tif", ".tiff")


def require_target(path: str | os.PathLike, formats: Iterable[str], knows_inputs: bool = True) -> Path:
    """The absolute path of an output. One that cannot be written, or that would replace an input, is refused.

    `knows_inputs` says whether the data to be written still list the files that they came from.
    """
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(
            f"Expected the path of the output, not this {type(path).__name__}. "
            f"Give a file name that ends in one of: {', '.join(formats)}."
        )
    target = Path(os.path.expanduser(path)).absolute()
    if target.suffix.lower() not in formats:
        raise InputError(f"{path} does not end in a format that can be written. Use one of: {', '.join(formats)}.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Make it first, or write elsewhere.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"The folder {target.parent} is not writable. Write elsewhere.")
    if target.is_dir() and any(target.iterdir()) and not (target.suffix.lower() == ".zarr" and is_store(str(target))):
        raise InputError(f"{path} is a folder with other things in it. Choose another name.")
    if target.exists() and _is_input(target, knows_inputs):
        raise InputError(f"{path} is an input, and is never replaced. Choose another name.")
    if target.suffix.lower() in _GIS_FORMATS:
        gis.require_fits_gis(target)
    return target


def _is_input(target: Path, knows_inputs: bool) -> bool:
    """Any file that this process has read is one, but for an earlier output that this result was not made from."""
    if any(os.path.exists(source) and target.samefile(source) for source in inputs_of_run()):
        return True
    if not was_read(target):
        return False
    return not (is_own_output(target) and (knows_inputs or was_written(target)))


def write(dataset: xr.Dataset, path: str | os.PathLike, resume: bool) -> None:
    """Write a Dataset in the format of the path's suffix, by way of a folder beside it that ends in UNFINISHED."""
    target = require_target(path, FORMATS, lists_its_inputs(dataset))
    suffix = target.suffix.lower()
    dataset = with_plain_arrays(dataset)
    if suffix in (".csv", ".xlsx"):  # there its column would pass for the stations' names
        dataset = without_row_index(dataset)
    if suffix not in (".nc", ".zarr"):
        dataset = dataset.drop_vars(roles.cell_bounds(dataset))
    if concatenation.CRS_CHECKSUM in dataset or concatenation.HEIGHT_FROM_GNSS in dataset:
        survey = Survey(dataset)
        warn_if_eager(survey, concatenation.join_checks(survey))
    if suffix == ".xlsx":
        spreadsheets.require_fits_xlsx(dataset)
    elif suffix in (".tif", ".tiff"):
        geotiff.require_fits_geotiff(dataset)
    pending, lazy = PendingCheck.of(dataset), is_lazy(dataset)
    if pending is not None and not lazy:
        pending.finish(dataset)
    dataset = _for_storage(dataset)
    if lazy or suffix in (".nc", ".zarr"):
        dataset = safe_names.for_netcdf(dataset)
    if lazy or suffix == ".zarr":
        dataset = safe_names.for_zarr(dataset)

    folder = target.with_name(target.name + UNFINISHED)
    draft = folder / "output" / target.name
    try:
        if lazy:
            # Workers write Zarr side by side. Every other format is then copied from that, in bounded memory.
            store = stage(dataset, folder, resume)
            staged = with_own_names(xr.open_zarr(store, consolidated=True)[list(dataset.variables)])
        shutil.rmtree(draft.parent, ignore_errors=True)
        draft.parent.mkdir(parents=True)
        with dask.config.set(scheduler="synchronous"):
            if lazy and pending is not None:
                pending.finish(staged)
            if not lazy:
                _WRITERS[suffix](dataset, draft)
            elif suffix == ".zarr":
                draft = store
            else:
                _WRITERS[suffix](_for_storage(staged), draft)
        _publish(draft, target)
    except BaseException as error:
        if not any(folder.glob("done/*")):  # there is nothing to resume
            shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"{path} was not written: {error}. Check the disk's space and permissions.") from error
        raise
    shutil.rmtree(folder)


def write_file(path: str | os.PathLike, formats: Iterable[str], make: Callable[[], bytes]) -> None:
    """Write the bytes that `make` returns, whole or not at all. It is called only if the path can be written."""
    target = require_target(path, formats)
    content = make()
    draft = target.with_name(target.name + UNFINISHED)
    try:
        draft.write_bytes(content)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _publish(draft: Path, target: Path) -> None:
    """Move a finished output, and its sidecar if it has one, to its place."""
    if target.is_dir():  # a folder cannot be replaced in one step
        os.replace(target, draft.with_name("replaced"))
    os.replace(draft, target)
    note_written(target)
    sidecar = Path(f"{draft}{SETTINGS_SUFFIX}")
    if sidecar.exists():
        os.replace(sidecar, f"{target}{SETTINGS_SUFFIX}")


def _for_storage(dataset: xr.Dataset) -> xr.Dataset:
    """With the CF attributes that GIS programs need, and without the packing of the files that it came from."""
    stacked = [name for name in dataset.dims if dataset.xindexes.get(name) and dataset.xindexes.is_multi(name)]
    dataset = dataset.reset_index(stacked).drop_vars(concatenation.CRS_CHECKSUM, errors="ignore")
    dataset = _decoded(dataset).drop_encoding().copy()
    dataset.attrs = {**dataset.attrs, "Conventions": "CF-1.8", FORMAT_ATTRIBUTE: FORMAT_VERSION}
    dataset.attrs.pop("node_offset", None)
    for variable in dataset.variables.values():
        variable.attrs = {key: _storable(value) for key, value in variable.attrs.items() if value is not None}
        variable.attrs.pop("actual_range", None)
    dataset.attrs = {key: _storable(value) for key, value in dataset.attrs.items() if value is not None}
    vertical_axis = vertical.Vertical.stated(dataset)
    if vertical_axis:  # the CRS is stored without its vertical part
        for name in roles.variables_by_role(dataset).get("height", []):
            dataset[name].attrs = vertical.height_attributes(name, dataset[name].attrs, vertical_axis)
    try:
        position = find_position(dataset)
    except InputError:
        position = None
    if position is not None and position.is_grid and {position.x.name, position.y.name} <= set(dataset.dims):
        _describe_axes(dataset, position)
        dataset = with_crs(dataset.transpose(..., position.y.name, position.x.name), position.crs)
    else:
        crs = stated_crs(dataset)
        if crs:
            dataset = with_crs(dataset, crs)
    return dataset


def _decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Unpacked, with NaN for voids. A valid range describes packed numbers, and would hide the unpacked ones."""
    result = dataset.copy()
    for name, variable in dataset.variables.items():
        if name not in variable.dims and variable.dtype.kind in "iuf" and voids.Voids.of(variable).are_declared:
            result[name] = voids.without_voids(voids.unpacked(dataset[name]).variable)
        else:
            result.variables[name].attrs = {
                key: value for key, value in variable.attrs.items() if key not in voids.RANGE_ATTRIBUTES
            }
    return result


def _describe_axes(dataset: xr.Dataset, position: Position) -> None:
    """Give a grid's axes their CF attributes, in place."""
    cf_axes = {axis["axis"]: axis for axis in position.crs.cs_to_cf()}
    for letter, axis, index in (("X", position.x, 0), ("Y", position.y, 1)):
        attributes = {**(cf_axes.get(letter) or list(cf_axes.values())[index]), "axis": letter}
        if position.crs.is_projected:
            attributes |= {"standard_name": f"projection_{letter.lower()}_coordinate"}
        variable = dataset.variables[axis.name]
        variable.attrs = attributes | variable.attrs
        if degrees_per_unit(position.crs) != 1 and variable.attrs.get("units") in ("degrees_east", "degrees_north"):
            variable.attrs["units"] = position.crs.axis_info[0].unit_name
        # GMT reads the registration from this.
        variable.attrs["actual_range"] = np.array([variable.values.min(), variable.values.max()])
        variable.encoding["_FillValue"] = None


def _storable(value: object) -> object:
    """An attribute in a type that netCDF can hold."""
    if isinstance(value, bool | np.bool_):
        return int(value)
    return value if isinstance(value, str | int | float | np.number | np.ndarray | list | tuple) else str(value)


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Grids are compressed, in chunks that can be read one by one."""
    for variable in dataset.variables.values():
        if variable.ndim > 1 and variable.dtype.kind in "fiu" and variable.size:
            chunks = variable.data.chunksize if variable.chunks else tuple(min(size, 512) for size in variable.shape)
            variable.encoding.update(zlib=True, complevel=1, chunksizes=chunks)
    dataset.to_netcdf(path, engine="netcdf4")


_WRITERS = {
    ".csv": spreadsheets.write_csv,
    ".xlsx": spreadsheets.write_xlsx,
    ".nc": _write_netcdf,
    ".zarr": to_zarr,
    ".gpkg": gis.write_geopackage,
    ".parquet": gis.write_parquet,
    ".tif": geotiff.write_geotiff,
    ".tiff": geotiff.write_geotiff,
}
