"""Count the flags of a result, and warn of each kind of doubt."""

import functools
import operator

import numpy as np
import xarray as xr

from gba_xr._errors import warn
from gba_xr.dataset import outputs
from gba_xr.dataset.flags import DOUBTS, Flag
from gba_xr.dataset.survey import Survey
from gba_xr.reduction import consistency

#: A survey whose median height is further than this from the DEM is not on its ground or not on its datum, m.
_MEDIAN_OFFSET = 20.0


def flags_of(survey: Survey, density: xr.DataArray | None = None) -> xr.DataArray:
    """The stored flags, with missing_input as the inputs now stand."""
    dataset, position = survey.dataset, survey.position.chunked_like(survey.template)
    roles = [*sorted(survey.heights_given), *([survey.observed] if survey.has_observation else [])]
    # A gridded variable is NaN far from the stations by design.
    roles = [role for role in roles if "max_distance" not in dataset[survey.name_of(role)].attrs]
    inputs = [
        position.y,
        position.x,
        *(getattr(survey, role) if role.endswith("height") else survey.read(role) for role in roles),
    ]
    if density is None and "flags" in dataset and outputs.origin_of("density", dataset.get("density", xr.DataArray())):
        density = dataset["density"].reset_coords(drop=True)
    if density is not None and density.ndim and set(density.dims) <= {*position.x.dims, *position.y.dims}:
        inputs.append(density)
    missing = functools.reduce(operator.or_, (values.isnull() for values in inputs))
    stored = xr.DataArray(np.uint8(0))
    if "flags" in dataset and outputs.ORIGIN in dataset["flags"].attrs:
        stored = dataset["flags"].reset_coords(drop=True).fillna(0).astype(np.uint8)
    if "unit_terrain_correction" in dataset:
        missing = missing | (survey.unit_terrain.isnull() & (stored & Flag.OFF_DEM.value == 0))
    return (stored & (0xFF ^ Flag.MISSING_INPUT.value) | missing).astype(np.uint8)


def _offsets(survey: Survey, flags: xr.DataArray) -> xr.DataArray | None:
    """How far each station is above the ground or the sea."""
    ground = survey.optional("dem_height", "length")
    if ground is None or not survey.has_any_height:
        return None
    on_ellipsoid = survey.dataset["dem_height"].attrs.get("vertical_datum") == "ellipsoid"
    height = survey.ellipsoidal_height if on_ellipsoid else survey.height
    return xr.where(flags & Flag.AFLOAT.value, height.clip(min=0), height - ground)


def check(dataset: xr.Dataset, fresh_terrain: bool = False) -> dict[str, int]:
    """Terrain that is fresh from the DEM cannot belong to another place, and needs no checksum."""
    survey = Survey(dataset)
    flags = flags_of(survey)
    counts = {str(flag.name).lower(): (flags & flag.value > 0).sum() for flag in Flag}
    offsets = _offsets(survey, flags)
    if offsets is not None:
        # The median is beyond a limit if more than half of the stations are, and counts need no sorting.
        above, below = (offsets > _MEDIAN_OFFSET).sum(), (offsets < -_MEDIAN_OFFSET).sum()
        counts |= {"above": above, "below": below, "known": offsets.count(), "sum": offsets.sum()}
    contradictions = dict(consistency.contradictions(survey, with_terrain=not fresh_terrain))
    counts |= {matter: where.sum() for matter, where in contradictions.items()}
    if "density" in dataset and (base := dataset["density"].attrs.get("base_density")) is not None:
        counts["mapped"] = (dataset["density"].reset_coords(drop=True) != base).sum()
    tally = {name: float(value) for name, value in xr.Dataset(counts).compute().items()}

    points = survey.position.points
    for flag, (matter, remedy) in DOUBTS.items():
        if count := tally[name := str(flag.name).lower()]:
            warn(f"{name}: {count:,.0f} of {flags.size:,} {points} {matter}. {remedy}")
    if tally.get("mapped") == 0:
        warn(f"The density map is NaN at all {points}, so base_density holds throughout. Check its extent and window.")
    for matter, where in contradictions.items():
        consistency.warn_of(matter, where, tally[matter], survey)
    if offsets is not None:
        given = dataset["dem_height"].attrs.get("station_height") == "given"
        for side in ("below",) if given else ("below", "above"):
            if 2 * tally[side] > tally["known"]:
                warn(
                    f"The survey's median height is more than {_MEDIAN_OFFSET:.0f} m {side} the DEM (the mean is "
                    f"{tally['sum'] / tally['known']:+.0f} m). For an aircraft or a borehole use "
                    'station_height="given" (--station-height given). Otherwise check the units and the vertical '
                    "datum of both: ellipsoidal_height and dem_datum say what is above the ellipsoid."
                )
    return {name: int(tally[name]) for name in (str(flag.name).lower() for flag in Flag)}


def checked(dataset: xr.Dataset, fresh_terrain: bool = False) -> xr.Dataset:
    """Check a result now, unless that would compute it."""
    if all(variable.chunks is None for variable in dataset.variables.values()):
        check(dataset, fresh_terrain)
    return dataset
