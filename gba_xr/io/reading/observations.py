"""Open a file of gravity observations without knowing whether it holds stations or a grid."""

import dataclasses
import os
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import concatenation, names
from gba_xr.dataset.crs import with_crs
from gba_xr.dataset.roles import cell_bounds
from gba_xr.dataset.survey import Survey, already_reduced_message, is_absolute
from gba_xr.io.paths import PathLike, expand, file_behind
from gba_xr.io.reading.grids import GRID_SUFFIXES, as_grid_dataset, data_grids, only_path, open_layers, placed
from gba_xr.io.reading.node_lists import pivoted
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.rasters import ALPHA
from gba_xr.io.reading.station_platforms import with_platform
from gba_xr.io.reading.stations import open_stations, read_stations, warn_of_idle
from gba_xr.io.reading.variable_roles import with_roles


def grids_in(path: str) -> xr.Dataset | None:
    """None for a file of stations."""
    stem = os.path.basename(file_behind(path)).lower().rstrip("/")
    for suffix in (".gz", ".xz", ".bz2", ".zip"):
        stem = stem.removesuffix(suffix)
    if stem.endswith((*GRID_SUFFIXES, ".zarr")) or not os.path.isfile(path):
        try:
            layers = open_layers(path)
        except InputError:
            if not stem.endswith(".asc"):  # which is also a name for any text
                raise
        else:
            if data_grids(layers) and "station" not in layers.dims:
                return layers
    return None


def open_grids_or_stations(argument: PathLike, *, crs: Any = None) -> xr.Dataset:
    """A file as `open_dataset` opens it if it holds grids, and otherwise as `open_stations` does. It is read once."""
    path = expand(argument, gdal_names=True)[0]
    layers = grids_in(path)
    if layers is None:
        return open_stations(argument, crs=crs)
    return as_grid_dataset(layers, only_path(argument), crs)


def open_observations(argument: str, variable: str | None, choices: ReaderOptions, **options: Any) -> xr.Dataset:
    """`options` are those for the formats of tables."""
    path = expand(argument, gdal_names=True)[0]
    name = os.path.basename(file_behind(path))
    if (layers := grids_in(path)) is not None:
        warn_of_idle(name, **options)
        layers = layers.drop_vars(cell_bounds(layers)) if variable is None else _only(layers, variable, name)
        grid = _as_gravity_grid(layers.assign_attrs(source_file=name), name, choices)
        grid = with_platform(placed(grid, name, choices.crs, may_be_heights=False), choices, name)
        grid.encoding = {"source": file_behind(path)}
        return grid
    return _as_grid_if_bare(read_stations(argument, choices, **options))


def _only(layers: xr.Dataset, variable: str, name: str) -> xr.Dataset:
    if variable not in layers:
        raise InputError(f"{name} has no grid {variable!r}. It has: {', '.join(map(repr, layers))}.")
    return layers[[variable]]


def _as_gravity_grid(layers: xr.Dataset, name: str, choices: ReaderOptions) -> xr.Dataset:
    layers = layers.drop_vars([key for key, values in layers.items() if ALPHA in values.attrs])
    says_so = Survey(layers).has_observation or set(choices.columns) & set(names.OBSERVATIONS)
    if not says_so and len(data_grids(layers)) == 1:
        (only,) = data_grids(layers)
        values = layers[only]
        middle = values[{axis: slice(max(size // 2 - 200, 0), size // 2 + 200) for axis, size in values.sizes.items()}]
        if (
            not is_absolute(
                middle.values, choices.units.get("gravity", choices.observation_unit or values.attrs.get("units"))
            )
            and not choices.gravity_offset
        ):
            if reduced := next(filter(names.is_reduced, map(str, (only, values.attrs.get("long_name"), name))), None):
                raise InputError(already_reduced_message(reduced))
            raise InputError(
                f"{name} does not say what its grid {only!r} holds. Say so with --column free_air_anomaly={only}, "
                f"--column gravity_disturbance={only} or --column gravity={only}."
            )
        choices = dataclasses.replace(choices, columns={**choices.columns, "gravity": only})
    return with_roles(layers, name, choices)


def _as_grid_if_bare(stations: xr.Dataset) -> xr.Dataset:
    """A list of anomalies on a lattice, with no heights, is a grid that was saved as text."""
    survey = Survey(stations)
    if survey.has_any_height or not survey.has_observation or survey.observation_role == "gravity":
        return stations
    position, stations = survey.position, stations.drop_vars(concatenation.CRS_CHECKSUM, errors="ignore")
    if any(values.dtype.kind not in "fiu" for values in stations.values()):
        return stations
    columns = {str(name): np.asarray(values, float) for name, values in stations.items()}
    grid = pivoted(position.x.values, position.y.values, columns, (str(position.y.name), str(position.x.name)))
    if grid is None:
        return survey.dataset
    for name in columns:
        grid[name].attrs, grid[name].encoding = stations[name].attrs, stations[name].encoding
    grid.attrs, grid.encoding = stations.attrs, stations.encoding
    return with_crs(grid, position.crs)
