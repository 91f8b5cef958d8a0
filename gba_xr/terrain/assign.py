"""Compute the terrain corrections of a Dataset, and add them to it as variables."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn, warn_of
from gba_xr._remedy import option, remedy
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.position import Position, dem_datum_shift_issues
from gba_xr.dataset.survey import Survey, geoid_remedy
from gba_xr.raster.geometry import GridGeometry
from gba_xr.raster.graph import map_stations
from gba_xr.raster.sampling import covering_window
from gba_xr.raster.source import GridSource, label_of
from gba_xr.terrain import checksum, dem_checks, lake_ships
from gba_xr.terrain.averaging import averaged_to_grid
from gba_xr.terrain.comparison import compare_dems
from gba_xr.terrain.datums import datums_of
from gba_xr.terrain.dem_list import DemList
from gba_xr.terrain.dem_samples import preloaded
from gba_xr.terrain.graph.at_stations import LAYER_OUTPUTS, outputs_for
from gba_xr.terrain.graph.tasks import TerrainJob
from gba_xr.terrain.layers import Layer, describe_layers, thickness_source
from gba_xr.terrain.options import TERRAIN_OPTIONS, TerrainOptions
from gba_xr.terrain.reconciling import DemAdjustments
from gba_xr.terrain.sea_mask import sea_mask
from gba_xr.terrain.soundings import check_soundings


def assign_terrain(
    dataset: xr.Dataset,
    dems: Sequence[xr.DataArray],
    *,
    sea: Any = TerrainOptions.sea,
    layers: Sequence[Layer] = (),
    average: bool = True,
    dem_datum: Any = TerrainOptions.dem_datum,
    **given: Any,
) -> xr.Dataset:
    """The Dataset with the terrain variables from some DEMs: the accessor's method, without its closing check.

    A grid without heights has its nodes put on the surface. With `average`, a DEM that is much finer than such a grid
    is averaged to its spacing first.
    """
    if not dems:
        raise InputError("The list of DEMs is empty. Give at least one.")
    datums = datums_of(dems, dem_datum)
    # The datum of the sum: DEMs on both datums are brought to the geoid.
    is_ellipsoidal = all(datum == "ellipsoid" for datum in datums)
    common_datum = "ellipsoid" if is_ellipsoidal else "geoid"
    options = TerrainOptions(sea=_sea_rule(sea), layers=describe_layers(layers), dem_datum=common_datum, **given)
    survey = Survey(_without_earlier_results(dataset))
    dataset = survey.dataset
    on_surface = not survey.has_own_height and survey.position.is_grid and "gravity" not in survey.variables_by_role
    settings = {name: getattr(options, name) for name in TERRAIN_OPTIONS if getattr(options, name) is not None}
    settings["dem"] = ", ".join(label_of(dem) or "unnamed" for dem in dems if isinstance(dem, xr.DataArray))

    if "ellipsoid" in datums:
        settings["dem_datum"] = "ellipsoid"

    sources = _finest_first(dems, options.fill_voids)
    dem_list = DemList(sorted(sources, key=lambda source: source.given_order), datums)
    warn_of(dem_checks.check_nesting(sources))
    if on_surface and platforms.may_hold(survey.platform, platforms.AIR) and survey.platform.chunks is None:
        raise InputError("A grid from the air needs its flight height. Give it as the variable 'height'.")
    warn_of(dem_checks.check_vertical_datum(dems, dem_list))
    if has_own_corrections(dataset):
        warn("The DEM's terrain corrections replace those from assign_terrain_correction. To keep them, give no DEM.")
    warn_of(dem_checks.check_radius_unit(options.radius, sources[0]))

    heights = []
    if not on_surface:
        heights.append(survey.ellipsoidal_height if is_ellipsoidal else survey.height)
    if layers:
        heights = [lake_ships.as_given(survey, height) for height in heights]
    sea_level = xr.DataArray(0.0)
    if is_ellipsoidal:
        sea_level, options = _ellipsoidal_sea(survey, options)

    position = Position(survey.position.x.compute(), survey.position.y.compute(), survey.position.crs)
    thicknesses = _thickness_sources(layers, sources)
    mask = sea_mask(sea, dems[0], sources, position, options.reach) if options.sea == "mask" else None
    adjustments = DemAdjustments.find(dems, sources, datums, layers, thicknesses, survey, position, options.reach)
    settings |= adjustments.attributes

    # Before the sum, which is long, and which chunks the DEMs if it is lazy.
    _check_dems(sources, adjustments, thicknesses, survey, position, options, dem_list)

    averaged = averaged_to_grid(sources, survey.position) if on_surface and average else None
    if averaged:
        sources, settings["dem_averaged"] = averaged
    sources = adjustments.applied_to(sources)
    has_sea_off_zero = is_ellipsoidal and options.sea != "none"
    nodes = None if has_sea_off_zero else position
    job = TerrainJob(sources, mask, thicknesses, options, nodes)
    rows = map_stations(job, position, [sea_level, survey.platform, *heights], survey.template)
    results = dict(zip(outputs_for(options), rows, strict=True))
    results["flags"] = results["flags"].astype(np.uint8)
    _require_overlap(job, position, results["flags"])

    if layers:
        # The stations keep the placement that they had on the DEM's surface.
        sea_level_seen = xr.where(results["flags"] & Flag.BELOW_SEA_LEVEL.value, np.nan, sea_level)
        placement = [sea_level_seen, survey.platform, results.pop("evaluation_height"), results.pop("bend").fillna(0)]
        # A layer attracts as the rock between its top and its bed would, times its own density.
        for number, layer in enumerate(layers, 1):
            bed_job = TerrainJob(sources, mask, thicknesses, dataclasses.replace(options, layers_removed=number), nodes)
            bed_correction = map_stations(bed_job, position, placement, survey.template)[0]
            attraction = layer.density * (bed_correction - results["unit_terrain_correction"])
            results["unit_terrain_correction"] = bed_correction
            results["water_correction"] = results["water_correction"] - attraction

    for source in sources:
        warn_of(dem_datum_shift_issues(position, source.geometry.crs, source.what))

    height_name, vertical_datum = "height", "geoid"
    if is_ellipsoidal and survey.has_geoid:
        for name in ("dem_height", "rim_height", "height"):
            results[name] = results[name] - sea_level
    elif is_ellipsoidal:
        height_name, vertical_datum = "ellipsoidal_height", "ellipsoid"
    surface_height = results.pop("height")
    if layers and not on_surface:
        survey = lake_ships.with_ships_floated(survey, surface_height, results["layer_thickness"])
        dataset = survey.dataset
    if not on_surface:
        results[checksum.NAME] = checksum.checksum(survey, settings)
    extra_attributes: dict[str, dict[str, Any]] = {
        "dem_height": {"vertical_datum": vertical_datum, "cell_size": max(sources[0].geometry.cell_size())},
        "rim_height": {"vertical_datum": vertical_datum},
    }
    credit = outputs.credit_of(*dems)
    variables = {
        name: outputs.describe(values, name, outputs.ASSIGNED, **settings, **credit, **extra_attributes.get(name, {}))
        for name, values in results.items()
    }
    if on_surface:
        variables[height_name] = outputs.describe(surface_height, height_name, outputs.FROM_DEM, **settings)
    return outputs.joined(dataset, variables, outputs.call("assign_terrain", **settings))


def _check_dems(
    dems: list[GridSource],
    adjustments: DemAdjustments,
    thicknesses: list[GridSource],
    survey: Survey,
    position: Position,
    options: TerrainOptions,
    dem_list: DemList,
) -> None:
    """Warn of what a sample of the DEMs' heights shows."""
    dems = [preloaded(dem, position, options.reach) for dem in dems]
    adjusted = adjustments.applied_to(dems)
    comparable = []
    for dem, as_summed in zip(dems, adjusted, strict=True):
        zeros = list(dem_checks.check_zeros(dem, dems, position, options, dem_list))
        warn_of(zeros)
        if not zeros:  # they would be told of again, as a disagreement
            comparable.append(as_summed)
    warn_of(compare_dems(comparable, position, options, dem_list))
    warn_of(check_soundings(survey, position, adjusted, thicknesses, options))


def _without_earlier_results(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset without what this package computed from an earlier DEM."""
    dataset = outputs.without_derived(dataset)
    dataset = outputs.without(dataset, outputs.FROM_DEM)
    for name in (checksum.NAME, *LAYER_OUTPUTS):
        if name in dataset and outputs.origin_of(name, dataset[name]):
            dataset = dataset.drop_vars(name)
    return dataset


def _finest_first(dems: Sequence[xr.DataArray], fill_voids: float | None) -> list[GridSource]:
    """The DEMs in order of resolution. Only the last has its voids filled: the others' fall through to the next."""
    sources = [GridSource(dem, "The DEM") for dem in dems]
    names = [source.what for source in sources]
    for index, source in enumerate(sources):
        source.given_order = index
        if names.count(source.what) > 1:
            source.what += f" (number {index + 1})"
    # Rounded, so that DEMs of one resolution stay in the order given.
    sources.sort(key=lambda source: round(10 * math.log(math.prod(source.geometry.cell_size()) or 1)))
    sources[-1].decoder = dataclasses.replace(sources[-1].decoder, fill=fill_voids)
    return sources


def _thickness_sources(layers: Sequence[Layer], dems: list[GridSource]) -> list[GridSource]:
    """The layers' thicknesses, each of which must overlap a DEM."""
    sources = [thickness_source(layer) for layer in layers]
    for source in sources:
        geometry = source.geometry
        if not any(covering_window(geometry, geometry.stored_cells, dem.geometry) for dem in dems):
            raise InputError(f"{source.what} covers {_describe_extent(geometry)}, where no DEM is. Check its CRS.")
    return sources


def has_own_corrections(dataset: xr.Dataset) -> bool:
    """Whether the terrain corrections are, or include, some that were made elsewhere."""
    return "corrections" in dataset.get("unit_terrain_correction", xr.DataArray()).attrs


def _sea_rule(sea: Any) -> str:
    """The word that `TerrainOptions` has for the argument `sea`."""
    if isinstance(sea, xr.DataArray):
        return "mask"
    if isinstance(sea, bool | np.bool_):
        return "all" if sea else "none"
    if isinstance(sea, str) and sea == "auto":
        return sea
    raise InputError(f"{option('reduce', 'sea')} does not know {sea!r}. Use 'auto', True, False or a boolean grid.")


def _ellipsoidal_sea(survey: Survey, options: TerrainOptions) -> tuple[xr.DataArray, TerrainOptions]:
    """Sea level on an ellipsoidal DEM: at each station, and the one level that tells sea cells from land."""
    if not survey.has_geoid:
        if options.sea in ("all", "mask"):
            raise InputError(f"Sea level on a DEM with ellipsoidal heights needs a geoid. {geoid_remedy()}")
        return xr.DataArray(np.nan), dataclasses.replace(options, sea="none")
    geoid = survey.geoid_height
    if options.sea == "none":
        return geoid, options
    low, high = xr.concat([geoid.min(), geoid.max()], "end").values
    if high - low > 5 and options.sea != "mask":
        warn(
            f"The geoid varies by {high - low:.0f} m across the stations, so on this ellipsoidal DEM, sea shallower "
            "than that may be taken for land. Give a sea mask, or take the geoid off the DEM first. "
            + remedy("If there is no sea, give {}.", "reduce", sea=False)
        )
    return geoid, dataclasses.replace(options, sea_level=float(high if options.sea == "mask" else low))


def _describe_extent(geometry: GridGeometry) -> str:
    """A grid's range of longitude and latitude, for a message."""
    x, y = geometry.coordinates(np.array([0, geometry.columns]), np.array([0, geometry.rows]))
    longitude, latitude = to_wgs84(x[None, :], y[:, None], geometry.crs)
    return _describe_range(longitude, latitude)


def _describe_range(longitude: np.ndarray, latitude: np.ndarray) -> str:
    if np.isnan(longitude + latitude).all():
        return "no known place"
    return (
        f"longitude {np.nanmin(longitude):.4f} to {np.nanmax(longitude):.4f}, "
        f"latitude {np.nanmin(latitude):.4f} to {np.nanmax(latitude):.4f}"
    )


def _require_overlap(job: TerrainJob, position: Position, flags: xr.DataArray) -> None:
    """Refuse a survey that has no station on a DEM. Lazy flags are not computed to find that out."""
    if job.meets_a_dem and (flags.chunks is not None or (flags.values != Flag.OFF_DEM).any()):
        return
    position.require_points()
    dems = "; ".join(
        f"{source.what} covers {_describe_extent(source.geometry)}" for source in job.sources[: len(job.geometries)]
    )
    raise InputError(
        "No station lies on the DEM. The stations span "
        f"{_describe_range(*to_wgs84(*position.outline(), position.crs))}. "
        f"{dems}. Check the CRS of each, that longitude and latitude are not swapped, and that the DEM is not "
        "all voids there."
    )
