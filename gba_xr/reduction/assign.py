"""Assign what was made elsewhere: a geoid, and terrain corrections."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr.dataset import concatenation, outputs, roles, units
from gba_xr.dataset.crs import stated_crs
from gba_xr.dataset.position import Position
from gba_xr.dataset.station_checks import warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource, label_of
from gba_xr.reduction import consistency
from gba_xr.reduction.parameters import as_density, per_station
from gba_xr.reduction.ranges import without_dummies
from gba_xr.reduction.settings import as_attribute
from gba_xr.terrain import checksum

#: The geoid lies within 110 m of any ellipsoid in use.
_LARGEST_GEOID = 200.0


def assign_geoid(dataset: xr.Dataset, geoid: Any) -> xr.Dataset:
    """`geoid` is a number, a grid, or values on the dataset's own stations."""
    survey = Survey(dataset)
    warn_if_eager(survey, concatenation.join_checks(survey))  # while a result still shows its parts
    dataset = outputs.without_derived(dataset)
    survey = Survey(dataset)
    if not isinstance(geoid, xr.DataArray) or geoid.ndim == 0:
        label: Any = require_number("geoid", geoid, "metres, or give a grid or a file")
        values = xr.DataArray(label)
    else:
        label = label_of(geoid) or "unnamed"
        position = survey.position
        if _is_on(geoid, position):
            values = per_station(survey, "geoid", geoid, "metres", "length")
        else:
            values = sample(GridSource(geoid, "The geoid"), position, survey.template)
    values = roles.validated(values, functools.partial(_require_geoid, label=label))
    if values.chunks is None and values.size and values.isnull().all():
        raise InputError(f"The geoid {label!r} has no value at any station. Check its extent and the CRS of each.")
    described = outputs.describe(values, "geoid_height", outputs.ASSIGNED, geoid=label, **outputs.credit_of(geoid))
    result = outputs.joined(dataset, {"geoid_height": described}, outputs.call("assign_geoid", geoid=label))
    survey = Survey(result)
    warn_if_eager(survey, consistency.three_height_checks(survey))
    return result


def _is_on(geoid: xr.DataArray, position: Position) -> bool:
    """Whether values belong to the stations or the nodes as they are, with no need to interpolate."""
    if not position.is_grid:
        return set(geoid.dims) <= {*position.x.dims, *position.y.dims}
    axes = (position.x, position.y)
    return stated_crs(geoid) is None and all(
        axis.name in geoid.dims and np.array_equal(geoid[axis.name], axis) for axis in axes
    )


def _require_geoid(values: np.ndarray, label: Any) -> None:
    largest = np.nanmax(np.abs(values), initial=0)
    if largest > _LARGEST_GEOID:
        raise InputError(
            f"The geoid {label!r} reaches {largest:.0f} m, but geoid heights lie within about 110 m of zero. "
            "Check that it is the geoid, in metres, and not a DEM."
        )


def assign_terrain_correction(dataset: xr.Dataset, corrections: Any, density: Any, add: bool) -> xr.Dataset:
    survey = Survey(dataset)
    label = corrections if isinstance(corrections, str) else "values"
    if isinstance(corrections, str):
        if corrections not in dataset.variables:
            raise InputError(
                f"There is no variable {corrections!r} for the terrain corrections. "
                f"Choose one of: {', '.join(map(repr, dataset.data_vars))}."
            )
        given = dataset[corrections]
        numbers = without_dummies(survey, roles.as_numbers(given), f"the terrain correction {corrections!r}")
        values = numbers * units.factor(roles.unit_of(given, "acceleration"), "acceleration", repr(corrections))
    else:
        if not isinstance(corrections, xr.DataArray) and np.ndim(corrections):
            if isinstance(corrections, pd.Series) and not corrections.index.is_monotonic_increasing:
                raise InputError(
                    "The terrain corrections are a Series whose index is out of order. Give them in the stations' "
                    "order: with .sort_index() or, if they are so already, with .to_numpy()."
                )
            corrections = _on_stations(survey, np.asarray(corrections))
        values = per_station(survey, "terrain correction", corrections, "mGal", "acceleration")
        values = without_dummies(survey, values, "the terrain correction")
    density = as_density(survey, density)
    if as_attribute(density) == 0:
        raise InputError("density=0 cannot have made terrain corrections. Give the density that did, in kg/m³.")

    unit_terrain, settings = values / density, {"corrections": label, "corrections_density": as_attribute(density)}
    dataset = outputs.without_derived(dataset)
    if add:
        unit_terrain = unit_terrain + survey.unit_terrain
        settings = dataset["unit_terrain_correction"].attrs | settings
        settings = {key: value for key, value in settings.items() if key not in ("long_name", "units", outputs.ORIGIN)}
    else:  # What described the last DEM's zone does not describe these.
        stale = ("water_correction", "dem_height", "rim_height", "dem_coverage", checksum.NAME, "flags")
        dataset = dataset.drop_vars(
            [name for name in stale if name in dataset and outputs.ORIGIN in dataset[name].attrs]
        )
    described = outputs.describe(unit_terrain, "unit_terrain_correction", outputs.ASSIGNED, **settings)
    step = outputs.call("assign_terrain_correction", corrections=label, density=as_attribute(density), add=add)
    return outputs.joined(dataset, {"unit_terrain_correction": described}, step)


def _on_stations(survey: Survey, values: np.ndarray) -> xr.DataArray:
    stations = survey.position.x
    if survey.position.is_grid or values.shape != stations.shape:
        raise InputError(
            f"The terrain corrections have the shape {values.shape}, which is not one for each station. "
            "Give one value a station or, for a grid, a DataArray."
        )
    return xr.DataArray(values, dims=stations.dims)
