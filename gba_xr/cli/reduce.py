"""How the commands that reduce begin and end."""

from collections.abc import Callable, Sequence

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.cli.survey_input import Flags, pick, read_survey
from gba_xr.cli.terrain_inputs import surroundings, with_downloads
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import with_error
from gba_xr.io.writing.geotiff import require_grid
from gba_xr.reduction.quality import checked
from gba_xr.reduction.reduce import require_reducible
from gba_xr.terrain.options import TERRAIN_OPTIONS
from gba_xr.workflows.pipeline import prepare

_HELD_BYTES = 5e8


def read_inputs(
    options: Flags, nodes: Callable[[Position], xr.Dataset] | None = None
) -> tuple[xr.Dataset, list[xr.DataArray] | None, Flags]:
    """The survey, and the DEMs and arguments that are still to be applied to it."""
    if "map" in options and "report" not in options:
        raise InputError("--map chooses the variable of the report. Give --report FILE too, or use gba plot.")
    dems, arguments = surroundings(options)
    survey = read_survey(options)
    if options.get("variable") not in survey:
        require_reducible(Survey(survey))
    if options["command"] == "reduce" and options["output"].lower().endswith((".tif", ".tiff")):
        require_grid(Survey(survey).position)
    dems = with_downloads(options, dems, arguments, [survey, *([nodes(Survey(survey).position)] if nodes else [])])
    if "terrain_column" not in options:
        return survey, dems, arguments
    if dems and not options.get("inner_radius"):
        raise InputError(
            "--terrain-column with --dem would count the near terrain twice. Give --inner-radius, the distance "
            "that the column's corrections reach, or leave one of the two out."
        )
    standard = arguments.get("standard", "default")
    survey = prepare(survey, dems, arguments["geoid"], standard, pick(arguments, *TERRAIN_OPTIONS))
    column, density = options["terrain_column"], options["terrain_density"]
    return (
        survey.gba.assign_terrain_correction(column, density=density, add=bool(dems)),
        None,
        pick(arguments, "standard"),
    )


def write_result(
    result: xr.Dataset,
    options: Flags,
    stations: xr.Dataset | None = None,
    dems: list[xr.DataArray] | None = None,
    unwritten: Sequence[str] = (),
) -> None:
    """The `unwritten` variables are only for the report."""
    if "report" in options and result.chunks and result.nbytes < _HELD_BYTES:
        result = checked(result.compute())  # once, for the output and the report
    if "density_standard_error" in result:
        print(f"Density {with_error(result.density, result.density_standard_error)}, from the survey.")
    elif "density" in result and not result.density.ndim:
        print(f"Density {float(result.density):.0f} kg/m³{'' if 'density' in options else ', the default'}.")
    result.drop_vars(unwritten).gba.write(options["output"], resume=options.get("resume", False))
    sizes = " x ".join(f"{size:,}" for size in result.sizes.values())
    print(f"Wrote {options['output']}: {sizes} {'nodes' if len(result.sizes) > 1 else 'stations'}.")
    if anomalies := [str(name) for name in result if str(name).endswith(("_anomaly", "_disturbance"))]:
        print(f"It has {', '.join(anomalies)}.")
    if "report" in options:
        result.gba.report(options["report"], stations=stations, variable=options.get("map"), dem=dems)
        print(f"Wrote {options['report']}.")
