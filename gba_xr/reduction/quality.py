"""Quality control of a result: its flags, and an issue for each check that its stations fail."""

import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from gba_xr._quality import QualityIssue, warn_of
from gba_xr._remedy import ANY, option, remedy
from gba_xr.dataset import outputs
from gba_xr.dataset.batching import in_batches, is_lazy
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.station_checks import StationCheck, run_checks
from gba_xr.dataset.survey import Survey
from gba_xr.physics.cap import Cap
from gba_xr.physics.constants import CRUST_DENSITY, EARTH_RADIUS
from gba_xr.physics.standard import standard_from_attributes
from gba_xr.reduction import consistency, outer_ring
from gba_xr.reduction.height_checks import dem_checks
from gba_xr.reduction.ranges import terrain_range_checks
from gba_xr.reduction.settings import reduction_attributes
from gba_xr.reduction.station_context import StationContext

#: A ground station gets a warning if the terrain beyond its zone seems to matter by more than this, mGal.
_RING_LIMIT = 1.0
#: In the encoding of a lazy result's flags.
_PENDING = "gba_pending_check"


def _remedy_for_missing(lack: str) -> str:
    fill_in = "Fill in the missing values, or leave them out."
    return {
        "geoid height": f"Give a geoid that covers them as {option('reduce', 'geoid')}.",
        "terrain correction": f"Give the DEM again as {option('reduce', 'dem')}, or fill in the missing corrections.",
        "height": fill_in + remedy(" Rows from a ship need no height with {}.", "open_stations", platform="ship"),
    }.get(lack, fill_in)


def _missing_inputs(context: StationContext, density: xr.DataArray | None) -> Iterator[tuple[str, xr.DataArray]]:
    """Each input, and where it is missing. What follows from the lack of another comes after that."""
    survey = context.survey
    dataset, position = survey.dataset, survey.position.chunked_like(survey.template)
    on_dem = ~context.has_flag(Flag.OFF_DEM)
    yield "position", position.y.isnull() | position.x.isnull()
    roles = [role for role in ("geoid_height", "height", "ellipsoidal_height") if role in survey.variables_by_role]
    for role in roles + ([survey.observation_role] if survey.has_observation else []):
        attributes = dataset[survey.name_of(role)].attrs
        if "max_distance" not in attributes:  # A gridded variable is NaN far from the stations by design.
            missing = (getattr(survey, role) if role.endswith("height") else survey.read(role)).isnull()
            if attributes.get(outputs.ORIGIN) == outputs.FROM_DEM:
                missing = missing & on_dem
            yield outputs.word_for(role), missing
    if density is None and "flags" in dataset and outputs.origin_of("density", dataset.get("density", xr.DataArray())):
        density = dataset["density"].reset_coords(drop=True)
    if density is not None and density.ndim and set(density.dims) <= {*position.x.dims, *position.y.dims}:
        yield "density", density.isnull()
    if "unit_terrain_correction" in dataset:
        yield "terrain correction", survey.unit_terrain.isnull() & on_dem


def flags_of(survey: Survey, density: xr.DataArray | None = None) -> xr.DataArray:
    """The stored flags, with missing_input as the inputs now stand."""
    context = StationContext(survey)
    missing = functools.reduce(operator.or_, (where for _, where in _missing_inputs(context, density)))
    other_flags = context.flags & (0xFF ^ Flag.MISSING_INPUT.value)
    return (other_flags | missing).astype(np.uint8)


def _gap_checks(context: StationContext) -> Iterator[StationCheck]:
    """In the inputs and in the DEM. Each station counts for the first that it has."""
    off_dem, explained = context.has_flag(Flag.OFF_DEM), xr.DataArray(False)
    for lack, where in _missing_inputs(context, None):
        where = where & ~explained & ~(off_dem & (lack in ("geoid height", "density")))
        explained = explained | where
        problem = f"have no {lack}, and so have NaN wherever that is needed"
        yield StationCheck(where, problem, _remedy_for_missing(lack), "missing_input", cause=lack)
    yield StationCheck(
        off_dem,
        "lie off the DEM or on a void in it, and have no terrain correction",
        "Check their positions, and add a DEM that covers them. " + _fill_voids_remedy(),
        "off_dem",
    )
    coverage = context.survey.dataset.get("dem_coverage")
    yield cover_check(context.has_flag(Flag.INCOMPLETE_DEM), coverage, context.terrain.get("radius"))


def _fill_voids_remedy() -> str:
    return remedy("Voids of a known height can be filled with {}.", "reduce", fill_voids=ANY)


def cover_check(is_incomplete: xr.DataArray, coverage: xr.DataArray | None, radius: float | None) -> StationCheck:
    reach = "further" if radius is None else f"{radius / 1000:.4g} km"
    problem = "have a terrain zone that the DEM does not wholly cover"
    if coverage is not None:
        problem += ": up to SIZE% of it is missing, and counts as level ground"
    return StationCheck(
        is_incomplete,
        problem,
        f"Add a DEM that reaches {reach} beyond them to {option('reduce', 'dem')}; a coarse one will do. "
        + remedy("To download one, add {}. ", "reduce", dem="auto")
        + _fill_voids_remedy(),
        "incomplete_dem",
        None if coverage is None else 100 * (1 - coverage),
        ".3g",
    )


def rim_change(context: StationContext) -> xr.DataArray | None:
    """What it changes if the terrain beyond the zone, or beyond the DEM, is as high as the rim; mGal."""
    if not (outer_ring.has_rim(context) and context.survey.has_any_height):
        return None
    settings = reduction_attributes(context.survey.dataset)
    rock, water = outer_ring.ring_at_rim(context, Cap.of(standard_from_attributes(settings)))
    density = settings.get("density")
    return (CRUST_DENSITY if density is None or isinstance(density, str) else density) * rock + water


def _outer_ring_checks(context: StationContext) -> Iterator[StationCheck]:
    """Ground stations for which the customary ring, level with the station, is far from the terrain's."""
    settings = reduction_attributes(context.survey.dataset)
    if not outer_ring.has_rim(context) or settings.get("outer", "auto") != "auto":
        return
    cap_radius = Cap.of(standard_from_attributes(settings)).angle * EARTH_RADIUS
    has_ring = cap_radius == 0 or cap_radius >= context.terrain["radius"] + 0.5
    change = rim_change(context) if has_ring else None
    if change is None:
        return
    explained = Flag.INCOMPLETE_DEM | Flag.HEIGHT_MISMATCH | Flag.BELOW_SEA_LEVEL
    yield StationCheck(
        (abs(change) > _RING_LIMIT) & ~context.off_ground & ~context.has_flag(explained),
        f"would change by {_RING_LIMIT:g} to SIZE mGal if the terrain beyond the radius of "
        f"{context.terrain['radius'] / 1000:.4g} km were as high as the rim of their zone. It is assumed to be as "
        "high as the station",
        remedy("Give a wider radius, or {}. ", "Standard", outer="rim")
        + remedy("{} keeps the custom.", "Standard", outer="station"),
        "outer_ring",
        change,
        ".1f",
        effect=change,
    )


def _density_map_checks(dataset: xr.Dataset) -> Iterator[StationCheck]:
    base = dataset["density"].attrs.get("base_density") if "density" in dataset else None
    if base is not None:
        yield StationCheck(
            dataset["density"].reset_coords(drop=True) == base,
            f"lie where the density map is NaN, so the base density of {base:g} kg/m³ holds for them",
            f"Check the map's extent, or make it with a wider {option('density_map', 'window')}.",
            "density_map",
        )


def find_issues(
    dataset: xr.Dataset, fresh_terrain: bool = False, with_ring: bool = True
) -> tuple[list[QualityIssue], dict[str, int]]:
    """A result's quality issues, and the number of its stations with each flag. This computes lazy flags, once.

    Terrain that is fresh from the DEM cannot belong to another place, and needs no checksum.
    """
    survey = Survey(dataset)
    context, flags = StationContext(survey), flags_of(survey)
    checks = [
        *consistency.consistency_checks(context, with_terrain=not fresh_terrain, compute=True),
        *_gap_checks(context),
        *dem_checks(context),
        *terrain_range_checks(context),
        *_density_map_checks(dataset),
        *(_outer_ring_checks(context) if with_ring else ()),
    ]
    sums = {str(flag.name).lower(): (flags & flag.value > 0).sum() for flag in Flag}
    issues, counts = run_checks(survey, checks, sums)
    issues += consistency.latitude_issues(survey)
    return issues, {name: int(count) for name, count in counts.items()}


def check(dataset: xr.Dataset, fresh_terrain: bool = False, with_ring: bool = True) -> dict[str, int]:
    """Warn of a result's issues, and give the counts of its flags."""
    issues, counts = find_issues(dataset, fresh_terrain, with_ring)
    warn_of(issues)
    return counts


def checked(dataset: xr.Dataset, fresh_terrain: bool = False, with_ring: bool = True) -> xr.Dataset:
    """Check a result now or, if that would compute it, note in it that the check is pending."""
    if not is_lazy(dataset):
        with in_batches(dataset) as parts:
            check(parts, fresh_terrain, with_ring)
    elif "flags" in dataset:
        dataset = dataset.copy()
        dataset["flags"].encoding[_PENDING] = PendingCheck(with_ring)
    return dataset


@dataclass(eq=False)
class PendingCheck:
    """What a lazy result has told the user. Its copies share this, so that they hear of each issue once."""

    with_ring: bool = True
    told: set[str] = field(default_factory=set)
    is_done: bool = False

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "PendingCheck | None":
        """None if a check would find nothing new. A lazy result that was read from a file has not been checked."""
        flags = dataset.variables.get("flags")
        if flags is None or outputs.ORIGIN not in flags.attrs:
            return None
        pending = flags.encoding.get(_PENDING, None if flags.chunks is None else cls())
        return None if pending is None or pending.is_done else pending

    def finish(self, computed: xr.Dataset) -> None:
        """Check the result, or a part of it, now that it is computed."""
        self.tell(find_issues(computed, with_ring=self.with_ring)[0])
        self.is_done = True

    def tell(self, issues: list[QualityIssue]) -> None:
        # A remedy is worded for each call. The early check sees only the DEM's edges, and may count less cover.
        keys = [issue.label if issue.label == "incomplete_dem" else str(issue).split(". ")[0] for issue in issues]
        warn_of(issue for issue, key in zip(issues, keys, strict=True) if key not in self.told)
        self.told.update(keys)


def computed_stations(dataset: xr.Dataset) -> xr.Dataset:
    """Stations in memory and checked, for a step that would compute them anyway. A grid comes back as it is."""
    pending = PendingCheck.of(dataset)
    if (pending is None and not is_lazy(dataset)) or Survey(dataset).position.is_grid:
        return dataset
    dataset = dataset.compute()
    if pending is not None:
        pending.finish(dataset)
    return dataset
