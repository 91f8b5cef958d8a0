"""The arguments of the ``gba`` command.

This module stands outside the package, because importing gba_xr takes a second and ``gba --help`` should not.
An option that the user leaves out is absent from the result, so the defaults are those of the Python functions.
"""

import argparse
import gc
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

_OUTPUTS = ".csv, .xlsx, .nc, .zarr, .tif, .gpkg or .parquet"


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _bounds(text: str) -> tuple[float, ...]:
    try:
        west, east, south, north = map(float, text.split("/"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not four numbers W/E/S/N, such as 25/31/-28/-22") from None
    return west, east, south, north


def _assignment(text: str) -> tuple[str, str]:
    role, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=HEADER, such as height=ELEV")
    return role.strip(), header


def _unit(text: str) -> tuple[str, str]:
    return _assignment(text) if "=" in text else ("", text)


class _CommaSeparated(list[str]):
    """Choices, of which several may be joined by commas."""

    def __contains__(self, value: object) -> bool:
        return set(str(value).split(",")) <= set(self)


def _nodata(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, nor none") from None


def _layer(text: str) -> tuple[str, float]:
    file, _, density = text.rpartition("=")
    number = _number_or_word(density)
    if not file or not isinstance(number, float):
        raise argparse.ArgumentTypeError(f"{text!r} is not FILE=RHO, such as ice.nc=917")
    return file, number


def _named(text: str) -> tuple[str | None, Any]:
    """VALUE or NAME=VALUE."""
    name, _, value = ("", "", text) if os.path.exists(text) else text.rpartition("=")
    return name or None, _number_or_word(value)


def _base(text: str) -> tuple[str | None, Any]:
    """A file, NAME=VALUE, or NAME=VALUE+-ERROR."""
    name, value = _named(text)
    if name is None:
        return None, text
    if not isinstance(value, str):
        return name, value
    try:
        gravity, error = map(float, re.split(r"\+/?-|±|:", value))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, NAME=VALUE+-ERROR, nor a file") from None
    return name, (gravity, error)


def _interval(text: str) -> float | bool:
    return False if text.lower() == "none" else float(text)


def _range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split("/"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW/HIGH") from None
    return low, high


def _sea(text: str) -> bool | str:
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)


def _add_reading(parser: argparse.ArgumentParser, name: str) -> Any:
    parser.add_argument(
        "input", metavar=name, help="a table of stations, or a grid" if "GRID" in name else "a table of stations"
    )
    add = parser.add_argument_group("input").add_argument
    add("--column", action="append", type=_assignment, metavar="NAME=HEADER",
        help="say which column, by header or number from 1, plays a role: longitude, latitude, x, y, height, "
        "ellipsoidal_height, geoid_height, gravity, gravity_disturbance, free_air_anomaly, platform, line, "
        "gravity_error, height_error or water_depth")  # fmt: skip
    add("--unit", action="append", type=_unit, metavar="NAME=UNIT",
        help="the unit of a role, of any column, of the DEM or of the geoid, such as height=ft or dem=ft")  # fmt: skip
    add("--platform", choices=["ground", "ship", "air", "seabed", "underground", "surface"],
        help="what carried the meter; surface is ship for a negative height, and otherwise ground")  # fmt: skip
    add("--gravity-offset", type=float, metavar="MGAL", help="a constant that the archive took off, such as 900000")
    add("--sheet", help="the sheet of a workbook or the layer of a GIS file, by name or number")
    add("--encoding", help="of a text file that is not Unicode, such as cp1250")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , where the numbers do not show it",
    )
    add("--crs", help="the CRS of the input, such as EPSG:32735")
    add("--region", type=_bounds, metavar="W/E/S/N", help="keep the stations inside; the DEM is not cropped")
    return add


def _add_input(parser: argparse.ArgumentParser, name: str) -> None:
    add = _add_reading(parser, name)
    add("--dem", action="append", metavar="FILE|auto",
        help="a DEM, or a quoted pattern of tiles; repeat it to nest DEMs; auto downloads them")  # fmt: skip
    add("--terrain-column", metavar="HEADER", help="terrain corrections made elsewhere, mGal; added to those of a DEM")
    add("--terrain-density", type=float, metavar="RHO", help="the density that they were made with")


def _add_downloads(add: Any) -> None:
    add("--resolution", type=int, choices=[30, 90], help="of a downloaded DEM near the stations, m (90)")
    add("--max-download", type=float, metavar="GB", help="a larger download is refused (2)")


def _add_terrain_and_standard(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("terrain").add_argument
    add(
        "--geoid",
        type=_number_or_word,
        metavar="N|FILE|auto",
        help="geoid height in m, a grid, a PROJ grid's name, or auto to download EGM2008",
    )
    add("--radius", type=float, metavar="M", help="of the terrain zone (166735)")
    add("--inner-radius", type=float, metavar="M", help="leave out the terrain within it (0)")
    add("--method", choices=["smooth", "blocks", "exact"], help="the DEM's surface (smooth)")
    add(
        "--station-height",
        choices=["ground", "given", "dem"],
        help="how stations meet the DEM (ground); given for towers",
    )
    add("--sea", type=_sea, metavar="auto|true|false|FILE", help="which cells below zero hold water (auto)")
    add("--water-density", type=float, metavar="RHO", help="kg/m3 (1030)")
    add("--fill-voids", type=float, metavar="M", help="the height of voids; 0 for a land-only DEM")
    add("--dem-datum", choices=_CommaSeparated(["geoid", "ellipsoid"]),
        help="what the DEMs' heights are above (geoid); or one for each file, as in ellipsoid,geoid")  # fmt: skip
    add("--dem-crs", metavar="CRS", help="the CRS of DEM files that have none, or one without a datum")
    add("--dem-nodata", action="append", type=_nodata, metavar="VALUE",
        help="a value that stands for a void; once for all DEMs, or once for each, with none to skip one")  # fmt: skip
    add("--layer", action="append", type=_layer, metavar="FILE=RHO",
        help="thickness and density of ice or a lake under the DEM's surface; repeat it from the top down")  # fmt: skip
    _add_downloads(add)
    add = parser.add_argument_group("conventions").add_argument
    add(
        "--standard",
        choices=["default", "nozaki2006", "hinze2005", "grs67"],
        help="a preset, which the flags below amend",
    )
    add("--ellipsoid", choices=["GRS80", "WGS84", "GRS67"])
    add("--free-air", choices=["exact", "second_order", "linear"])
    add("--cap", choices=["exact", "thin", "slab"])
    add("--cap-radius", type=float, metavar="M")
    add("--outer", choices=["auto", "station", "rim"], help="the level of the terrain beyond the zone (auto)")
    add("--atmosphere", action=argparse.BooleanOptionalAction)


def _add_anomaly(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("anomaly").add_argument
    add("--density", type=_number_or_word, metavar="RHO|estimate", help="kg/m3 (2670), or measure it from the survey")
    add("--datum", type=_number_or_word, metavar="D", help="metres, geoid (the default), ellipsoid, hd0, hd1 or hd2")
    add("--vgg-anomaly", type=float, metavar="MGAL_PER_M", help="anomaly of the vertical gravity gradient (0)")


def _add_isostasy(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("isostasy").add_argument
    add("--relief", action="append", metavar="FILE|auto",
        help="a global grid with the sea's depths, or auto to download one; repeat it for finer ones")  # fmt: skip
    add("--crust", type=float, metavar="M", help="the depth from which the roots hang (30000)")
    add("--contrast", type=float, metavar="RHO", help="of the mantle over the roots, kg/m3 (350)")


def _add_nodes(parser: argparse.ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("nodes").add_argument
    add("--spacing", type=float, required=required, metavar="S", help="in the units of the grid's CRS")
    add("--to-crs", metavar="CRS", help="the grid's CRS (that of the input)")
    add("--extent", type=_bounds, metavar="W/E/S/N", help="in the grid's CRS (all the data)")


def _add_output(parser: argparse.ArgumentParser, required: bool = True, report: bool = False) -> None:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", required=required, metavar="OUT", help=_OUTPUTS)
    if report:
        add("--report", metavar="FILE", help="also write a report, as one .html file")
        add("--map", metavar="NAME", help="the variable that the report maps (the isostatic or Bouguer anomaly)")
    add("--resume", action="store_true", help="go on with a run that was cut short")
    add("--scheduler", metavar="ADDRESS", help="compute on this dask.distributed scheduler")


def _add_adjustment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the meters' own files, or field books")
    add = parser.add_argument_group("input").add_argument
    add("--positions", metavar="FILE", help="a table of the stations' names, positions and heights")
    add("--crs", help="the CRS of the positions, such as EPSG:32735")
    add("--calibration", action="append", type=_named, metavar="[METER=]FILE",
        help="LaCoste & Romberg's table, or mGal for each unit of the counter")  # fmt: skip
    add("--utc-offset", action="append", type=_named, metavar="[FILE=]HOURS",
        help="how far the clock was ahead of UTC, or its time zone (what the file says, or 0)")  # fmt: skip
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2024")
    add("--column", action="append", type=_assignment, metavar="NAME=HEADER",
        help="say which column of a book is the name, reading, date, time, meter, loop, active, ...")  # fmt: skip
    add("--encoding", help="of text files that are not Unicode, such as cp1250")
    add = parser.add_argument_group("adjustment").add_argument
    add("--base", action="append", type=_base, required=True, metavar="NAME=VALUE[+-ERROR]|FILE",
        help="a station's gravity in mGal, a table, or a quoted pattern of Micro-g files; repeat it")  # fmt: skip
    add("--drift", type=int, metavar="DEGREE", help="of the polynomial in each segment (1)")
    add("--scale", action="append", type=_named, metavar="[METER=]FACTOR|estimate", help="on the readings (1)")
    add("--tide", choices=["computed", "meter", "none"], help="which tide is taken off (computed)")
    add("--gradient", type=float, metavar="MGAL_PER_M", help="between the mark and the sensor (0.3086)")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", required=True, metavar="OUT", help="the stations: .csv, .xlsx, .nc, .zarr, .gpkg or .parquet")
    add("--residuals", metavar="FILE", help="also write each reading with its tide, drift and residual")
    add("--report", metavar="FILE", help="also write a report, as one .html file")


def _add_filters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="GRID", help="a file of one or more grids")
    add = parser.add_argument_group("input").add_argument
    add("--variable", metavar="NAME", help="which of them, if there are several")
    add("--crs", help="the CRS of a file that has none")
    add("--level", type=float, metavar="M", help="first move a grid that follows the ground to this height")
    add = parser.add_argument_group("one filter").add_argument
    add("--up", type=float, metavar="M", help="continue it upward by this distance")
    add("--derivative", choices=["up", "east", "north"], help="in mGal/m")
    add("--order", type=int, metavar="N", help="of the derivative (1)")
    add("--horizontal-gradient", action="store_true", help="the steepest slope, which peaks over edges")
    add("--tilt", action="store_true", help="in degrees, positive over a dense body")
    add("--shortest", type=float, metavar="M", help="keep the waves that are longer than this")
    add("--longest", type=float, metavar="M", help="keep the waves that are shorter than this")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=_OUTPUTS)


def _add_map(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="STATIONS_OR_GRID", help="a table of stations, or a file of grids")
    add = parser.add_argument_group("content").add_argument
    add("--variable", metavar="NAME", help="what to map (the isostatic or Bouguer anomaly, or the first)")
    add("--crs", help="the CRS of a file that has none")
    add("--dem", action="append", metavar="FILE", help="for the shading and the coast; repeat it to nest DEMs")
    add("--dem-crs", metavar="CRS", help="the CRS of DEM files that have none")
    add("--region", type=_bounds, metavar="W/E/S/N", help="show only this part, in the file's own coordinates")
    add("--stations", metavar="FILE", help="stations to draw, with their flags and outliers")
    _add_nodes(parser, required=False)
    add = parser.add_argument_group("style").add_argument
    add("--shade", action=argparse.BooleanOptionalAction, help="by the DEM, a grid's own ground, or else its values")
    add("--contours", type=_interval, metavar="INTERVAL|none", help="(as many as can be read)")
    add("--equalize", action=argparse.BooleanOptionalAction, help="give each colour the same area")
    add("--range", type=_range, metavar="LOW/HIGH", help="of the colour scale (fitted to the data)")
    add("--cmap", metavar="NAME", help="one of matplotlib's colour maps")
    add("--title", metavar="TEXT", help="(the variable's name)")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=".png, .pdf or .svg")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:  # type: ignore[override]
        from importlib.metadata import version

        print(f"gba-xr {version('gba-xr')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gba", description="Gravity reduction, in mGal, metres and kg/m3.")
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )

    demo = command("demo", "reduce a synthetic survey over a real DEM; needs no network")
    demo.add_argument("-o", "--output", default="gba-demo", metavar="DIR", help="the folder to write to (gba-demo)")

    _add_adjustment(command("adjust", "turn the readings of gravimeters into the gravity of stations"))

    reduce = command("reduce", "compute disturbances, anomalies, terrain corrections and datum levels")
    _add_input(reduce, "STATIONS_OR_GRID")
    _add_anomaly(reduce)
    _add_isostasy(reduce)
    _add_terrain_and_standard(reduce)
    _add_output(reduce, report=True)

    surfaces = command("surfaces", "compute the datum surfaces Hd0, Hd1 and Hd2 on the nodes of a DEM")
    surfaces.add_argument("dem", nargs="+", metavar="DEM", help="the first gives the nodes; quote a pattern of tiles")
    surfaces.add_argument("--unit", action="append", type=_unit, metavar="NAME=UNIT", help="dem=ft, or geoid=cm")
    _add_terrain_and_standard(surfaces)
    _add_output(surfaces)

    density = command("density", "measure the density of the topography, and map it")
    _add_input(density, "STATIONS_OR_GRID")
    add = density.add_argument_group("estimate").add_argument
    add("--estimator", choices=["local", "regression"], help="local (the default), or the paper's plain regression")
    add("--vgg-anomaly", type=float, metavar="MGAL_PER_M", help="anomaly of the vertical gravity gradient (0)")
    add("--window", type=float, metavar="M", help="make a map, with this radius around each node")
    _add_nodes(density, required=False)
    _add_terrain_and_standard(density)
    _add_output(density, required=False)

    grid = command("grid", "grid stations: with --dem every quantity on the terrain, and otherwise one variable")
    _add_input(grid, "STATIONS")
    _add_nodes(grid, required=True)
    add = grid.add_argument_group("interpolation").add_argument
    add("--variable", metavar="NAME", help="grid only this (without --dem: the isostatic or Bouguer anomaly)")
    add("--height", type=float, metavar="M", help="grid one variable at this level, as filters need")
    add("--interpolator", choices=["equivalent_sources", "spline", "linear"], help="(equivalent_sources)")
    add(
        "--max-distance",
        type=float,
        metavar="M",
        help="nodes further from a station are empty (follows the stations' local spacing)",
    )
    add("--error", type=_number_or_word, metavar="MGAL|HEADER",
        help="the stations' standard error (from the columns gravity_error and height_error)")  # fmt: skip
    add(
        "--depth",
        type=float,
        metavar="M",
        help="of the shallowest sources; deeper is smoother (about half the stations' spacing)",
    )
    add("--damping", type=float, metavar="FACTOR", help="on the variance of the noise; larger is smoother (1)")
    add("--offsets", metavar="HEADER", help="a column of surveys or flight lines, each of which gets a constant")
    add("--outliers", choices=["keep", "drop"], help="stations that their neighbours contradict (keep)")
    add("--errors", action="store_true", help="also grid the standard error")
    add("--residuals", metavar="FILE", help="also write the stations with their residuals and outlier marks")
    _add_anomaly(grid)
    _add_isostasy(grid)
    _add_terrain_and_standard(grid)
    _add_output(grid, report=True)

    _add_filters(command("filter", "continue a grid upward, or take its derivatives, tilt or a band of wavelengths"))
    _add_map(command("plot", "draw a map; with --spacing, stations are gridded for it"))

    fetch = command("fetch", "download the DEMs, the geoid and the global relief for a survey")
    _add_reading(fetch, "STATIONS_OR_GRID")
    add = fetch.add_argument_group("downloads").add_argument
    add("--radius", type=float, metavar="M", help="how far the DEMs must reach (166735)")
    add("--model", choices=["egm2008", "egm96"], help="the geoid (egm2008)")
    _add_downloads(add)
    add("-o", "--output", required=True, metavar="DIR", help="the folder to put copies of the files in")
    return parser


def flags_by_command() -> dict[str, set[str]]:
    """Each command's flags, by the names under which their values are stored."""
    commands = next(action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {name: {action.dest for action in parser._actions} for name, parser in commands.choices.items()}


def _with_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse takes -10/5/40/50 for a flag, unless it is joined to its own."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status. Without arguments it takes those of the process, which is then ours."""
    parser = build_parser()
    flags, rest = parser.parse_known_args(_with_negative_values(sys.argv[1:] if arguments is None else arguments))
    if rest:
        advice = "A flag takes one file: repeat it, or put a pattern in quotes."
        if rest[0].startswith("-"):
            advice = f"See gba {flags.command} --help."
        parser.error(f"unrecognized arguments: {' '.join(rest)}. {advice}")

    owns_process = arguments is None
    if owns_process:
        warnings.showwarning = _show_warning
        warnings.simplefilter("ignore", SyntaxWarning)  # from compiling other packages; not for the user
        gc.disable()  # Imports make no garbage, and looking for it takes a third of their time.
    from gba_xr.cli.main import run

    if owns_process:
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()
    return run(vars(flags))
