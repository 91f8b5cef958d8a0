"""Inputs that contradict each other, as they do after a result was edited or joined to another."""

from collections.abc import Iterator

import xarray as xr

from gba_xr._quality import warn_of
from gba_xr.dataset import concatenation, names, outputs
from gba_xr.dataset.position import datum_shift_issues
from gba_xr.dataset.station_checks import StationCheck
from gba_xr.dataset.survey import MissingInputError, Survey
from gba_xr.dataset.vertical import Vertical
from gba_xr.reduction.height_checks import height_doubts
from gba_xr.reduction.station_context import StationContext
from gba_xr.terrain import checksum

#: Measured heights may disagree with a geoid model by this much, m.
GEOID_TOLERANCE = 1.0
#: The height to which a variable was continued.
LEVEL_ATTRIBUTE = "continued_to"


def three_heights(survey: Survey) -> Iterator[StationCheck]:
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


def contradictions(context: StationContext, with_terrain: bool = True, compute: bool = False) -> Iterator[StationCheck]:
    """Each kind that could occur. Only with `compute` is anything computed here."""
    survey = context.survey
    dataset = survey.dataset
    joined = list(concatenation.join_checks(survey, compute))
    yield from joined
    yield from height_doubts(context)
    # assign_geoid has warned of its own geoid already.
    if (
        "geoid_height" in survey.variables_by_role
        and outputs.ORIGIN not in dataset[survey.name_of("geoid_height")].attrs
    ):
        yield from three_heights(survey)
    if survey.heights_given - {"geoid_height"} == {"height"} and (vertical := Vertical.stated(dataset)):
        attributes = dataset[survey.name_of("height")].attrs
        yield StationCheck(
            xr.DataArray(not (vertical.datum or {"standard_name", outputs.ORIGIN} & set(attributes))),
            "have a height that is taken as above sea level, though their CRS has ellipsoidal heights",
            "Name it 'ellipsoidal_height', or set a two-dimensional CRS.",
        )
    observed = next(
        (survey.variables_by_role[role][0] for role in names.OBSERVATIONS if role in survey.variables_by_role), None
    )
    if observed and survey.height_role and (level := dataset[observed].attrs.get(LEVEL_ATTRIBUTE)) is not None:
        yield StationCheck(
            abs(survey.read(survey.height_role) - level) > 1,
            f"are not at {level:g} m, to which {observed!r} was continued",
            f"Give them that {survey.height_role}.",
        )
    if with_terrain and checksum.NAME in dataset and "radius" in (stored := dataset[checksum.NAME]).attrs:
        try:
            moved = checksum.is_stale(survey, stored)
        except MissingInputError:
            return
        for doubt in joined:
            moved = moved & ~doubt.where.variable
        yield StationCheck(
            moved,
            "have another height or position than their terrain correction was computed for, or another platform, "
            "or were joined from results with other radii or CRSs",
            "Compute the terrain again: give the DEM (--dem). Before a join, give the parts one CRS with to_crs.",
        )


def warn_of_loose_datum(survey: Survey) -> None:
    """Normal gravity needs the latitude to within about 10 m."""
    if "gravity" in survey.variables_by_role and survey.position.x.chunks is None and survey.position.y.chunks is None:
        warn_of(datum_shift_issues(survey.position))
