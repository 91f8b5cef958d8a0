"""The checks of a result at the call. A lazy one gets those that need no terrain sum, since `compute` cannot warn."""

import contextlib
import dataclasses
from collections.abc import Iterator

import dask
import dask.threaded
import numpy as np
import pyproj
import xarray as xr

from gba_xr._progress import active_client
from gba_xr._quality import QualityIssue, issue_log, warn_of
from gba_xr.dataset import platforms
from gba_xr.dataset.batching import is_lazy
from gba_xr.dataset.crs import WGS84, to_wgs84
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.raster.geometry import GridGeometry
from gba_xr.raster.source import GridSource
from gba_xr.reduction import quality
from gba_xr.reduction.settings import Settings
from gba_xr.reduction.station_context import StationContext
from gba_xr.terrain.registration import shift_issues
from gba_xr.workflows.pipeline import with_geoid_and_terrain

#: A zone of this radius places a station on the DEM, and holds nothing to sum, m.
_NO_ZONE = 0.01
#: A zone's rim is tested at so many points, and the area of the few worst zones at so many.
_RIM_POINTS, _AREA_POINTS, _WORST = 48, 100_000, 4
_BATCH = 4096
_GEOD = pyproj.Geod(ellps="WGS84")


def checked(result: xr.Dataset, source: xr.Dataset, settings: Settings, with_ring: bool = True) -> xr.Dataset:
    """Check a result: wholly if it is in memory, and else as far as is cheap. `source` is what it was made from."""
    result = quality.checked(result, fresh_terrain=settings.dem is not None, with_ring=with_ring)
    if is_lazy(source) or Survey(source).position.is_grid:
        return result
    # Only a cluster may hold the DEM's chunks. Any other scheduler is the user's for the real work.
    with contextlib.nullcontext() if active_client() else dask.config.set(scheduler=dask.threaded.get):
        placed = _placed(source, settings) if is_lazy(result) else result
        quality.check_early(result, placed)
        warn_of(_shift_issues(placed, settings))
    return result


def _shift_issues(placed: xr.Dataset, settings: Settings) -> Iterator[QualityIssue]:
    context = StationContext(Survey(placed))
    position = context.survey.position
    if settings.dem and context.dem_height is not None and context.dem_height.dims == position.x.dims:
        finest = min((GridSource(dem, "The DEM") for dem in settings.dem), key=lambda dem: dem.geometry.cell_size())
        height = context.height.where(context.is_on(platforms.UNSTATED) | context.is_on(platforms.GROUND))
        yield from shift_issues(position, height.broadcast_like(position.x).values, context.dem_height.values, finest)


def _placed(stations: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The stations with their geoid, and with what the DEMs say under them and of their cover."""
    placing = settings
    if settings.dem is not None:
        placing = dataclasses.replace(settings, radius=_NO_ZONE, inner_radius=None)
    with issue_log(lambda issue: None):
        placed = with_geoid_and_terrain(stations, placing).compute()
    if settings.dem is None:
        return placed

    survey, radius = Survey(placed), settings.value("radius")
    flags = placed["flags"] & (0xFF ^ Flag.INCOMPLETE_DEM.value)
    coverage = xr.ones_like(placed["dem_coverage"])
    if settings.fill_voids is None and coverage.dims == survey.position.x.dims:  # a fill holds beyond the DEM too
        geometries = [GridSource(dem, "The DEM").geometry for dem in settings.dem]
        coverage = coverage.copy(data=_coverage(survey.position, geometries, radius))
        coverage = coverage.where(flags & Flag.OFF_DEM.value == 0)
    # Whether a ship sees water further off is not known yet.
    is_at_sea = (survey.platform == platforms.SHIP) | (survey.platform == platforms.SEABED)
    flags = flags | (coverage < 1) * np.uint8(Flag.INCOMPLETE_DEM.value) | is_at_sea * np.uint8(Flag.SEA_IN_ZONE.value)
    placed = placed.assign(dem_coverage=coverage, flags=placed["flags"].copy(data=flags.values))
    placed["unit_terrain_correction"].attrs["radius"] = radius
    return placed


def _coverage(position: Position, geometries: list[GridGeometry], radius: float) -> np.ndarray:
    """The share of each zone within the DEMs' edges: 1 if it is whole, and measured only for the worst."""

    def share_inside(x: np.ndarray, y: np.ndarray, azimuths: np.ndarray, distances: np.ndarray) -> np.ndarray:
        longitude, latitude = to_wgs84(x[:, None], y[:, None], position.crs)
        points = _GEOD.fwd(*map(np.array, np.broadcast_arrays(longitude, latitude, azimuths, distances)))[:2]
        is_inside = np.isnan(points[0])
        for geometry in geometries:
            u, v = geometry.locate(*points, WGS84)
            is_inside |= (geometry.wraps | (u >= 0) & (u <= geometry.columns)) & (v >= 0) & (v <= geometry.rows)
        return is_inside.mean(1)

    x, y = position.x.values, position.y.values
    rim = np.linspace(0, 360, _RIM_POINTS, endpoint=False), np.array(0.998 * radius)
    if (share_inside(*position.outline(), *rim) == 1).all():
        return np.ones(x.size)
    batches = (slice(start, start + _BATCH) for start in range(0, x.size, _BATCH))
    of_rim = np.concatenate([share_inside(x[batch], y[batch], *rim) for batch in batches])

    # A sunflower's seeds each stand for the same area.
    def sunflower(count: int) -> tuple[np.ndarray, np.ndarray]:
        seeds = np.arange(count) + 0.5
        return seeds * 137.50776405, radius * np.sqrt(seeds / count)

    candidates = np.argsort(of_rim)[: 25 * _WORST]
    worst = candidates[np.argsort(share_inside(x[candidates], y[candidates], *sunflower(1000)))[:_WORST]]
    coverage = np.where(of_rim < 1, 1 - 1e-6, 1.0)
    coverage[worst] = np.minimum(coverage[worst], share_inside(x[worst], y[worst], *sunflower(_AREA_POINTS // _WORST)))
    return np.where(of_rim < 1, coverage, 1.0)
