"""The heights of ships, as archives give them: none, or the seabed's."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gba_xr.dataset import outputs, platforms, roles

if TYPE_CHECKING:
    from gba_xr.dataset.survey import Survey


def with_ships_afloat(survey: "Survey") -> xr.Dataset:
    """A ship with no height is at sea level. So is one whose height is the seabed's, which becomes a depth."""
    dataset, ship = survey.dataset, survey.platform == platforms.SHIP
    if not survey.has_any_height:
        if "height" in dataset.variables or (survey.position.is_grid and ship.ndim):  # the DEM will give them
            return dataset
        origin = outputs.FROM_DEM if survey.position.is_grid else outputs.ASSIGNED
        level = xr.where(ship, 0.0, np.nan)
        level = level if survey.position.is_grid else level + xr.zeros_like(survey.position.x)
        return dataset.assign(height=outputs.describe(level, "height", origin).variable)
    if "height" not in survey.variables_by_role:
        if "geoid_height" not in survey.variables_by_role:
            return dataset
        return _with_height(survey, "ellipsoidal_height", ship, survey.read("geoid_height"))
    height = survey.read("height")
    sounded = ship & (height < platforms.DEEPEST_SHIP)
    lacking = (
        ship & survey.read("ellipsoidal_height").isnull() if "ellipsoidal_height" in survey.variables_by_role else ship
    )
    dataset = _with_height(survey, "height", lacking, xr.DataArray(0.0), sounded)
    if sounded.chunks is None and not sounded.any():
        return dataset
    depth = (-height).where(sounded)
    if "water_depth" in dataset and outputs.ORIGIN in dataset["water_depth"].attrs:
        depth = depth.fillna(roles.as_numbers(dataset["water_depth"]))
    described = {"water_depth": outputs.describe(depth, "water_depth", outputs.ASSIGNED)}
    return outputs.joined(dataset, described)


def _with_height(
    survey: "Survey", role: str, fill: xr.DataArray, level: xr.DataArray, replace: Any = False
) -> xr.Dataset:
    """With `level` where a height is missing and may be filled, and where it is to be replaced."""
    name, change = survey.name_of(role), (fill & survey.read(role).isnull()) | replace
    if change.chunks is None and not change.any():
        return survey.dataset
    kept = {
        key: value for key, value in survey.dataset[name].attrs.items() if key in ("source_column", "standard_name")
    }
    heights = xr.where(change, level, survey.read(role)).variable
    changed = {name: (heights.dims, heights.data, {**kept, "units": "m", "positive": "up"})}
    return survey.dataset.assign_coords(changed) if name in survey.dataset.coords else survey.dataset.assign(changed)
