"""Check the numbers against the Earth: a result that no place could have shows a mistake in the input."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gba_xr._remedy import option, remedy
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.crs import geocentric
from gba_xr.dataset.dummies import looks_like_dummy
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import CRUST_DENSITY, FREE_AIR_GRADIENT, SLAB_FACTOR
from gba_xr.reduction.station_context import StationContext

#: mGal. The Earth's extremes are about −385 over the Puerto Rico Trench, and +965 on the Sierra Nevada de Santa Marta.
FREE_AIR_RANGE = (-400.0, 1000.0)
#: The check's own formula is rough, and may lack the geoid, mGal.
_SLACK = 40.0
#: The rock or the water above a buried meter may lower it by so much more, mGal.
_MOST_OVERHEAD = 1000.0
#: The formula holds up to this height, m.
_HIGHEST = 15_000.0
#: The summit of Everest has a terrain correction of about 230 mGal.
_LARGEST_TERRAIN = 300.0
#: Nothing above sea level stands higher than this without flying, m.
_HIGHEST_LAND = 8900.0
#: No rock gives the free-air anomaly a slope on height outside these, mGal/m. Heights in feet give it 0.25.
_SLOPES = (-0.15, 0.2)
#: The slope is found from at most and at least so many stations, whose heights differ by at least so many metres.
_SLOPE_SAMPLE, _FEWEST_FOR_SLOPE, _LEAST_RISE = 2000, 12, 5.0


def _rough_free_air(context: StationContext) -> xr.DataArray:
    """By the series of 1980, which costs a small part of the closed formula."""
    survey = context.survey
    observed = survey.read(survey.observation_role)
    if survey.observation_role != "gravity":
        return observed
    sine2 = np.sin(np.radians(survey.latitude)) ** 2
    normal = 978_032.7 * (1 + sine2 * (0.005_279_0 + 0.000_023_3 * sine2))
    return observed - normal + FREE_AIR_GRADIENT * context.height


def range_checks(context: StationContext) -> Iterator[StationCheck]:
    """Of the observation and the heights. They need no DEM."""
    survey = context.survey
    if not survey.has_any_height:
        return
    is_on_land = context.is_on(platforms.UNSTATED) | context.is_on(platforms.GROUND)
    if survey.has_observation and len(survey.variables_by_role[survey.observation_role]) == 1:
        free_air, (low, high) = _rough_free_air(context), FREE_AIR_RANGE
        is_buried = context.is_on(platforms.SEABED) | context.is_on(platforms.UNDERGROUND)
        is_checked = (is_buried | (context.height > platforms.LOWEST_LAND)) & (context.height < _HIGHEST)
        causes = "the unit of the observation, and dummies in it"
        if survey.observation_role == "gravity":
            causes = (
                f"the positions: a wrong hemisphere, zone or {option('open_stations', 'crs')}, swapped axes, or local "
                "coordinates. Check also the unit of the heights, and dummies or a missing constant in the gravity"
            )
        yield StationCheck(
            is_checked & ((free_air + _MOST_OVERHEAD * is_buried < low - _SLACK) | (free_air > high + _SLACK)),
            f"have a free-air anomaly of up to SIZE mGal in size, where the Earth's lie from {low:.0f} to +{high:,.0f}",
            f"Check {causes}.",
            "implausible",
            free_air,
        )
        if survey.observation_role == "gravity" and free_air.chunks is None and not survey.position.is_grid:
            yield from _height_unit_checks(context, free_air.where(is_on_land & is_checked & (context.height > 0)))
    if context.dem_height is None:  # which would tell more
        yield StationCheck(
            context.is_on(platforms.GROUND) & (context.height > _HIGHEST_LAND),
            "are said to be on the ground, but are up to SIZE m high",
            "Check the unit of the heights, and dummies in them.",
            "implausible",
            context.height,
        )


def _height_unit_checks(context: StationContext, free_air: xr.DataArray) -> Iterator[StationCheck]:
    """Between neighbours on the ground, the free-air anomaly rises with height as the rock's slab does."""
    position = context.survey.position
    if free_air.dims != position.x.dims or context.height.dims != position.x.dims or position.x.chunks:
        return
    known = np.flatnonzero(np.isfinite(free_air.values + position.x.values + position.y.values))
    known = known[:: 1 + known.size // _SLOPE_SAMPLE]
    if known.size < _FEWEST_FOR_SLOPE:
        return
    places = geocentric(position.x.values[known], position.y.values[known], position.crs)
    distances, nearest = (result[:, 0] for result in KDTree(places).query(places, [3]))
    rises, changes = (values[known] - values[known[nearest]] for values in (context.height.values, free_air.values))
    is_pair = (np.abs(rises) > _LEAST_RISE) & (distances > np.abs(rises) / 3)  # not down a borehole, nor up a tower
    if is_pair.sum() < _FEWEST_FOR_SLOPE:
        return
    low, middle, high = np.quantile(changes[is_pair] / rises[is_pair], [0.25, 0.5, 0.75])
    if _SLOPES[1] < low < high < FREE_AIR_GRADIENT - 0.02 or _SLOPES[0] > high > low > -0.5:
        advice = "They look like metres that were taken for feet. Check their unit."
        if middle > 0:
            advice = "They look like feet. " + remedy("If so, give {}.", "open_stations", units={"height": "ft"})
        problem = (
            f"have heights that do not fit their gravity: it falls by {FREE_AIR_GRADIENT - middle:.2g} mGal/m between "
            "neighbours, where ground stations have about 0.2"
        )
        yield StationCheck(free_air.notnull(), problem, advice, "implausible")


def terrain_range_checks(context: StationContext) -> Iterator[StationCheck]:
    """Off the ground, a terrain correction also takes away the slab between the meter and the ground."""
    survey = context.survey
    if "unit_terrain_correction" not in survey.dataset or not survey.has_any_height:
        return
    correction = CRUST_DENSITY * survey.unit_terrain
    is_own = "corrections" in context.terrain
    if is_own:
        is_checked = ~context.off_ground
        advice = "Check the unit of the terrain corrections, and the density that they were made with."
    elif outputs.ORIGIN in survey.dataset["unit_terrain_correction"].attrs and context.dem_height is not None:
        is_checked = SLAB_FACTOR * CRUST_DENSITY * abs(context.height - context.dem_height) < _SLACK
        advice = "Check the DEM's unit, and whether it has voids that it does not declare."
    else:
        return
    yield StationCheck(
        is_checked & (abs(correction) > _LARGEST_TERRAIN),
        "have a terrain correction of up to SIZE mGal, more than any mountain gives",
        advice,
        "implausible",
        correction,
    )


def without_dummies(survey: Survey, values: xr.DataArray, what: str, cause: str = "") -> xr.DataArray:
    """With NaN for the dummies of a quantity that is seldom as large as they are, such as an error."""
    is_dummy = xr.apply_ufunc(looks_like_dummy, values, dask="parallelized", output_dtypes=[bool], keep_attrs=False)
    if is_dummy.chunks is None and not is_dummy.any():
        return values
    warn_if_eager(survey, [dummy_check(is_dummy, values, what, cause)])
    return values.where(~is_dummy)


def dummy_check(is_dummy: xr.DataArray, values: xr.DataArray, what: str, cause: str = "") -> StationCheck:
    problem = f"have a dummy for {what}, as large as SIZE, and it is taken as no value"
    advice = "Fill them in, or leave the cells empty. If such a value is true, change its last digit."
    return StationCheck(is_dummy, problem, advice, "dummy", values, ".10g", cause)
