"""``gba grid``: every quantity on the terrain, or one variable as it is."""

import math
from typing import Any

import xarray as xr

from gba_xr import FieldModel
from gba_xr.cli.flags import Flags, pick
from gba_xr.cli.reduce import read_inputs, write_result
from gba_xr.dataset import outputs
from gba_xr.gridding.grid import GridOptions
from gba_xr.gridding.options import FIT_OPTIONS, FitOptions
from gba_xr.reduction.quantities import USUAL
from gba_xr.reduction.settings import Settings
from gba_xr.terrain.assign import has_own_corrections

#: Stations that have one of these need no reduction.
_REDUCED = ("isostatic_anomaly", "bouguer_anomaly", "bouguer_disturbance", "simple_bouguer_anomaly")


def run_grid(flags: Flags) -> None:
    fit_flags = pick(flags, *FIT_OPTIONS)
    node_flags = pick(flags, "spacing", "to_crs", "extent", "max_distance", "errors")
    grid_options, fit_options = GridOptions(**node_flags), FitOptions(**fit_flags)
    survey, settings = read_inputs(flags, lambda position: grid_options.nodes(position, fit_options))
    errors_for_report = "report" in flags and fit_options.interpolator != "linear" and not grid_options.errors
    if errors_for_report:
        node_flags["errors"] = True

    if settings.dem and not pick(flags, "variable", "height"):
        if has_own_corrections(survey):
            print("The stations keep their own terrain corrections. The DEM serves the nodes.")
        name = "bouguer_anomaly"
        grids, stations, model = survey.gba.regional_grid(
            **settings.given(), **node_flags, **fit_flags, full_output=True
        )
    else:
        stations = _reduced_if_needed(survey, settings, flags)
        name = flags.get("variable") or next(name for name in USUAL if name in stations)
        model = stations.gba.fit(name, **fit_flags)
        grids = model.grid(**node_flags, **pick(flags, "height"))

    residuals = {str(column): values.reset_coords(drop=True) for column, values in model.residuals.items()}
    stations = outputs.joined(stations, residuals)
    _print_fit(model, name, grids[name].attrs)
    if "residuals" in flags:
        stations.gba.write(flags["residuals"])
        print(f"Wrote {flags['residuals']}: outliers marked: {model.attrs['outlier_count']:,}.")
    write_result(grids, flags, stations, settings.dem, unwritten=[f"{name}_error"] if errors_for_report else [])


def _reduced_if_needed(survey: xr.Dataset, settings: Settings, flags: Flags) -> xr.Dataset:
    """The stations are reduced first, unless they have the variable and no flag asks for it."""
    names = [flags["variable"]] if "variable" in flags else _REDUCED
    if settings.given() or "terrain_column" in flags or not any(name in survey for name in names):
        return survey.gba.reduce(**settings.given()).compute()
    return survey


def _print_fit(model: FieldModel, name: str, attributes: dict[Any, Any]) -> None:
    rms = model.attrs.get("cross_validated_rms", math.nan)
    unit = model.residuals["residual"].attrs.get("units", "")
    print(f"The cross-validated RMS of {name} is {rms:.3g} {unit}".strip() + ".")
    if "typical_error" in attributes:
        print(f"The typical error of its nodes is {attributes['typical_error']:.2g} {unit}".strip() + ".")
    if attributes["blank_share"]:
        print(f"{attributes['blank_share']:.1%} of the nodes are blank: they lie in a hole or outside the survey.")
    if "suggested_density" in attributes:
        print(f"Its slope on height suggests a density of {attributes['suggested_density']:.0f} kg/m³.")
    if model.offsets["offset"].size:
        print(f"Offsets taken off, mGal:\n{model.offsets.to_dataframe().to_string(float_format='{:.3f}'.format)}")
