"""``gba grid``: every quantity on the terrain, or one variable as it is."""

import dataclasses
import math
from pathlib import Path

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.cli.reduce import read_inputs, write_result
from gba_xr.cli.survey_input import Flags, pick
from gba_xr.cli.terrain_inputs import isostasy_of
from gba_xr.dataset.outputs import joined
from gba_xr.gridding.grid import GridOptions, SurveyOutline, TargetGrid
from gba_xr.gridding.model import FittedField, fit
from gba_xr.gridding.options import FIT_OPTIONS, FitOptions
from gba_xr.io.writing.output import require_target
from gba_xr.reduction.quantities import USUAL
from gba_xr.terrain.assign import has_own_corrections
from gba_xr.workflows.pipeline import ReductionPipeline
from gba_xr.workflows.regional import regional_grid

_REDUCING = ("density", "datum", "vgg_anomaly")
_Gridded = tuple[xr.Dataset, xr.Dataset, FittedField]


def _one_variable(
    survey: xr.Dataset,
    dems: list[xr.DataArray] | None,
    arguments: Flags,
    options: Flags,
    wanted: GridOptions,
    fitting: FitOptions,
) -> _Gridded:
    """The stations are reduced first, unless they have the variable and no flag asks for it."""
    name = options.get("variable")
    asked = dems or "terrain_column" in options or any(value is not None for value in arguments.values())
    if asked or not any(one in survey for one in ([name] if name else USUAL[:4])):
        survey = survey.gba.reduce(dems, **arguments).compute()
    name = name or next(one for one in USUAL if one in survey)
    origin, stations, (values,) = SurveyOutline.of(survey, [name])
    target = TargetGrid(origin, wanted, options.get("height"), fitting)
    found = fit(stations, values, fitting)
    return target.filled([found]), survey, found


def run_grid(options: Flags) -> None:
    wanted = GridOptions(**pick(options, "spacing", "to_crs", "extent", "max_distance", "errors"))
    fitting = FitOptions(**pick(options, *FIT_OPTIONS))
    survey, dems, arguments = read_inputs(options, lambda position: wanted.nodes(position, fitting))
    if "residuals" in options:
        table = require_target(options["residuals"], (".csv", ".xlsx", ".nc"))
        if table.resolve() == Path(options["output"]).resolve():
            raise InputError("--residuals and -o name the same file. Give each its own.")
    arguments |= pick(options, *_REDUCING) | isostasy_of(options)
    for_report = "report" in options and fitting.interpolator != "linear" and not wanted.errors
    wanted = dataclasses.replace(wanted, errors=wanted.errors or for_report)
    if not dems or pick(options, "variable", "height"):
        grids, stations, found = _one_variable(survey, dems, arguments, options, wanted, fitting)
    else:
        if has_own_corrections(survey):
            print("The stations keep their own terrain corrections. The DEM serves the nodes.")
        grids, stations, found = regional_grid(survey, ReductionPipeline.of(dems, **arguments), wanted, fitting)
    columns = {str(name): values.reset_coords(drop=True) for name, values in found.residuals.items()}
    stations = joined(stations, columns)
    rms, unit = found.attributes.get("cross_validated_rms", math.nan), found.own_attributes.get("units", "")
    print(f"The cross-validated RMS of {found.name} is {rms:.3g} {unit}".strip() + ".")
    if found.offsets["offset"].size:
        print(f"Offsets taken off, mGal:\n{found.offsets.to_dataframe().to_string(float_format='{:.3f}'.format)}")
    if "residuals" in options:
        stations.gba.write(options["residuals"])
        print(f"Wrote {options['residuals']}: outliers marked: {found.attributes['outlier_count']:,}.")
    write_result(grids, options, stations, dems, unwritten=[f"{found.name}_error"] * for_report)
