"""The checks of a result at the call. A lazy one gets those that need no terrain sum, since `compute` cannot warn."""

import contextlib
import dataclasses
from collections.abc import Iterator

import dask
import dask.threaded
import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._progress import active_client
from gba_xr._quality import QualityIssue, issue_log, warn_of
from gba_xr.dataset import platforms
from gba_xr.dataset.batching import is_lazy
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.station_checks import run_checks
from gba_xr.dataset.survey import Survey
from gba_xr.raster.source import GridSource
from gba_xr.reduction import quality
from gba_xr.reduction.settings import Settings
from gba_xr.reduction.station_context import StationContext
from gba_xr.terrain.dem_samples import most_central
from gba_xr.terrain.extent import coverage_of
from gba_xr.terrain.registration import shift_issues
from gba_xr.workflows.pipeline import with_geoid_and_terrain

#: A zone of this radius places a station on the DEM, and holds nothing to sum, m.
_NO_ZONE = 0.01
#: Of a survey with more stations than this, so many are placed first. If they are sound, the rest can wait.
_MANY, _SAMPLE = 20_000, 1000


def checked(result: xr.Dataset, source: xr.Dataset, settings: Settings, with_ring: bool = True) -> xr.Dataset:
    """Check a result: wholly if it is in memory, and else as far as is cheap. `source` is what it was made from."""
    result = quality.checked(result, fresh_terrain=settings.dem is not None, with_ring=with_ring)
    position = Survey(source).position
    if is_lazy(source) or position.is_grid:
        return result
    # Only a cluster may hold the DEM's chunks. Any other scheduler is the user's for the real work.
    with contextlib.nullcontext() if active_client() else dask.config.set(scheduler=dask.threaded.get):
        placed, pending = result, quality.PendingCheck.of(result)
        if pending is not None:
            placed, issues = _early_issues(source, settings)
            pending.tell(issues)
        if not is_lazy(placed):
            warn_of(_shift_issues(placed, settings))
    return result


def _early_issues(stations: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, list[QualityIssue]]:
    """The stations, or a sample of them, placed on the DEM; and the issues that then show."""
    survey = Survey(stations)
    position, of_cover, is_all_inside = survey.position, [], True
    if settings.dem is not None and settings.fill_voids is None and position.x.ndim == 1:  # a fill has no edge
        geometries, radius = [GridSource(dem, "The DEM").geometry for dem in settings.dem], settings.value("radius")
        coverage = xr.DataArray(coverage_of(position, geometries, radius), dims=position.x.dims)
        of_cover = run_checks(survey, [quality.cover_check(coverage < 1, coverage, radius)])[0]
        is_all_inside = bool(coverage.notnull().all())

    has_own_geoid = isinstance(settings.geoid, xr.DataArray) and settings.geoid.dims == position.x.dims
    if position.x.size > _MANY and position.x.ndim == 1 and is_all_inside and not has_own_geoid:
        central = most_central(position.x.values, position.y.values, _SAMPLE)
        with contextlib.suppress(InputError):  # they may all lie on a void
            placed, issues = _placed(stations.isel({position.x.dims[0]: central}), settings)
            if not issues:
                return placed, of_cover
    placed, issues = _placed(stations, settings)
    return placed, issues + of_cover


def _placed(stations: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, list[QualityIssue]]:
    """The stations with their geoid and with what the DEMs say under them, and their issues."""
    if settings.dem is not None:
        settings = dataclasses.replace(settings, radius=_NO_ZONE, inner_radius=None)
    with issue_log(lambda issue: None):
        placed = with_geoid_and_terrain(stations, settings).compute()
    if settings.dem is not None:
        # Whether a ship sees water further off is not known yet.
        platform = Survey(placed).platform
        is_at_sea = (platform == platforms.SHIP) | (platform == platforms.SEABED)
        flags = placed["flags"] & (0xFF ^ Flag.INCOMPLETE_DEM.value) | is_at_sea * np.uint8(Flag.SEA_IN_ZONE.value)
        placed["flags"] = placed["flags"].copy(data=flags.values)
    return placed, quality.find_issues(placed, fresh_terrain=True, with_ring=False)[0]


def _shift_issues(placed: xr.Dataset, settings: Settings) -> Iterator[QualityIssue]:
    context = StationContext(Survey(placed))
    position = context.survey.position
    if settings.dem and context.dem_height is not None and context.dem_height.dims == position.x.dims:
        finest = min((GridSource(dem, "The DEM") for dem in settings.dem), key=lambda dem: dem.geometry.cell_size())
        height = context.height.where(context.is_on(platforms.UNSTATED) | context.is_on(platforms.GROUND))
        yield from shift_issues(position, height.broadcast_like(position.x).values, context.dem_height.values, finest)
