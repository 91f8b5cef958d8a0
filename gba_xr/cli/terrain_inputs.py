"""Turn the flags into the settings of a reduction: DEMs, geoid, relief, layers and standard."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import xarray as xr

from gba_xr import Layer, Standard
from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.cli.flags import Flags, pick, read_grid, split_variable
from gba_xr.cli.wording import opening
from gba_xr.dataset.crs import as_crs, has_old_ellipsoid, is_ballpark
from gba_xr.dataset.position import find_position
from gba_xr.fetch.auto import GridOpener, is_auto
from gba_xr.io.reading.grid_fields import HEMISPHERE_ASSUMED
from gba_xr.physics.standard import as_standard
from gba_xr.reduction.settings import Settings

#: The names in --unit that are not those of the survey's columns.
GRID_UNITS = ("dem", "geoid")


def settings_of(flags: Flags) -> Settings:
    """With the files opened. The DEMs of `--dem auto` are left to `with_downloads`, which knows the stations."""
    if "resolution" in flags and not any(map(is_auto, flags.get("dem", []))):
        raise InputError("--resolution can only apply to --dem auto. Give that, or leave it out.")
    sea = flags.get("sea")
    relief = [name if is_auto(name) else read_grid(name, "relief") for name in flags.get("relief", [])]
    return dataclasses.replace(
        Settings.from_arguments(flags),
        dem=open_dems(flags) or None,
        geoid=_geoid(flags, _grid_units(flags)["geoid"]),
        standard=_standard(flags),
        sea=read_grid(sea, "sea") if isinstance(sea, str) and sea != "auto" else sea,
        layers=[Layer(read_grid(name, "layer"), density) for name, density in flags.get("layer", [])] or None,
        relief=_opener(flags).relief(relief or None),
    )


def with_downloads(settings: Settings, flags: Flags, around: Sequence[xr.Dataset]) -> Settings:
    """Add the DEMs that `--dem auto` fetches for some stations or nodes."""
    dems = [*(settings.dem or []), *filter(is_auto, flags.get("dem", []))]
    return dataclasses.replace(settings, dem=_opener(flags).dems(dems, around, settings.value("radius")) or None)


def _opener(flags: Flags) -> GridOpener:
    return GridOpener(**pick(flags, "resolution", "max_download"))


def _grid_units(flags: Flags) -> dict[str, list[str]]:
    """The units that --unit gives for the DEMs and for the geoid."""
    stated = flags.get("unit", [])
    if "input" not in flags:  # there is no survey, so a bare unit is the DEM's
        stated = [(name or "dem", unit) for name, unit in stated]
        for name, _ in stated:
            if name not in GRID_UNITS:
                raise InputError(f"There is no {name} here to have a unit. Use --unit dem=UNIT or --unit geoid=UNIT.")
    elif not isinstance(flags.get("geoid"), str):  # "geoid" then names the survey's column
        stated = [(name, unit) for name, unit in stated if name != "geoid"]
    return {grid: [unit for name, unit in stated if name == grid] for grid in GRID_UNITS}


def _for_each_dem(values: list[Any], count: int, flag: str) -> list[Any]:
    """A flag is given once for all DEMs, once for each, or not at all."""
    if values and not count:
        raise InputError(f"{flag} can only apply to a DEM. Give one with --dem, or leave that out.")
    if len(values) not in (0, 1, count):
        raise InputError(
            f"{flag} is given {len(values)} times for {count} DEMs. Give it once for all, or once for each."
        )
    return values if len(values) == count else (values or [None]) * count


def open_dems(flags: Flags) -> list[xr.DataArray]:
    """The files that --dem names."""
    files = [name for name in flags.get("dem", []) if not is_auto(name)]
    voids = _for_each_dem(flags.get("dem_nodata", []), len(files), "--dem-nodata")
    units = _for_each_dem(_grid_units(flags)["dem"], len(files), "--unit dem=")
    crs = flags.get("dem_crs")
    dems = [
        _read_dem(name, crs, nodata=nodata, units=unit) for name, nodata, unit in zip(files, voids, units, strict=True)
    ]
    if crs is not None and not any(has_crs for _, has_crs in dems):
        warn("--dem-crs has no effect, since no DEM lacks a CRS. To replace one, use gdal_edit or open_grid(crs=).")
    return [dem for dem, _ in dems]


def _read_dem(argument: str, crs: str | None, **options: Any) -> tuple[xr.DataArray, bool]:
    """The DEM, and whether it has that CRS. It takes it only if it has none, or one without a hemisphere or a datum."""
    if crs is None:
        return read_grid(argument, "dem", **options), False
    try:
        dem = read_grid(argument, "dem", **options)
    except InputError:
        return read_grid(argument, "dem", crs=crs, **options), True
    position = find_position(dem)
    lacks_datum = has_old_ellipsoid(position.crs) and is_ballpark(*position.outline(), position.crs)
    if lacks_datum or HEMISPHERE_ASSUMED in dem.encoding:
        return read_grid(argument, "dem", crs=crs, **options), True
    return dem, position.crs.equals(as_crs(crs), ignore_axis_order=True)


def _geoid(flags: Flags, units: list[str]) -> Any:
    geoid = flags.get("geoid")
    if isinstance(geoid, str) and split_variable(geoid)[1]:
        geoid = read_grid(geoid, "geoid")
    with opening("geoid"):
        geoid = _opener(flags).geoid(geoid)
    if units and not isinstance(geoid, xr.DataArray):
        raise InputError("--unit geoid= is for a geoid grid. Give a number in metres, and a column as geoid_height=.")
    return geoid.assign_attrs(units=units[-1]) if units else geoid


def _standard(flags: Flags) -> Standard | str | None:
    """The preset, as the flags of the conventions amend it."""
    amendments = pick(flags, *(field.name for field in dataclasses.fields(Standard)))
    if not amendments:
        return flags.get("standard")
    return dataclasses.replace(as_standard(flags.get("standard", "default")), **amendments)
