"""Checks of the stations' heights against their platform and the DEM. A station fails only the first that fits."""

from collections.abc import Iterator

import xarray as xr

from gba_xr._remedy import ANY, option, remedy
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.platforms import (
    AIR,
    DEEPEST_SHIP,
    GROUND,
    HIGHEST_SHIP,
    LOWEST_LAND,
    SEABED,
    SHIP,
    UNDERGROUND,
    UNSTATED,
)
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import MissingInputError
from gba_xr.physics.constants import CRUST_DENSITY, FREE_AIR_GRADIENT, GEOID_RANGE, SLAB_FACTOR, WATER_DENSITY
from gba_xr.reduction.station_context import StationContext

#: A survey whose median height is further than this from the DEM is not on its ground or not on its datum, m.
_MEDIAN_OFFSET = 20.0
#: An underground station may come out this far above the DEM, as at a portal, m.
_PORTAL = 10.0
#: Soundings differ by more than the heights of a meter on one lake, m.
_ONE_LEVEL = 3.0
#: The heights of ships' meters differ by less, m.
_DECKS = 8.0

#: What a metre of height does to the Bouguer anomaly, and a metre of water taken for rock; mGal.
_PER_METRE = FREE_AIR_GRADIENT - SLAB_FACTOR * CRUST_DENSITY
_PER_METRE_OF_SEA = SLAB_FACTOR * (CRUST_DENSITY - WATER_DENSITY)


def _at_sea() -> str:
    return (
        remedy("If these are depths under a ship, give {}. ", "open_stations", platform="ship")
        + remedy("Where ground stations are among them, give {}. ", "open_stations", platform="surface")
        + remedy("For meters on the bottom, give {}. ", "open_stations", platform="seabed")
        + _underground()
    )


def _underground() -> str:
    return remedy("For a tunnel, a mine or a borehole give {}.", "open_stations", platform="underground")


def _on_a_lake() -> str:
    return remedy("On a lake, give a DEM with its surface, and its depth as {}. ", "reduce", layers=ANY)


def _in_the_air() -> str:
    aircraft = remedy("For an aircraft give {}. ", "open_stations", platform="air")
    return aircraft + remedy("For towers give {}.", "reduce", station_height="given")


def _measured_heights(context: StationContext) -> tuple[xr.DataArray, float] | None:
    """The heights that the user gave, and how far they may be from those above sea level."""
    survey = context.survey
    if survey.height_role is None:
        return None
    if survey.dataset[survey.name_of(survey.height_role)].attrs.get(outputs.ORIGIN) == outputs.FROM_DEM:
        return None
    return context.height, GEOID_RANGE if survey.heights_given == {"ellipsoidal_height"} else 0.0


def _soundings(context: StationContext) -> xr.DataArray:
    """Heights that seem to be depths: all that are negative, if any is too low for dry land or lies in open water."""
    measured = _measured_heights(context)
    if measured is None:
        return xr.DataArray(False)
    height, slack = measured
    guessed = context.is_on(UNSTATED)
    if context.dem_height is not None and context.terrain.get("station_height") == "given":
        guessed = guessed & ~(context.dem_height > 0)  # in a mine or a borehole
    certain = (height < LOWEST_LAND - slack) | (context.afloat & (height < DEEPEST_SHIP - slack))
    return guessed & (height < -slack) & (guessed & certain).any()


def platform_checks(context: StationContext) -> Iterator[StationCheck]:
    """Of the heights against the platforms. They need no DEM."""
    dataset = context.survey.dataset
    stated = platforms.codes_in(dataset)
    if stated is not None:
        yield StationCheck(
            stated == platforms.UNKNOWN,
            "have a 'platform' that is not known, and it is ignored",
            f"Use {platforms.CHOICES}, or rename that variable if it means something else.",
            "platform",
        )
    measured = _measured_heights(context)
    if measured is None:
        return
    height, slack = measured
    problem = "lie up to SIZE m below sea level, where no dry land is, and are reduced as if the meter was down there"
    yield StationCheck(_soundings(context), problem, _at_sea(), "platform", height, effect=_PER_METRE * height)
    if stated is None:
        return
    yield StationCheck(
        (context.is_on(GROUND) | context.is_on(AIR)) & (height < LOWEST_LAND - slack),
        "are said to be on the ground or in the air, but lie up to SIZE m below sea level, lower than any dry land",
        _at_sea(),
        "platform",
        height,
        effect=_PER_METRE * height,
    )
    is_high = (context.is_on(SHIP) & (height > HIGHEST_SHIP + slack)) | (context.is_on(SEABED) & (height > slack))
    yield StationCheck(
        is_high & ~context.on_layer,
        "are said to be on a ship or the seabed, but lie up to SIZE m above sea level",
        "If these are depths, make them negative. "
        + _on_a_lake()
        + remedy("If they are on land, give {}.", "open_stations", platform="surface"),
        "platform",
        height,
        effect=_PER_METRE * height,
    )
    yield from _low_lake_checks(context)


def _low_lake_checks(context: StationContext) -> Iterator[StationCheck]:
    """Ships whose heights were taken for soundings, though they are all alike and could be a lake's level."""
    dataset = context.survey.dataset
    if "water_depth" not in dataset or not outputs.origin_of("water_depth", dataset["water_depth"]):
        return
    depth = dataset["water_depth"].reset_coords(drop=True).where(context.is_on(SHIP) & ~context.on_layer)
    is_one_level = (depth.count() > 2) & (depth.max() - depth.min() < _ONE_LEVEL)
    yield StationCheck(
        is_one_level & (depth < -LOWEST_LAND),
        "are ships whose heights, all near -SIZE m, were taken for the seabed's, so they are reduced at sea level",
        _on_a_lake() + "At sea, give the heights as 0.",
        "platform",
        depth,
        effect=FREE_AIR_GRADIENT * depth,
    )


def water_above_checks(context: StationContext) -> Iterator[StationCheck]:
    """Gravity from the seabed among that of other platforms, whose free-air anomalies it cannot be compared with."""
    survey = context.survey
    if not (platforms.may_hold(survey.platform, SEABED) and survey.has_any_height):
        return
    if "gravity" not in survey.variables_by_role:
        return
    column = context.column
    shortfall = 2 * SLAB_FACTOR * column.cover_density * column.cover_above
    yield StationCheck(
        context.is_on(SEABED) & (shortfall > 0) & ~context.is_on(SEABED).all(),
        "are on the seabed, where the water above pulls upward. Their free-air anomaly and disturbance keep that, and "
        "are up to SIZE mGal lower than a ship's",
        "The Bouguer quantities and the grids allow for the water. To compare stations, use a Bouguer quantity.",
        "seabed",
        shortfall,
        ".1f",
        effect=xr.zeros_like(shortfall),
    )


def own_correction_checks(context: StationContext) -> Iterator[StationCheck]:
    """Corrections from a table are by custom those of the surface, and know nothing of the rock overhead."""
    if "corrections" in context.terrain and platforms.may_hold(context.survey.platform, UNDERGROUND):
        yield StationCheck(
            context.underground,
            "are underground, and their terrain corrections are taken to include all the rock above them",
            f"If they do not, compute them from a DEM: give {option('reduce', 'dem')}.",
            "platform",
        )


def dem_checks(context: StationContext) -> Iterator[StationCheck]:
    """Of the heights against the DEM, for the stations that pass `platform_checks`."""
    if context.dem_height is None or not context.survey.has_any_height:
        return
    unexplained = context.dem_height.notnull()
    for check in platform_checks(context):
        unexplained = unexplained & ~check.fails
    at_sea = (context.is_on(SHIP) | context.is_on(SEABED)) & ~context.on_layer
    sees_water, dry = context.has_flag(Flag.SEA_IN_ZONE), context.has_flag(Flag.BELOW_SEA_LEVEL)
    yield StationCheck(
        at_sea & unexplained & ~sees_water & ~context.has_flag(Flag.MISSING_INPUT),
        "are at sea, but have no water in their zone, so the sea counts as rock or air",
        f"Give a DEM with the depths of the sea, negative, and check {option('reduce', 'sea')} and their positions. "
        + _on_a_lake(),
        "platform",
    )
    unexplained = unexplained & (sees_water | ~at_sea)
    yield StationCheck(
        unexplained & context.is_on(GROUND) & context.afloat,
        "lie at exactly 0 m over water up to SIZE m deep, so they are taken for ships and not for ground stations",
        "If one is on land, give it its true height.",
        "afloat",
        context.dem_height,
        effect=_PER_METRE_OF_SEA * context.dem_height,
    )
    # A ship's meter keeps one height, and its survey has no stations on land.
    low = context.afloat & (context.height > 1) & (context.height < HIGHEST_SHIP)
    guessed_afloat = unexplained & context.is_on(UNSTATED) & low & (context.terrain.get("station_height") == "ground")
    heights = context.height.where(guessed_afloat)
    yield StationCheck(
        guessed_afloat & ((unexplained & ~context.afloat).any() | (heights.max() - heights.min() > _DECKS)),
        "lie a little above sea level over cells of the DEM that are up to SIZE m deep, so they are taken to be afloat",
        remedy("If they are on land, give {} or a finer DEM. ", "open_stations", platform="ground")
        + remedy("Otherwise give {}, or a column of platforms.", "open_stations", platform="ship"),
        "afloat",
        context.dem_height,
        effect=_PER_METRE_OF_SEA * context.dem_height + (FREE_AIR_GRADIENT - _PER_METRE) * context.height,
    )
    # Where the user has said that they are on land, only their neighbours' view of the basin may be wrong.
    yield StationCheck(
        unexplained & dry & (context.is_on(UNSTATED) | sees_water.any()),
        "lie below sea level and were taken to be on dry land, with no water in their zone",
        remedy("In a dry basin, which their neighbours still see as sea, give {} or a sea mask. ", "reduce", sea=False)
        + _at_sea(),
        "below_sea_level",
        effect=_PER_METRE * context.height,
    )

    clearance = context.height - context.dem_height
    is_mismatched = context.has_flag(Flag.HEIGHT_MISMATCH)
    for where, problem, advice in (
        (
            context.underground & (clearance > _PORTAL),
            "are said to be underground, but lie up to SIZE m above the DEM, and so are reduced as if in the air",
            "Give their heights above sea level, not their depths, or a finer DEM. "
            + remedy("If they are on the ground, give {}.", "open_stations", platform="ground"),
        ),
        (
            context.is_on(SHIP) & context.on_layer & is_mismatched,
            "are ships on a layer, but lie up to SIZE m above or below its top",
            "Check the DEM, which must show the lake's surface and not its bed, and that the heights are the meter's.",
        ),
    ):
        yield StationCheck(
            unexplained & where, problem, advice, "height_mismatch", clearance, effect=_PER_METRE * clearance
        )
        unexplained = unexplained & ~where

    guessed = context.is_on(UNSTATED)
    offset = xr.where(context.afloat, context.height.clip(min=0), clearance)
    compared = unexplained & offset.notnull() & (guessed | context.is_on(GROUND) | context.is_on(AIR))
    stands = context.is_on(GROUND) | (guessed & (context.terrain.get("station_height") != "given"))
    for side, beyond in (("below", offset < -_MEDIAN_OFFSET), ("above", (offset > _MEDIAN_OFFSET) & stands)):
        # The median is beyond a limit if more than half of the stations are, and counts need no sorting.
        where = compared & beyond & (2 * (compared & beyond).sum() > compared.sum())
        unexplained = unexplained & ~where
        yield StationCheck(
            where,
            f"lie {_MEDIAN_OFFSET:.0f} to SIZE m {side} the DEM",
            f"{_underground() if side == 'below' else _in_the_air()} Otherwise check the units and the vertical datum "
            "of both: ellipsoidal_height and dem_datum say what is above the ellipsoid.",
            "height_mismatch",
            offset,
            effect=_PER_METRE * offset,
        )
    yield StationCheck(
        unexplained & is_mismatched,
        "are up to SIZE m above or below the DEM, too far to stand on it",
        f"Check their heights and positions, and any sea mask, or give a finer DEM. {_underground()} "
        + remedy("For a pit that the DEM lacks give {}. ", "open_stations", platform="ground")
        + _in_the_air(),
        "height_mismatch",
        clearance,
        effect=_PER_METRE * clearance,
    )


def require_surface(context: StationContext) -> None:
    """Without a DEM, nothing says where the rock ends for an aircraft, a ship with no sounding, or a tunnel."""
    if not platforms.may_hold(context.survey.platform, SHIP, AIR, UNDERGROUND):
        return
    unknown, advice = context.column.rock_top.isnull() & context.off_ground, f"Give a DEM as {option('reduce', 'dem')}."
    if unknown.chunks is None and unknown.all():
        raise MissingInputError(
            "The slab under a ship or an aircraft, or over a tunnel, ends at the ground, whose height is not known. "
            + advice,
            "terrain corrections",
        )
    checks = [
        StationCheck(
            unknown & where,
            f"are {place} ground of unknown height, so their simple Bouguer quantities are NaN",
            advice,
            "platform",
        )
        for place, where in (("afloat or in the air over", ~context.underground), ("under", context.underground))
    ]
    warn_if_eager(context.survey, checks)
