"""Turn the command line's options into datasets and arguments."""

import dataclasses
import os
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.dataset.outputs import input_files
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import Survey
from gba_xr.io.reading.grids import as_geoid, open_grid
from gba_xr.io.reading.observations import open_observations
from gba_xr.io.writing.publishing import FORMATS, require_target
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.terrain.options import TERRAIN_OPTIONS

Options = dict[str, Any]


def pick(options: Options, *keys: str) -> Options:
    return {key: options[key] for key in keys if key in options}


def split_variable(argument: str) -> tuple[str, str | None]:
    """FILE?NAME names a variable or a band, as in GMT."""
    path, _, variable = argument.rpartition("?")
    return (path, variable) if os.path.exists(path) and not os.path.exists(argument) else (argument, None)


def read_grid(argument: str, **options: Any) -> xr.DataArray:
    path, variable = split_variable(argument)
    return open_grid(path, variable=variable, **options)


def _read_dem(argument: str, crs: str | None) -> xr.DataArray:
    try:
        return read_grid(argument)
    except InputError:
        if crs is None:
            raise
        return read_grid(argument, crs=crs)


def standard_of(options: Options) -> Standard:
    amendments = pick(options, *(field.name for field in dataclasses.fields(Standard)))
    return dataclasses.replace(as_standard(options.get("standard", "default")), **amendments)


def surroundings(options: Options) -> tuple[list[xr.DataArray] | None, Options]:
    """The DEMs, and the arguments for the geoid, the standard and the terrain. Checks the outputs' names too."""
    dems = [_read_dem(argument, options.get("dem_crs")) for argument in options.get("dem", [])]
    arguments = {"standard": standard_of(options), **pick(options, *TERRAIN_OPTIONS)}
    if isinstance(geoid := options.get("geoid"), str) and split_variable(geoid)[1]:
        geoid = read_grid(geoid)
    arguments["geoid"] = as_geoid(geoid)
    if isinstance(sea := options.get("sea"), str) and sea != "auto":
        arguments["sea"] = read_grid(sea)
    files = [*input_files(*dems, *arguments.values()), split_variable(options.get("input", ""))[0]]
    if "output" in options:
        require_target(options["output"], FORMATS, files)
    if "report" in options:
        require_target(options["report"], [".html", ".htm"], files)
    return dems or None, arguments


def read_survey(options: Options) -> xr.Dataset:
    """The input, within the region. It says what it took for what."""
    columns, units = (dict(options.get(key, [])) for key in ("column", "unit"))
    path, variable = split_variable(options["input"])
    reading = pick(options, "crs", "sheet", "encoding", "decimal")
    dataset = open_observations(path, variable, columns=columns, units=units, **reading)
    survey = Survey(dataset)
    taken = []
    position = (survey.position.x.name, survey.position.y.name)
    for role in filter(survey.found.__contains__, names.KINDS):
        if role in ("longitude", "latitude", "x", "y") and survey.found[role][0] not in position:
            continue
        if role in names.OBSERVATIONS and role != survey.observed:
            continue
        column = dataset[survey.name_of(role)]
        taken.append(f"{column.attrs.get('source_column', column.name)!r} as {role}")
    print(f"Read {options['input']}: {', '.join(taken)}.")
    if "region" in options:
        dataset = _within(dataset, options["region"])
    if ("terrain_column" in options) != ("terrain_density" in options):
        raise InputError("--terrain-column and --terrain-density go together: give the column and its density.")
    if survey.position.is_grid:
        return dataset.chunk(dict.fromkeys(dataset.dims, 512))
    if "scheduler" not in options:
        return dataset
    numeric = [name for name, values in dataset.items() if values.dtype.kind == "f"]
    return dataset.assign(dataset[numeric].reset_coords(drop=True).chunk(250_000))


def _within(dataset: xr.Dataset, region: tuple[float, ...]) -> xr.Dataset:
    west, east, south, north = region
    position = find_position(dataset)
    x, y = position.x.values, position.y.values
    along = (x >= west) & (x <= east)
    if position.crs.is_geographic:
        along |= (x - west) % 360 <= (east - west if east >= west else (east - west) % 360)
    across = (y >= south) & (y <= north)
    if position.is_grid:
        columns = np.flatnonzero(along)
        if position.crs.is_geographic and np.any(np.diff(columns) > 1):  # the region spans the grid's seam
            columns = columns[np.unique(np.round((x[columns] - west) % 360, 9), return_index=True)[1]]
        kept = dataset.isel({position.x.dims[0]: columns, position.y.dims[0]: across})
    else:  # A station without a position keeps its row and its flag.
        kept = dataset.isel({position.x.dims[0]: (along & across) | np.isnan(x + y)})
    if not (along.any() and across.any() if position.is_grid else (along & across).any()):
        raise InputError(
            f"Nothing lies in --region {west:g}/{east:g}/{south:g}/{north:g}. The data span "
            f"{np.nanmin(x):g}/{np.nanmax(x):g}/{np.nanmin(y):g}/{np.nanmax(y):g} (W/E/S/N)."
        )
    return kept
