"""The heights of ships in a survey with layers.

A `Survey` knows no lakes: it puts a ship at sea level if it has no height, or one far below sea level. The terrain
correction sees the layers, so it is given the ships' heights as they came, and its own are written back.
"""

import xarray as xr

from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.survey import Survey


def _height_taken_for_depth(survey: Survey) -> xr.DataArray:
    """For ships whose height became `water_depth`, that height. Zero for all other stations."""
    depth = survey.optional("water_depth", "length")
    if depth is None or survey.height_role != "height" or outputs.ORIGIN not in survey.dataset["water_depth"].attrs:
        return xr.DataArray(0.0)
    was_moved = (survey.platform == platforms.SHIP) & (survey.height == 0)
    return xr.where(was_moved, -depth.fillna(0.0), 0.0)


def as_given(survey: Survey, height: xr.DataArray) -> xr.DataArray:
    """The stations' height on any datum, with the ships where they were before they were put at sea level."""
    return height + _height_taken_for_depth(survey)


def with_ships_floated(survey: Survey, placed_height: xr.DataArray, layer_thickness: xr.DataArray) -> Survey:
    """The survey with each ship on a layer at its `placed_height`. That is above sea level wherever it can be."""
    if not platforms.may_hold(survey.platform, platforms.SHIP):
        return survey
    role = str(survey.height_role)
    name = survey.name_of(role)
    on_lake = (survey.platform == platforms.SHIP) & layer_thickness.notnull()
    if role == "ellipsoidal_height" and survey.has_geoid:
        placed_height = placed_height + survey.geoid_height
    # Where both heights are variables, a station may have the other one only.
    height = xr.where(on_lake & survey.read(role).notnull(), placed_height, survey.read(role)).variable
    attributes = survey.dataset[name].attrs
    kept = {key: attributes[key] for key in ("source_column", "standard_name", outputs.ORIGIN) if key in attributes}
    update = {name: (height.dims, height.data, {**kept, "units": "m", "positive": "up"})}
    dataset = survey.dataset.assign_coords(update) if name in survey.dataset.coords else survey.dataset.assign(update)

    results = {"layer_thickness": layer_thickness}
    taken = _height_taken_for_depth(survey)
    if taken.ndim:
        depth = placed_height - taken
        is_sounding = (taken < 0) & (depth > -platforms.DEEPEST_SHIP)
        results["water_depth"] = xr.where(on_lake, depth.where(is_sounding), survey.optional("water_depth", "length"))
    described = {name: outputs.describe(values, name, outputs.ASSIGNED) for name, values in results.items()}
    return Survey(outputs.joined(dataset, described))
