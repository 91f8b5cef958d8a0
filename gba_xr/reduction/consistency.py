"""Inputs that contradict each other, as they do after a result was edited or joined to another."""

from collections.abc import Iterator

import xarray as xr

from gba_xr._quality import QualityIssue
from gba_xr._remedy import option
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.position import datum_shift_issues
from gba_xr.dataset.station_checks import StationCheck
from gba_xr.dataset.survey import MissingInputError, Survey
from gba_xr.dataset.vertical import Vertical
from gba_xr.reduction.height_checks import platform_checks
from gba_xr.reduction.ranges import range_checks
from gba_xr.reduction.station_context import StationContext
from gba_xr.terrain import checksum

#: Measured heights may disagree with a geoid model by this much, m.
GEOID_TOLERANCE = 1.0
#: The height to which a variable was continued.
LEVEL_ATTRIBUTE = "continued_to"


def three_height_checks(survey: Survey) -> Iterator[StationCheck]:
    if len(survey.heights_given) == 3:
        misfit = survey.geoid_height - survey.read("geoid_height")
        yield StationCheck(
            abs(misfit) > GEOID_TOLERANCE,
            "have both heights, whose difference is up to SIZE m off the geoid. The two heights are used and the "
            "geoid is not",
            "Drop whichever of the three is out of date.",
            size=misfit,
            size_format=".1f",
        )


def consistency_checks(
    context: StationContext, with_terrain: bool = True, compute: bool = False
) -> Iterator[StationCheck]:
    """A check for each contradiction that could occur. Only with `compute` is anything computed here."""
    survey = context.survey
    join_checks = list(concatenation.join_checks(survey, compute))
    yield from join_checks
    yield from platform_checks(context)
    yield from range_checks(context)
    geoid = survey.name_of("geoid_height")
    if geoid is not None and outputs.ORIGIN not in survey.dataset[geoid].attrs:  # assign_geoid has checked its own
        yield from three_height_checks(survey)
    yield from _vertical_datum_checks(survey)
    yield from _continuation_checks(survey)
    if with_terrain:
        yield from _stale_terrain_checks(survey, join_checks)


def _vertical_datum_checks(survey: Survey) -> Iterator[StationCheck]:
    vertical = Vertical.stated(survey.dataset)
    if survey.heights_given - {"geoid_height"} == {"height"} and vertical:
        attributes = survey.dataset[survey.name_of("height")].attrs
        is_settled = vertical.datum or {"standard_name", outputs.ORIGIN} & set(attributes)
        yield StationCheck(
            xr.DataArray(not is_settled),
            "have a height that is taken as above sea level, though their CRS has ellipsoidal heights",
            "Name it 'ellipsoidal_height', or set a two-dimensional CRS.",
        )


def _continuation_checks(survey: Survey) -> Iterator[StationCheck]:
    if not (survey.has_observation and survey.height_role):
        return
    observed = survey.variables_by_role[survey.observation_role][0]
    level = survey.dataset[observed].attrs.get(LEVEL_ATTRIBUTE)
    if level is not None:
        yield StationCheck(
            abs(survey.read(survey.height_role) - level) > 1,
            f"are not at {level:g} m, to which {observed!r} was continued",
            f"Give them that {survey.height_role}.",
        )


def _stale_terrain_checks(survey: Survey, join_checks: list[StationCheck]) -> Iterator[StationCheck]:
    """Stations that have moved since their terrain was computed, unless a bad join explains it."""
    stored = survey.dataset.get(checksum.NAME)
    if stored is None or "radius" not in stored.attrs:
        return
    try:
        moved = checksum.is_stale(survey, stored)
    except MissingInputError:
        return
    for check in join_checks:
        moved = moved & ~check.fails.variable
    yield StationCheck(
        moved,
        "have another height or position than their terrain correction was computed for, or another platform, "
        "or were joined from results with other radii or CRSs",
        f"Compute the terrain again: give {option('reduce', 'dem')}. Before a join, give the parts one CRS.",
    )


def latitude_issues(survey: Survey) -> list[QualityIssue]:
    """Normal gravity needs the latitude to within about 10 m, and so a datum that PROJ can shift to WGS84."""
    if "gravity" in survey.variables_by_role and survey.position.x.chunks is None and survey.position.y.chunks is None:
        return list(datum_shift_issues(survey.position))
    return []
