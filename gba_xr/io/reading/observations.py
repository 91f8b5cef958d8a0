"""Open a file of gravity observations without knowing whether it holds stations or a grid."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.position import as_crs, find_position, with_crs
from gba_xr.dataset.survey import Survey, is_absolute
from gba_xr.io.paths import expand
from gba_xr.io.reading.foreign_grids import pivoted
from gba_xr.io.reading.grids import GRID_SUFFIXES, open_layers
from gba_xr.io.reading.relabelling import with_roles
from gba_xr.io.reading.stations import open_stations
from gba_xr.io.reading.tables.choosing import role_named


def open_observations(
    argument: str, variable: str | None, columns: Mapping[str, Any], units: Mapping[str, str], **options: Any
) -> xr.Dataset:
    path, name = expand(argument)[0], os.path.basename(argument)
    stem = name.lower().rstrip("/")
    for suffix in (".gz", ".xz", ".bz2", ".zip"):
        stem = stem.removesuffix(suffix)
    if stem.endswith((*GRID_SUFFIXES, ".zarr")) or os.path.isdir(path):
        try:
            layers = open_layers(path)
        except InputError:
            if not stem.endswith(".asc"):  # which is also a name for any text
                raise
        else:
            if any(values.ndim > 1 for values in layers.values()) and "station" not in layers.dims:
                layers = layers if variable is None else _only(layers, variable, name)
                layers.encoding["source"] = path
                return _as_gravity_grid(layers.assign_attrs(source_file=name), name, columns, units, options.get("crs"))
    return _as_grid_if_bare(open_stations(argument, columns=columns, units=units, **options))


def _only(layers: xr.Dataset, variable: str, name: str) -> xr.Dataset:
    if variable not in layers:
        raise InputError(f"{name} has no grid {variable!r}. It has: {', '.join(map(repr, layers))}.")
    return layers[[variable]]


def _as_gravity_grid(
    layers: xr.Dataset, name: str, columns: Mapping[str, Any], units: Mapping[str, str], crs: Any
) -> xr.Dataset:
    layers = layers if crs is None else with_crs(layers, as_crs(crs))
    units = {role_named(role): unit for role, unit in units.items()}
    dataset = with_roles(layers, name, columns, units)
    if not Survey(dataset).has_observation and len(layers) == 1:
        (only,) = map(str, layers)
        values = layers[only]
        middle = values[{axis: slice(max(size // 2 - 200, 0), size // 2 + 200) for axis, size in values.sizes.items()}]
        if not is_absolute(middle.values, None):
            raise InputError(
                f"{name} does not say what its grid {only!r} holds. Say so with --column free_air_anomaly={only}, "
                f"--column gravity_disturbance={only} or --column gravity={only}."
            )
        dataset = with_roles(layers, name, {**columns, "gravity": only}, units)
    return with_crs(dataset, find_position(dataset, name).crs)


def _as_grid_if_bare(stations: xr.Dataset) -> xr.Dataset:
    """A list of anomalies on a lattice, with no heights, is a grid that was saved as text."""
    survey = Survey(stations)
    if survey.has_any_height or not survey.has_observation or survey.observed == "gravity":
        return stations
    position = survey.position
    if any(values.dtype.kind not in "fiu" for values in stations.values()):
        return stations
    columns = {str(name): np.asarray(values, float) for name, values in stations.items()}
    grid = pivoted(position.x.values, position.y.values, columns, (str(position.y.name), str(position.x.name)))
    if grid is None:
        return stations
    for name in columns:
        grid[name].attrs = stations[name].attrs
    grid.attrs, grid.encoding = stations.attrs, stations.encoding
    return with_crs(grid, position.crs)
