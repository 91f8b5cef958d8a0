"""The standard errors of the stations' quantities, from those of their gravity and height."""

from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names, roles, units
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import CRUST_DENSITY, FREE_AIR_GRADIENT, SLAB_FACTOR
from gba_xr.reduction.ranges import without_dummies
from gba_xr.reduction.station_context import StationContext

#: They are in mGal, but no measurements.
_COMPUTED = ("normal_gravity", "terrain_correction", "water_correction", "reference_gravity", "model_disturbance")


def as_errors(survey: Survey, variable: xr.DataArray, scale: float) -> xr.DataArray:
    """Standard errors, scaled and without dummies. They must not be negative."""
    values = without_dummies(survey, roles.as_numbers(variable), f"the error {variable.name!r}") * scale

    def require_positive(block: np.ndarray) -> None:
        if (block < 0).any():
            raise InputError(
                f"{values.name!r} holds {np.nanmin(block):g}, and an error cannot be negative. Give standard "
                "deviations, with NaN or an empty cell where one is not known."
            )

    return roles.validated(values, require_positive)


def stated_error(survey: Survey, quantity: str, kind: str) -> xr.DataArray | None:
    """From a variable such as "gravity_error" or "Gravity error (µGal)", in mGal or metres."""
    dataset = survey.dataset
    for name in sorted(map(str, dataset.variables), key=len):
        if names.further_role_in(name) == f"{quantity}_error":
            scale = units.factor(roles.unit_of(dataset[name], kind), kind, f"The variable {name!r}")
            return as_errors(survey, dataset[name], scale)
    return None


def propagated_error(survey: Survey, density: Any = None) -> xr.DataArray | None:
    """The error of a free-air quantity or, with a density, of a Bouguer one. None if the stations state none.

    A station that is put a metre too high gains the free-air gradient, less the attraction of the metre of rock
    that is put under it. Under a ship or an aircraft the ground stays where it is. Underground, that metre
    of rock was above the station, and so counts twice.
    """
    of_gravity = stated_error(survey, "gravity", "acceleration")
    of_height = stated_error(survey, "height", "length")
    if of_height is None:
        return of_gravity
    gradient: Any = FREE_AIR_GRADIENT
    if density is not None:
        context = StationContext(survey)
        moved = xr.where(context.afloat | context.aloft, 0.0, density + context.water_density * context.submerged)
        moved = xr.where(context.underground, 2 * density, moved)
        gradient = gradient - SLAB_FACTOR * moved
    return np.sqrt((gradient * of_height) ** 2 + (0.0 if of_gravity is None else of_gravity**2))


def error_of(survey: Survey, variable: xr.DataArray, error: float | str | xr.DataArray | None) -> xr.DataArray | None:
    """A variable's error in its own unit: as given, from `<variable>_error`, or from gravity and height."""
    dataset, name = survey.dataset, str(variable.name)
    if error is None and name != "gravity" and f"{name}_error" in dataset:
        error = f"{name}_error"
    if isinstance(error, str):
        if error not in dataset.variables:
            raise InputError(f"error={error!r} is no variable of the stations. Name one, or give a number.")
        error = dataset[error]
    if isinstance(error, xr.DataArray):
        return as_errors(survey, error, _unit_ratio(error, variable))
    if error is not None:
        return xr.DataArray(error)
    to_mgal = units.lookup(str(roles.unit_of(variable, "acceleration") or "mGal"), "acceleration")
    is_other = names.KINDS.get(names.role_in(name) or "gravity") != "acceleration" or name in _COMPUTED
    if to_mgal is None or is_other:
        return None
    density = variable.attrs.get("density")
    density = density if isinstance(density, int | float | np.number) else CRUST_DENSITY
    propagated = propagated_error(survey, density if names.is_reduced(name) or name == "reduced_gravity" else None)
    return None if propagated is None else propagated / to_mgal


def _unit_ratio(error: xr.DataArray, variable: xr.DataArray) -> float:
    """From the error's unit to the variable's. An error without one has the variable's."""
    for kind in ("acceleration", "length"):
        factor = units.lookup(str(roles.unit_of(error, kind)), kind)
        if factor:
            return factor / (units.lookup(str(roles.unit_of(variable, kind)), kind) or 1.0)
    return 1.0
