"""Turn the command line's options into DEMs, a geoid and a standard."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._input_files import note_read
from gba_xr._quality import warn
from gba_xr.cli.survey_input import GRID_UNITS, Flags, pick, read_grid, split_variable
from gba_xr.dataset.crs import as_crs, has_old_ellipsoid, is_ballpark
from gba_xr.dataset.position import find_position
from gba_xr.fetch.auto import GridOpener, as_list, is_auto
from gba_xr.io.writing.output import FORMATS, require_target
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.terrain.layers import Layer
from gba_xr.terrain.options import TERRAIN_OPTIONS
from gba_xr.workflows.pipeline import radius_in


def _for_each_dem(values: list[Any], count: int, flag: str) -> list[Any]:
    if values and not count:
        raise InputError(f"{flag} can only apply to a DEM. Give one with --dem, or leave that out.")
    if len(values) not in (0, 1, count):
        raise InputError(
            f"{flag} is given {len(values)} times for {count} DEMs. Give it once for all, or once for each."
        )
    return values if len(values) == count else (values or [None]) * count


def _read_dem(argument: str, crs: str | None, **options: Any) -> tuple[xr.DataArray, bool]:
    """The DEM, and whether it took the CRS."""
    try:
        dem = read_grid(argument, **options)
    except InputError:
        if crs is None:
            raise
    else:
        own = find_position(dem)
        if crs is None or not (has_old_ellipsoid(own.crs) and is_ballpark(*own.outline(), own.crs)):
            return dem, crs is not None and own.crs.equals(as_crs(crs), ignore_axis_order=True)
    return read_grid(argument, crs=crs, **options), True


def _dems(options: Flags, units: list[str]) -> list[xr.DataArray]:
    files, crs = [file for file in options.get("dem", []) if not is_auto(file)], options.get("dem_crs")
    each = zip(
        files,
        _for_each_dem(options.get("dem_nodata", []), len(files), "--dem-nodata"),
        _for_each_dem(units, len(files), "--unit dem="),
        strict=True,
    )
    read = [_read_dem(file, crs, nodata=nodata, units=unit) for file, nodata, unit in each]
    if crs is not None and not any(took for _, took in read):
        warn("--dem-crs has no effect, since no DEM lacks a CRS. To replace one, use gdal_edit or open_grid(crs=).")
    return [dem for dem, _ in read]


def _geoid(opener: GridOpener, geoid: Any, units: list[str]) -> Any:
    geoid = opener.geoid(read_grid(geoid) if isinstance(geoid, str) and split_variable(geoid)[1] else geoid)
    if units and not isinstance(geoid, xr.DataArray):
        raise InputError("--unit geoid= is for a geoid grid. Give a number in metres, and a column as geoid_height=.")
    return geoid.assign_attrs(units=units[-1]) if units else geoid


def standard_of(options: Flags) -> Flags:
    """The argument `standard`, if any flag speaks of it."""
    amendments = pick(options, *(field.name for field in dataclasses.fields(Standard)))
    if not amendments:
        return pick(options, "standard")
    return {"standard": dataclasses.replace(as_standard(options.get("standard", "default")), **amendments)}


def _opener(options: Flags) -> GridOpener:
    downloads = [name for name in ("dem", "geoid", "relief") if any(map(is_auto, as_list(options.get(name))))]
    if "resolution" in options and "dem" not in downloads:
        raise InputError("--resolution can only apply to --dem auto. Give that, or leave it out.")
    return GridOpener(**pick(options, "resolution", "max_download"))


def with_downloads(
    options: Flags, dems: list[xr.DataArray] | None, arguments: Flags, around: Sequence[xr.Dataset]
) -> list[xr.DataArray] | None:
    """The DEMs, and those that `--dem auto` fetches for some stations or nodes."""
    auto = list(filter(is_auto, options.get("dem", [])))
    return _opener(options).dems([*(dems or []), *auto], around, radius_in(arguments)) or None


def isostasy_of(options: Flags) -> Flags:
    grids = [file if is_auto(file) else read_grid(file) for file in options.get("relief", [])]
    if "output" in options:
        require_target(options["output"], FORMATS)
    return pick(options, "crust", "contrast") | {"relief": _opener(options).relief(grids or None)}


def surroundings(options: Flags) -> tuple[list[xr.DataArray] | None, Flags]:
    """The DEMs' files, and the arguments for the geoid, the standard and the terrain. Checks the outputs' names too."""
    stated = [(name or "dem" * ("input" not in options), unit) for name, unit in options.get("unit", [])]
    if "input" not in options and (odd := [name for name, _ in stated if name not in GRID_UNITS]):
        raise InputError(f"There is no {odd[0]} here to have a unit. Use --unit dem=UNIT or --unit geoid=UNIT.")
    units = {grid: [unit for name, unit in stated if name == grid] for grid in GRID_UNITS}
    dems = _dems(options, units["dem"])
    arguments = {**standard_of(options), **pick(options, *TERRAIN_OPTIONS)}
    arguments["geoid"] = _geoid(
        _opener(options),
        options.get("geoid"),
        units["geoid"] if isinstance(options.get("geoid"), str) or "input" not in options else [],
    )
    if isinstance(sea := options.get("sea"), str) and sea != "auto":
        arguments["sea"] = read_grid(sea)
    layers = [Layer(read_grid(file), density) for file, density in options.get("layer", [])]
    arguments |= {"layers": layers} if layers else {}
    if "input" in options:  # which is yet to be read
        note_read(os.path.abspath(os.path.expanduser(split_variable(options["input"])[0])))
    if "output" in options:
        require_target(options["output"], FORMATS)
    if "report" in options:
        require_target(options["report"], [".html", ".htm"])
    return dems or None, arguments
