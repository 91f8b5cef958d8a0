"""One function for each command."""

import dataclasses
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from gba_xr._errors import InputError
from gba_xr.accessor.surfaces import datum_surfaces
from gba_xr.cli.adjusting import run_adjust
from gba_xr.cli.fetching import run_fetch
from gba_xr.cli.filtering import run_filter
from gba_xr.cli.inputs import Options, pick, read_survey
from gba_xr.cli.surroundings import isostasy_of, surroundings, with_downloads
from gba_xr.dataset.outputs import input_files, joined, remembering
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import in_words, with_error
from gba_xr.gridding.grid import GridOptions
from gba_xr.gridding.options import FIT_OPTIONS, FitOptions
from gba_xr.io.writing.geotiff import require_grid
from gba_xr.io.writing.publishing import require_target
from gba_xr.reduction.checks import checked
from gba_xr.reduction.reduce import require_reducible
from gba_xr.terrain.options import TERRAIN_OPTIONS
from gba_xr.workflows.chain import Chain
from gba_xr.workflows.preparing import prepare
from gba_xr.workflows.regional import regional_grid

_HELD_BYTES = 5e8


def demo(options: Options) -> None:
    from gba_xr.cli.demo import run_demo

    run_demo(Path(options["output"]))


def adjust(options: Options) -> None:
    run_adjust(options)


def filter(options: Options) -> None:
    run_filter(options)


def plot(options: Options) -> None:
    from gba_xr.cli.plotting import run_plot  # matplotlib is slow to import

    run_plot(options)


def fetch(options: Options) -> None:
    run_fetch(options)


def reduce(options: Options) -> None:
    survey, dems, arguments = _with_field_corrections(options)
    arguments |= pick(options, "density", "datum", "vgg_anomaly") | isostasy_of(options)
    _write(survey.gba.reduce(dems, **arguments), options, dems=dems)


def surfaces(options: Options) -> None:
    dems, arguments = surroundings(options)
    dems = with_downloads(options, dems, arguments, [])
    assert dems is not None
    _write(datum_surfaces([dems[0].chunk(1024), *dems[1:]], **arguments), options)


def density(options: Options) -> None:
    nodes = pick(options, "window", "spacing", "to_crs", "extent")
    if ("window" in options) != ("output" in options) or (nodes and "window" not in options):
        raise InputError("A density map needs both --window and -o. Without them, only the estimate is printed.")
    survey, dems, arguments = _with_field_corrections(options)
    survey = prepare(
        survey, dems, arguments.get("geoid"), arguments.get("standard", "default"), pick(arguments, *TERRAIN_OPTIONS)
    )
    if not Survey(survey).position.is_grid:
        survey = checked(survey.compute())
    conventions = pick(arguments, "standard") | pick(options, "vgg_anomaly")
    print(textwrap.fill(in_words(survey.gba.estimate_density(**pick(options, "estimator"), **conventions)), 100))
    if nodes:
        _write(survey.gba.density_map(**nodes, **conventions), options)


def grid(options: Options) -> None:
    wanted = GridOptions(**pick(options, "spacing", "to_crs", "extent", "max_distance", "errors"))
    fitting = FitOptions(**pick(options, *FIT_OPTIONS))
    survey, dems, arguments = _with_field_corrections(options, lambda position: wanted.nodes(position, fitting))
    if "residuals" in options:
        table = require_target(options["residuals"], (".csv", ".xlsx", ".nc"), input_files(survey))
        if table.resolve() == Path(options["output"]).resolve():
            raise InputError("--residuals and -o name the same file. Give each its own.")
    chain = Chain.of(dems, **arguments, **pick(options, "density", "datum", "vgg_anomaly"), **isostasy_of(options))
    is_reported = "report" in options and fitting.interpolator != "linear"
    grids, stations, found = regional_grid(
        survey, chain, dataclasses.replace(wanted, errors=wanted.errors or is_reported), fitting
    )
    columns = {str(name): values.reset_coords(drop=True) for name, values in found.residuals.items()}
    stations = remembering(joined(stations, columns), survey)
    print(f"The Bouguer anomaly's cross-validated RMS is {grids.attrs.get('cross_validated_rms', math.nan):.2f} mGal.")
    if found.offsets["offset"].size:
        print(f"Offsets taken off, mGal:\n{found.offsets.to_dataframe().to_string(float_format='{:.3f}'.format)}")
    if "residuals" in options:
        stations.gba.write(options["residuals"])
        print(f"Wrote {options['residuals']}: outliers marked: {found.attributes['outlier_count']:,}.")
    _write(grids, options, stations, dems, unwritten=["bouguer_anomaly_error"] * (is_reported and not wanted.errors))


def _with_field_corrections(
    options: Options, nodes: Callable[[Position], xr.Dataset] | None = None
) -> tuple[xr.Dataset, list[xr.DataArray] | None, Options]:
    """The survey, and the DEMs and arguments that are still to be applied to it."""
    if "map" in options and "report" not in options:
        raise InputError("--map chooses the variable of the report. Give --report FILE too, or use gba plot.")
    dems, arguments = surroundings(options)
    survey = read_survey(options)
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


def _write(
    result: xr.Dataset,
    options: Options,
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
    if "report" in options:
        result.gba.report(options["report"], stations=stations, variable=options.get("map"), dem=dems)
        print(f"Wrote {options['report']}.")
