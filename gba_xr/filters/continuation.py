"""Continuation of a field: upward, or downward into the apparent density of a layer."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn
from gba_xr.dataset import names, outputs, roles
from gba_xr.dataset.survey import Survey, survey_around
from gba_xr.filters.fourier import fourier_filter
from gba_xr.filters.level_grid import filter_layers, provenance
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE
from gba_xr.reduction.quantities import variable_of


def upward_continuation(dataset: xr.Dataset, variable: str, distance: float) -> xr.DataArray:
    """The variable `distance` metres higher, in its own unit."""
    distance = require_number("distance", distance, "metres upward", positive=True)
    values = variable_of(dataset, variable)
    layer_filter = functools.partial(fourier_filter, gain=functools.partial(_upward_gain, distance=distance))
    unit = roles.unit_of(values, "acceleration")
    result = filter_layers(dataset, values, roles.as_numbers(values), layer_filter, unit=unit, must_be_level=True)
    if "anomaly" in f"{variable} {names.role_in(variable)} {values.attrs.get('long_name')}".lower():
        warn(
            f"{variable!r} is an anomaly, which is not harmonic, so its continuation is an approximation "
            "(Oliveira et al. 2018). Continue gravity_disturbance or bouguer_disturbance instead."
        )

    survey = survey_around(dataset, variable)
    result = outputs.with_coordinates(result.rename(variable), dataset)
    height_names = {survey.name_of("height"), survey.name_of("ellipsoidal_height")}
    for name in height_names & set(result.coords):
        raised = roles.in_standard_units(dataset[name], "length") + distance
        result = result.assign_coords({name: raised.assign_attrs(dataset[name].attrs, units="m")})

    attributes = {key: value for key, value in values.attrs.items() if key not in (outputs.ORIGIN, "actual_range")}
    level = _level_of(values, survey)
    if level is not None:
        attributes[LEVEL_ATTRIBUTE] = level + distance
    attributes["upward_distance"] = distance
    attributes |= provenance(dataset, values, outputs.call("upward_continuation", distance=distance))
    return result.assign_attrs(attributes)


def _level_of(values: xr.DataArray, survey: Survey) -> float | None:
    """The height at which the values hold, m, if it is known without computing a lazy grid.

    An earlier continuation's word comes first, since the Dataset may still have the heights that it started from.
    """
    if LEVEL_ATTRIBUTE in values.attrs:
        return float(values.attrs[LEVEL_ATTRIBUTE])
    if survey.height_role is None:
        return None
    heights = survey.read(survey.height_role)
    return float(heights.mean()) if heights.chunks is None else None


def _upward_gain(wavenumber: np.ndarray, distance: float) -> np.ndarray:
    return np.exp(-wavenumber * distance)


def apparent_density(
    dataset: xr.Dataset, variable: str, depth: float, thickness: float, max_gain: float
) -> xr.DataArray:
    """The density contrast of a flat layer that would cause the variable, kg/m³."""
    settings: dict[str, Any] = {
        "depth": require_number("depth", depth, "metres below the grid"),
        "thickness": require_number("thickness", thickness, "metres", positive=True),
        "max_gain": require_number("max_gain", max_gain, "times the slab's response", positive=True),
    }
    if depth < 0:
        raise InputError(f"depth={depth!r} puts the layer above the grid. Give the depth of its top, positive down.")
    if max_gain < 3:
        raise InputError(f"max_gain={max_gain!r} would damp even the longest waves. Give 3 or more.")
    values = variable_of(dataset, variable)
    layer_filter = functools.partial(fourier_filter, gain=functools.partial(_layer_gain, **settings))
    slab_attraction = filter_layers(
        dataset, values, roles.in_standard_units(values, "acceleration"), layer_filter, must_be_level=True
    )
    contrast = slab_attraction / (SLAB_FACTOR * thickness)
    step = outputs.call("apparent_density", variable=variable, **settings)
    result = outputs.describe(contrast, "apparent_density", **settings, **provenance(dataset, values, step))
    return outputs.with_coordinates(result, dataset)


def _layer_gain(wavenumber: np.ndarray, depth: float, thickness: float, max_gain: float) -> np.ndarray:
    """The inverse of a layer's response, tapered where that would amplify noise.

    The layer's attraction is a slab's times R = e^(−k·depth)·(1 − e^(−k·thickness))/(k·thickness). The gain is 1/R
    times the taper 1/(1 + (R·max_gain)⁻⁶), which is 0.5 where 1/R reaches max_gain.
    """
    k_thickness = np.maximum(wavenumber * thickness, 1e-12)
    response = np.exp(-wavenumber * depth) * -np.expm1(-k_thickness) / k_thickness
    return response**5 / (response**6 + max_gain**-6.0)
