"""``gba reduce``, ``gba surfaces`` and ``gba density``, and the steps that ``gba grid`` shares with them."""

import dataclasses
import textwrap
from collections.abc import Callable, Sequence

import xarray as xr

from gba_xr import datum_surfaces
from gba_xr._errors import InputError
from gba_xr.cli.flags import Flags, pick, require_outputs
from gba_xr.cli.survey_input import read_survey
from gba_xr.cli.terrain_inputs import settings_of, with_downloads
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import in_words, with_error
from gba_xr.io.writing.geotiff import require_grid
from gba_xr.reduction.reduce import require_reducible
from gba_xr.reduction.settings import Settings
from gba_xr.terrain.options import TERRAIN_OPTIONS

#: A lazy result up to this size is computed once, for both the output and the report.
_HELD_BYTES = 5e8


def run_reduce(flags: Flags) -> None:
    survey, settings = read_inputs(flags)
    write_result(survey.gba.reduce(**settings.given()), flags, dems=settings.dem)


def run_surfaces(flags: Flags) -> None:
    settings = settings_of(flags)
    require_outputs(flags)
    settings = with_downloads(settings, flags, [])
    assert settings.dem is not None
    chunked = dataclasses.replace(settings, dem=[settings.dem[0].chunk(1024), *settings.dem[1:]])
    write_result(datum_surfaces(**chunked.given()), flags)


def run_density(flags: Flags) -> None:
    nodes = pick(flags, "window", "spacing", "to_crs", "extent")
    if ("window" in flags) != ("output" in flags) or (nodes and "window" not in flags):
        raise InputError("A density map needs both --window and -o. Without them, only the estimate is printed.")
    survey, settings = read_inputs(flags)
    survey = _with_geoid_and_terrain(survey, settings)
    if not Survey(survey).position.is_grid:
        survey = survey.compute()
        survey.gba.check()
    conventions = settings.given("standard", "vgg_anomaly")
    print(textwrap.fill(in_words(survey.gba.estimate_density(**pick(flags, "estimator"), **conventions)), 100))
    if nodes:
        write_result(survey.gba.density_map(**nodes, **conventions), flags)


def read_inputs(flags: Flags, nodes: Callable[[Position], xr.Dataset] | None = None) -> tuple[xr.Dataset, Settings]:
    """The survey, and the settings that are still to be applied to it. `nodes` makes a grid that a DEM must cover."""
    if "map" in flags and "report" not in flags:
        raise InputError("--map chooses the variable of the report. Give --report FILE too, or use gba plot.")
    require_outputs(flags)
    settings = settings_of(flags)
    survey = read_survey(flags)
    require_outputs(flags)  # again, now that the inputs are known
    position = Survey(survey).position
    if flags.get("variable") not in survey:
        require_reducible(Survey(survey))
    if flags["command"] == "reduce" and flags["output"].lower().endswith((".tif", ".tiff")):
        require_grid(position)
    settings = with_downloads(settings, flags, [survey, nodes(position)] if nodes else [survey])
    if "terrain_column" not in flags:
        return survey, settings

    if settings.dem and not settings.inner_radius:
        raise InputError(
            "--terrain-column with --dem would count the near terrain twice. Give --inner-radius, the distance "
            "that the column's corrections reach, or leave one of the two out."
        )
    survey = _with_geoid_and_terrain(survey, settings).gba.assign_terrain_correction(
        flags["terrain_column"], density=flags["terrain_density"], add=bool(settings.dem)
    )
    return survey, settings.without("dem", "geoid", *TERRAIN_OPTIONS)


def _with_geoid_and_terrain(survey: xr.Dataset, settings: Settings) -> xr.Dataset:
    options = settings.given(*TERRAIN_OPTIONS)
    if settings.dem is None and options:
        raise InputError(f"{', '.join(options)} can only apply to a DEM. Give one, or leave that out.")
    if settings.geoid is not None:
        survey = survey.gba.assign_geoid(settings.geoid)
    if settings.dem is None:
        return survey
    if settings.standard is not None:  # its cap may be narrower than the default zone
        options["radius"] = settings.value("radius")
    return survey.gba.assign_terrain(settings.dem, **options)


def write_result(
    result: xr.Dataset,
    flags: Flags,
    stations: xr.Dataset | None = None,
    dems: list[xr.DataArray] | None = None,
    unwritten: Sequence[str] = (),
) -> None:
    """Write the output and any report, and say so. The `unwritten` variables are only for the report."""
    if "report" in flags and result.chunks and result.nbytes < _HELD_BYTES:
        result = result.compute()
        result.gba.check()
    if "density_standard_error" in result:
        print(f"Density {with_error(result.density, result.density_standard_error)}, from the survey.")
    elif "density" in result and not result.density.ndim:
        print(f"Density {float(result.density):.0f} kg/m³{'' if 'density' in flags else ', the default'}.")
    result.drop_vars(unwritten).gba.write(flags["output"], resume=flags.get("resume", False))
    sizes = " x ".join(f"{size:,}" for size in result.sizes.values())
    print(f"Wrote {flags['output']}: {sizes} {'nodes' if len(result.sizes) > 1 else 'stations'}.")
    anomalies = [str(name) for name in result if str(name).endswith(("_anomaly", "_disturbance"))]
    if anomalies:
        print(f"It has {', '.join(anomalies)}.")
    if "report" in flags:
        result.gba.report(flags["report"], stations=stations, variable=flags.get("map"), dem=dems)
        print(f"Wrote {flags['report']}.")
