"""Inputs that contradict each other, as they do after a result was edited or joined to another."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from gba_xr._errors import warn
from gba_xr.dataset import names, outputs
from gba_xr.dataset.survey import MissingInputError, Survey
from gba_xr.terrain import checksum

#: Measured heights may disagree with a geoid model by this much, m.
GEOID_TOLERANCE = 1.0
#: The height to which a variable was continued.
LEVEL_ATTRIBUTE = "continued_to"

_MOVED = (
    "have another height or position than their terrain correction was computed for, or were joined from results "
    "with other radii. Compute the terrain again: give the DEM (--dem)."
)
_THREE_HEIGHTS = (
    f"have a geoid height that is over {GEOID_TOLERANCE:g} m off their ellipsoidal_height less their height. The two "
    "heights are used and the geoid is not. Drop whichever of the three is out of date."
)


def three_heights(survey: Survey) -> Iterator[tuple[str, xr.DataArray]]:
    if len(survey.heights_given) == 3:
        yield _THREE_HEIGHTS, abs(survey.geoid_height - survey.read("geoid_height")) > GEOID_TOLERANCE


def contradictions(survey: Survey, with_terrain: bool = True) -> Iterator[tuple[str, xr.DataArray]]:
    """For each kind that could occur: what is the matter with "N stations", and where."""
    dataset = survey.dataset
    # assign_geoid has warned of its own geoid already.
    if "geoid_height" in survey.found and outputs.ORIGIN not in dataset[survey.name_of("geoid_height")].attrs:
        yield from three_heights(survey)
    observed = next((survey.found[role][0] for role in names.OBSERVATIONS if role in survey.found), None)
    if observed and survey.height_role and (level := dataset[observed].attrs.get(LEVEL_ATTRIBUTE)) is not None:
        matter = f"are not at {level:g} m, to which {observed!r} was continued. Give them that {survey.height_role}."
        yield matter, abs(survey.read(survey.height_role) - level) > 1
    if with_terrain and checksum.NAME in dataset and "radius" in (stored := dataset[checksum.NAME]).attrs:
        try:
            now = checksum.checksum(survey, stored.attrs)
        except MissingInputError:
            return
        yield _MOVED, abs(now - stored.variable) > checksum.TOLERANCE


def warn_of(matter: str, where: xr.DataArray, count: float, survey: Survey) -> None:
    if not count:
        return
    first = f" (the first at index {np.argmax(where.values)})" if where.ndim == 1 and where.chunks is None else ""
    warn(f"{count:,.0f} of {where.size:,} {survey.position.points}{first} {matter}")


def warn_if_plain(survey: Survey, found: Iterable[tuple[str, xr.DataArray]]) -> None:
    """Warn now, unless that would compute anything. `check` looks at lazy data too."""
    for matter, where in found:
        if where.chunks is None:
            warn_of(matter, where, int(where.sum()), survey)
