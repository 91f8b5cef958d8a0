"""Move the positions of stations to another CRS."""

from typing import Any

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn_of
from gba_xr._remedy import option
from gba_xr.dataset import concatenation, outputs, vertical
from gba_xr.dataset.crs import as_crs, crs_name, degrees_per_unit, transform, with_crs
from gba_xr.dataset.position import Position, datum_shift_issues
from gba_xr.dataset.station_checks import warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.terrain import checksum


def to_crs(dataset: xr.Dataset, crs: Any) -> xr.Dataset:
    survey, crs = Survey(dataset), as_crs(crs)
    old = survey.position
    if old.is_grid:
        raise InputError(
            f"to_crs moves stations, and this is a grid. Use .rio.reproject, or {option('grid', 'to_crs')}."
        )
    warn_if_eager(survey, concatenation.join_checks(survey))
    old_x, old_y = (axis.compute() for axis in xr.broadcast(old.x, old.y))
    x, y = (old_x.copy(data=values) for values in transform(old_x.values, old_y.values, old.crs, crs))
    if (x.isnull() & (old_x + old_y).notnull()).any():
        raise InputError(f"Some stations have no position in {crs_name(crs)}. Choose a CRS that suits the survey.")
    warn_of(datum_shift_issues(old) or datum_shift_issues(Position(x, y, crs)))

    names, units = ("x", "y"), [crs.axis_info[0].unit_name] * 2
    if crs.is_geographic:
        names, units = (
            ("longitude", "latitude"),
            ["degrees_east", "degrees_north"] if degrees_per_unit(crs) == 1 else units,
        )
    # Other positions would no longer suit the CRS.
    result = dataset.drop_vars(
        [name for role in ("longitude", "latitude", "x", "y") for name in survey.variables_by_role.get(role, [])]
    )
    for name in survey.variables_by_role.get("height", []):
        result[name] = result[name].assign_attrs(
            vertical.height_attributes(name, result[name].attrs, vertical.Vertical.stated(dataset))
        )
    axes = {name: (a.dims, a.values, {"units": unit}) for name, a, unit in zip(names, (x, y), units, strict=True)}
    result = with_crs(result.assign_coords(axes), crs)
    if checksum.NAME in result and outputs.origin_of(checksum.NAME, result[checksum.NAME]):
        shift = checksum.position_term(x.values, y.values, crs) - checksum.position_term(
            old_x.values, old_y.values, old.crs
        )
        stored = result.variables[checksum.NAME]
        result[checksum.NAME] = stored.copy(data=(stored + xr.Variable(x.dims, shift)).data)
    history = outputs.add_history(dataset.attrs, outputs.call("to_crs", crs=crs_name(crs)))
    return concatenation.with_updated_checksum(result, concatenation.with_crs_checksum(dataset)).assign_attrs(
        history=history
    )
