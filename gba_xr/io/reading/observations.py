"""Open a file of gravity observations without knowing whether it holds stations or a grid."""

import dataclasses
import os
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._remedy import remedy
from gba_xr.dataset import concatenation, names
from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.roles import cell_bounds
from gba_xr.dataset.survey import Survey, already_reduced_message, is_absolute
from gba_xr.io.paths import PathLike, expand, file_behind
from gba_xr.io.reading.grid_formats import icgem
from gba_xr.io.reading.grid_formats.formats import grid_format_of
from gba_xr.io.reading.grids import GRID_SUFFIXES, as_grid_dataset, data_grids, only_path, open_layers, placed
from gba_xr.io.reading.node_lists import pivoted
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.rasters import ALPHA
from gba_xr.io.reading.station_platforms import with_platform
from gba_xr.io.reading.stations import open_stations, read_stations, warn_of_idle
from gba_xr.io.reading.variable_roles import with_roles


def _grids_in(path: str) -> xr.Dataset | None:
    """The grids in a file, or None for a file of stations or any other table."""
    stem = os.path.basename(file_behind(path)).lower().rstrip("/")
    for suffix in (".gz", ".xz", ".bz2", ".zip"):
        stem = stem.removesuffix(suffix)
    if os.path.isfile(path) and not (stem.endswith((*GRID_SUFFIXES, ".zarr")) or grid_format_of(path)):
        return None
    try:
        layers = open_layers(path)
    except InputError:
        if stem.endswith(".asc"):  # which is also a name for any text
            return None
        raise
    return layers if data_grids(layers) and "station" not in layers.dims else None


def open_grids_or_stations(argument: PathLike, *, crs: Any = None) -> xr.Dataset:
    """A file as `open_dataset` opens it if it holds grids, and otherwise as `open_stations` does. It is read once."""
    path = expand(argument, gdal_names=True)[0]
    layers = _grids_in(path)
    if layers is None:
        return open_stations(argument, crs=crs)
    return as_grid_dataset(layers, only_path(argument), crs)


def open_observations(
    argument: str, variable: str | None, reader_options: ReaderOptions, **table_options: Any
) -> xr.Dataset:
    """Stations or a grid to be reduced, with the roles named. `table_options` are those of `read_stations`."""
    path = expand(argument, gdal_names=True)[0]
    name = os.path.basename(file_behind(path))
    layers = _grids_in(path)
    if layers is None:
        return _as_grid_if_node_list(read_stations(argument, reader_options, **table_options))
    warn_of_idle(name, **table_options)
    layers = layers.drop_vars(cell_bounds(layers)) if variable is None else _select(layers, variable, name)
    grid = _as_gravity_grid(layers.assign_attrs(source_file=name), name, reader_options)
    settled = ["unit"] if reader_options.units or reader_options.observation_unit else []
    grid = placed(grid, name, reader_options.crs, may_be_heights=False, settled=settled)
    grid = with_platform(grid, reader_options, name)
    grid.encoding = {"source": file_behind(path)}
    return grid


def _select(layers: xr.Dataset, variable: str, name: str) -> xr.Dataset:
    if variable not in layers:
        raise InputError(f"{name} has no grid {variable!r}. It has: {', '.join(map(repr, layers))}.")
    return layers[[variable]]


def _as_gravity_grid(layers: xr.Dataset, name: str, reader_options: ReaderOptions) -> xr.Dataset:
    """The grids with their roles named. That of a file's only grid may follow from its header or its values."""
    layers = layers.drop_vars([key for key, values in layers.items() if ALPHA in values.attrs])
    names_observation = Survey(layers).has_observation or set(reader_options.columns) & set(names.OBSERVATIONS)
    grids = data_grids(layers)
    for grid in grids:
        if icgem.NO_ROLE in layers[grid].encoding:
            raise InputError(layers[grid].encoding[icgem.NO_ROLE])
    if not names_observation and len(grids) == 1:
        role = layers[grids[0]].encoding.get(icgem.ROLE)
        if role is None:
            _require_absolute_gravity(layers[grids[0]], name, reader_options)
        columns = {**reader_options.columns, role or "gravity": grids[0]}
        reader_options = dataclasses.replace(reader_options, columns=columns)
    return with_roles(layers, name, reader_options)


def _require_absolute_gravity(grid: xr.DataArray, source: str, reader_options: ReaderOptions) -> None:
    """Only the middle of the grid is read for this."""
    middle = {axis: slice(max(size // 2 - 200, 0), size // 2 + 200) for axis, size in grid.sizes.items()}
    unit = reader_options.unit_for("gravity") or reader_options.observation_unit or grid.attrs.get("units")
    if is_absolute(grid[middle].values, unit) or reader_options.gravity_offset:
        return
    for label in map(str, (grid.name, grid.attrs.get("long_name"), source)):
        if names.is_reduced(label):
            raise InputError(already_reduced_message(label))
    first, second, third = (
        remedy("{}", "open_stations", columns={role: grid.name}) for role in names.OBSERVATIONS[::-1]
    )
    raise InputError(
        f"{source} does not say what its grid {grid.name!r} holds. Say so with {first}, {second} or {third}."
    )


def _as_grid_if_node_list(stations: xr.Dataset) -> xr.Dataset:
    """A list of anomalies on a lattice, with no heights, is a grid that was saved as text."""
    survey = Survey(stations)
    if survey.has_any_height or not survey.has_observation or survey.observation_role == "gravity":
        return stations
    position = survey.position
    stations = stations.drop_vars(concatenation.CRS_CHECKSUM, errors="ignore")
    if any(values.dtype.kind not in "fiu" for values in stations.values()):
        return stations
    columns = {str(name): np.asarray(values, float) for name, values in stations.items()}
    grid = pivoted(position.x.values, position.y.values, columns, (str(position.y.name), str(position.x.name)))
    if grid is None:
        return survey.dataset
    for name in columns:
        grid[name].attrs = stations[name].attrs
        grid[name].encoding = stations[name].encoding
    grid.attrs = stations.attrs
    grid.encoding = stations.encoding
    return with_crs(grid, position.crs)
