"""Read a fitted field at the positions and heights of any Dataset."""

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import outputs
from gba_xr.dataset.doubts import Doubt, warn_if_plain
from gba_xr.dataset.survey import Survey
from gba_xr.gridding.field import Reading
from gba_xr.gridding.fit import Fit
from gba_xr.gridding.grid import read


def predict(found: Fit, points: xr.Dataset, errors: bool) -> xr.Dataset:
    if not isinstance(points, xr.Dataset):
        raise InputError(f"predict takes a Dataset with positions and heights, not a {type(points).__name__}.")
    survey = Survey(points)
    survey.position.require_points()
    height = getattr(survey, found.role) if found.role and survey.has_any_height else None
    variables, surface = read(found, Reading(found.field, errors=errors), survey.position, height, survey.template)
    if height is not None:
        below = variables[found.name].isnull() & np.isfinite(surface + height)
        matter = f"lie under the sources of {found.name!r}, up to SIZE m below its stations, and are NaN"
        remedy = "Check that their heights have the stations' unit and sign, or fit deeper sources with depth=."
        warn_if_plain(survey, [Doubt(below, matter, remedy, size=surface - height)])
    return xr.Dataset({name: outputs.with_coordinates(values, points) for name, values in variables.items()})
