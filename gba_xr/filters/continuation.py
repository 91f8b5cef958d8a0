"""Filters that move a field up, or down into a layer."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn
from gba_xr.dataset import names, outputs, roles
from gba_xr.dataset.survey import Survey
from gba_xr.filters.fourier import filtered
from gba_xr.filters.level_grid import on_layers
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE
from gba_xr.reduction.quantities import variable_of


def upward_continuation(dataset: xr.Dataset, variable: str, distance: float) -> xr.DataArray:
    distance = require_number("distance", distance, "metres upward", positive=True)
    values = variable_of(dataset, variable)
    layer = functools.partial(filtered, gain=functools.partial(_attenuation, distance=distance))
    result = on_layers(
        dataset, roles.as_numbers(values), layer, roles.unit_of(values, "acceleration"), must_be_level=True
    )
    if "anomaly" in f"{variable} {names.role_in(variable)} {values.attrs.get('long_name')}".lower():
        warn(
            f"{variable!r} is an anomaly, which is not harmonic, so its continuation is an approximation "
            "(Oliveira et al. 2018). Continue gravity_disturbance or bouguer_disturbance instead."
        )
    result, survey = outputs.with_coordinates(result.rename(variable), dataset), Survey(dataset)
    for name in {survey.name_of(role) for role in ("height", "ellipsoidal_height")} & set(result.coords):
        raised = roles.in_standard_units(dataset[name], "length") + distance
        result = result.assign_coords({name: raised.assign_attrs(dataset[name].attrs, units="m")})
    if (role := survey.height_role) and survey.read(role).chunks is None:
        result.attrs[LEVEL_ATTRIBUTE] = values.attrs.get(LEVEL_ATTRIBUTE, float(survey.read(role).mean())) + distance
    step = outputs.call("upward_continuation", distance=distance)
    kept = {key: value for key, value in values.attrs.items() if key not in (outputs.ORIGIN, "actual_range")}
    return result.assign_attrs(
        kept | result.attrs, upward_distance=distance, history=outputs.add_history(dataset.attrs, step)
    )


def apparent_density(
    dataset: xr.Dataset, variable: str, depth: float, thickness: float, max_gain: float
) -> xr.DataArray:
    settings: dict[str, Any] = {
        "depth": require_number("depth", depth, "metres below the grid"),
        "thickness": require_number("thickness", thickness, "metres", positive=True),
        "max_gain": require_number("max_gain", max_gain, "times the slab's response", positive=True),
    }
    if depth < 0:
        raise InputError(f"depth={depth!r} puts the layer above the grid. Give the depth of its top, positive down.")
    if max_gain < 3:
        raise InputError(f"max_gain={max_gain!r} would damp even the longest waves. Give 3 or more.")
    values = roles.in_standard_units(variable_of(dataset, variable), "acceleration")
    layer = functools.partial(filtered, gain=functools.partial(_layer_gain, **settings))
    result = on_layers(dataset, values, layer, must_be_level=True) / (SLAB_FACTOR * thickness)
    history = outputs.add_history(dataset.attrs, outputs.call("apparent_density", variable=variable, **settings))
    return outputs.with_coordinates(outputs.describe(result, "apparent_density", **settings, history=history), dataset)


def _attenuation(wavenumber: np.ndarray, distance: float) -> np.ndarray:
    return np.exp(-wavenumber * distance)


def _layer_gain(wavenumber: np.ndarray, depth: float, thickness: float, max_gain: float) -> np.ndarray:
    """A layer's pull is the slab's times e^(−k·depth)·(1 − e^(−k·thickness))/(k·thickness). This undoes that.

    The taper halves the result where the gain reaches max_gain, and cuts it off beyond.
    """
    across = np.maximum(wavenumber * thickness, 1e-12)
    response = np.exp(-wavenumber * depth) * -np.expm1(-across) / across
    return response**5 / (response**6 + max_gain**-6.0)
