"""One function for each command."""

import textwrap
from pathlib import Path

from gba_xr._errors import InputError
from gba_xr.accessor.reduction import datum_surfaces
from gba_xr.cli.adjust import run_adjust
from gba_xr.cli.fetch import run_fetch
from gba_xr.cli.filter import run_filter
from gba_xr.cli.grid import run_grid
from gba_xr.cli.reduce import read_inputs, write_result
from gba_xr.cli.survey_input import Flags, pick
from gba_xr.cli.terrain_inputs import isostasy_of, surroundings, with_downloads
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import in_words
from gba_xr.reduction.quality import checked
from gba_xr.terrain.options import TERRAIN_OPTIONS
from gba_xr.workflows.pipeline import prepare


def demo(options: Flags) -> None:
    from gba_xr.cli.demo import run_demo

    run_demo(Path(options["output"]))


def adjust(options: Flags) -> None:
    run_adjust(options)


def filter(options: Flags) -> None:
    run_filter(options)


def plot(options: Flags) -> None:
    from gba_xr.cli.plot import run_plot  # matplotlib is slow to import

    run_plot(options)


def fetch(options: Flags) -> None:
    run_fetch(options)


def reduce(options: Flags) -> None:
    survey, dems, arguments = read_inputs(options)
    arguments |= pick(options, "density", "datum", "vgg_anomaly") | isostasy_of(options)
    write_result(survey.gba.reduce(dems, **arguments), options, dems=dems)


def surfaces(options: Flags) -> None:
    dems, arguments = surroundings(options)
    dems = with_downloads(options, dems, arguments, [])
    assert dems is not None
    write_result(datum_surfaces([dems[0].chunk(1024), *dems[1:]], **arguments), options)


def density(options: Flags) -> None:
    nodes = pick(options, "window", "spacing", "to_crs", "extent")
    if ("window" in options) != ("output" in options) or (nodes and "window" not in options):
        raise InputError("A density map needs both --window and -o. Without them, only the estimate is printed.")
    survey, dems, arguments = read_inputs(options)
    survey = prepare(
        survey, dems, arguments.get("geoid"), arguments.get("standard", "default"), pick(arguments, *TERRAIN_OPTIONS)
    )
    if not Survey(survey).position.is_grid:
        survey = checked(survey.compute())
    conventions = pick(arguments, "standard") | pick(options, "vgg_anomaly")
    print(textwrap.fill(in_words(survey.gba.estimate_density(**pick(options, "estimator"), **conventions)), 100))
    if nodes:
        write_result(survey.gba.density_map(**nodes, **conventions), options)


def grid(options: Flags) -> None:
    run_grid(options)
