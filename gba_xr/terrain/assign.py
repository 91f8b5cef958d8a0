"""The terrain variables of a Dataset."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.crs import stated_crs, to_wgs84
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import GEOID_REMEDY, Survey
from gba_xr.dataset.vertical import Vertical
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import map_stations
from gba_xr.raster.sampling import covering_window
from gba_xr.raster.source import GridSource, label_of
from gba_xr.terrain import checksum
from gba_xr.terrain.averaging import averaged_to_grid
from gba_xr.terrain.dem_checks import finest_first, inspect
from gba_xr.terrain.graph.at_stations import outputs_for
from gba_xr.terrain.graph.tasks import TerrainJob
from gba_xr.terrain.layers import Layer, describe_layers, thickness_source
from gba_xr.terrain.options import TERRAIN_OPTIONS, TerrainOptions


def assign_terrain(
    dataset: xr.Dataset,
    dems: Sequence[xr.DataArray],
    *,
    sea: Any = TerrainOptions.sea,
    layers: Sequence[Layer] = (),
    average: bool = True,
    **given: Any,
) -> xr.Dataset:
    """The accessor's method without its closing check. `average` allows a DEM to be averaged to a coarser grid."""
    options = TerrainOptions(sea=_sea_rule(sea), layers=describe_layers(layers), **given)
    dataset = outputs.without_derived(dataset)
    dataset = outputs.without(dataset, outputs.FROM_DEM)
    if checksum.NAME in dataset and outputs.origin_of(checksum.NAME, dataset[checksum.NAME]):
        dataset = dataset.drop_vars(checksum.NAME)
    survey = Survey(dataset)
    dataset = survey.dataset
    on_surface = not survey.has_own_height and survey.position.is_grid and "gravity" not in survey.variables_by_role
    settings = {name: value for name in TERRAIN_OPTIONS if (value := getattr(options, name)) is not None}
    settings["dem"] = ", ".join(label_of(dem) or "unnamed" for dem in dems if isinstance(dem, xr.DataArray))

    sources = finest_first(dems, options.fill_voids)
    as_given = [copy.copy(source) for source in sources]
    if on_surface and platforms.may_hold(survey.platform, platforms.AIR) and survey.platform.chunks is None:
        raise InputError("A grid from the air needs its flight height. Give it as the variable 'height'.")
    if options.dem_datum == "geoid":
        _warn_of_ellipsoidal(dems)
    if has_own_corrections(dataset):
        warn("The DEM's terrain corrections replace those from assign_terrain_correction. To keep them, give no DEM.")
    _warn_of_kilometres(options.radius, sources[0])
    if on_surface and average and (averaged := averaged_to_grid(sources, survey.position)):
        sources, settings["dem_averaged"] = averaged
    mask = _sea_mask(sea, dems[0], sources) if options.sea == "mask" else None
    ellipsoidal = options.dem_datum == "ellipsoid"
    heights = [] if on_surface else [survey.ellipsoidal_height if ellipsoidal else survey.height]
    sea_level = xr.DataArray(0.0)
    if ellipsoidal:
        sea_level, options = _ellipsoidal_sea(survey, options)

    position = Position(survey.position.x.compute(), survey.position.y.compute(), survey.position.crs)
    thicknesses, nodes = _thicknesses(layers, sources), None if ellipsoidal and options.sea != "none" else position
    job = TerrainJob(sources, mask, thicknesses, options, nodes)
    found = map_stations(job, position, [sea_level, survey.platform, *heights], survey.template)
    results = dict(zip(outputs_for(options), found, strict=True))
    results["flags"] = results["flags"].astype(np.uint8)
    _require_overlap(job, position, results["flags"])
    if layers:
        wet = xr.where(results["flags"] & Flag.BELOW_SEA_LEVEL.value, np.nan, sea_level)
        stance = [wet, survey.platform, results.pop("level"), results.pop("bend").fillna(0)]
        # A layer pulls as the rock between its top and its bed would, by its own density.
        for number, layer in enumerate(layers, 1):
            to_bed = TerrainJob(sources, mask, thicknesses, dataclasses.replace(options, stripped=number), nodes)
            of_bed = map_stations(to_bed, position, stance, survey.template)[0]
            pull = layer.density * (of_bed - results["unit_terrain_correction"])
            results |= {"unit_terrain_correction": of_bed, "water_correction": results["water_correction"] - pull}
    inspect(as_given, position, options)

    surface_name, levels = "height", {"vertical_datum": "geoid"}
    if ellipsoidal and survey.has_geoid:
        results |= {name: results[name] - sea_level for name in ("dem_height", "rim_height", "height")}
    elif ellipsoidal:
        surface_name, levels = "ellipsoidal_height", {"vertical_datum": "ellipsoid"}
    extra: dict[str, dict[str, Any]] = {
        "dem_height": {**levels, "cell_size": max(sources[0].geometry.cell_size())},
        "rim_height": levels,
    }
    surface = results.pop("height")
    if not on_surface:
        results[checksum.NAME] = checksum.checksum(survey, settings)
    variables = {
        name: outputs.describe(
            values, name, outputs.ASSIGNED, **settings, **outputs.credit_of(*dems), **extra.get(name, {})
        )
        for name, values in results.items()
    }
    if on_surface:
        variables[surface_name] = outputs.describe(surface, surface_name, outputs.FROM_DEM, **settings)
    return outputs.joined(dataset, variables, outputs.call("assign_terrain", **settings))


def _thicknesses(layers: Sequence[Layer], dems: list[GridSource]) -> list[GridSource]:
    sources = [thickness_source(layer) for layer in layers]
    for source in sources:
        whole = Window(0, source.geometry.rows, 0, source.geometry.columns)
        if not any(covering_window(source.geometry, whole, dem.geometry) for dem in dems):
            raise InputError(f"{source.what} covers {_extent(source.geometry)}, where no DEM is. Check its CRS.")
    return sources


def has_own_corrections(dataset: xr.Dataset) -> bool:
    """Whether the terrain corrections are, or include, some that were made elsewhere."""
    return "corrections" in dataset.get("unit_terrain_correction", xr.DataArray()).attrs


def _warn_of_kilometres(radius: float, finest: GridSource) -> None:
    """The customary 166.7, or a small number that hardly reaches the next cell."""
    if 166 <= radius <= 167 or radius < min(200, 2 * min(finest.geometry.cell_size())):
        warn(f"radius={radius:g} is in metres, and takes in hardly any terrain. Did you mean {radius * 1000:.0f}?")


def _warn_of_ellipsoidal(dems: Sequence[xr.DataArray]) -> None:
    for dem in dems:
        stated = Vertical.stated(dem)
        says_so = dem.attrs.get("standard_name") == "height_above_reference_ellipsoid"
        if says_so or dem.attrs.get("vertical_datum") == "ellipsoid" or (stated and not stated.datum):
            warn(
                f"The DEM {label_of(dem)!r} says that its heights are above the ellipsoid, but they are taken as above "
                "sea level. Give dem_datum='ellipsoid' (--dem-datum ellipsoid)."
            )


def _sea_rule(sea: Any) -> str:
    if isinstance(sea, xr.DataArray):
        return "mask"
    if isinstance(sea, bool | np.bool_):
        return "all" if sea else "none"
    if isinstance(sea, str) and sea == "auto":
        return sea
    raise InputError(f"sea={sea!r} is not known. Use 'auto', True, False or a boolean DataArray.")


def _sea_mask(sea: xr.DataArray, dem: xr.DataArray, dems: list[GridSource]) -> GridSource:
    if stated_crs(sea) is None and stated_crs(dem) is not None and set(sea.dims) <= set(dem.dims):
        sea = sea.rio.write_crs(stated_crs(dem))
    mask = GridSource(sea, "The sea mask", heights=False)
    own = mask.geometry
    for source in dems:
        geometry = source.geometry
        x, y = geometry.coordinates(
            np.linspace(0.5, geometry.columns - 0.5, 5), np.linspace(0.5, geometry.rows - 0.5, 5)
        )
        u, v = own.locate(x[None, :], y[:, None], geometry.crs)
        if not ((v > -1) & (v < own.rows + 1) & (own.wraps | ((u > -1) & (u < own.columns + 1)))).all():
            raise InputError(f"{mask.what} does not cover {source.what}. Extend the mask, or crop the DEM to it.")
    return mask


def _ellipsoidal_sea(survey: Survey, options: TerrainOptions) -> tuple[xr.DataArray, TerrainOptions]:
    """Sea level on an ellipsoidal DEM: at each station, and the one level that tells sea cells from land."""
    if not survey.has_geoid:
        if options.sea in ("all", "mask"):
            raise InputError(f"Sea level on a DEM with dem_datum='ellipsoid' needs a geoid. {GEOID_REMEDY}")
        return xr.DataArray(np.nan), dataclasses.replace(options, sea="none")
    geoid = survey.geoid_height
    if options.sea == "none":
        return geoid, options
    low, high = xr.concat([geoid.min(), geoid.max()], "end").values
    if high - low > 5 and options.sea != "mask":
        warn(
            f"The geoid varies by {high - low:.0f} m across the stations, so on this ellipsoidal DEM, sea shallower "
            "than that may be taken for land. Give a sea mask or sea=False, or take the geoid off the DEM first."
        )
    return geoid, dataclasses.replace(options, sea_level=float(high if options.sea == "mask" else low))


def _extent(geometry: GridGeometry) -> str:
    x, y = geometry.coordinates(np.array([0, geometry.columns]), np.array([0, geometry.rows]))
    longitude, latitude = to_wgs84(x[None, :], y[:, None], geometry.crs)
    return _range_in_degrees(longitude, latitude)


def _range_in_degrees(longitude: np.ndarray, latitude: np.ndarray) -> str:
    if np.isnan(longitude + latitude).all():
        return "no known place"
    return (
        f"longitude {np.nanmin(longitude):.4f} to {np.nanmax(longitude):.4f}, "
        f"latitude {np.nanmin(latitude):.4f} to {np.nanmax(latitude):.4f}"
    )


def _require_overlap(job: TerrainJob, position: Position, flags: xr.DataArray) -> None:
    if job.meets_a_dem and (flags.chunks is not None or (flags.values != Flag.OFF_DEM).any()):
        return
    position.require_points()
    dems = "; ".join(
        f"{source.what} covers {_extent(source.geometry)}" for source in job.sources[: len(job.geometries)]
    )
    raise InputError(
        "No station lies on the DEM. The stations span "
        f"{_range_in_degrees(*to_wgs84(*position.outline(), position.crs))}. "
        f"{dems}. Check the CRS of each, that longitude and latitude are not swapped, and that the DEM is not "
        "all voids there."
    )
