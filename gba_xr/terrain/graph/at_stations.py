"""The terrain variables of one piece of stations, from all DEMs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj

from gba_xr.dataset.flags import Flag
from gba_xr.physics.constants import GRAVITATIONAL_CONSTANT
from gba_xr.raster.geometry import Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.kernels.block_expansion import COVERED, PULL, RIM_HEIGHT, RIM_WEIGHT
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.placement import SHORE_CELLS, SHORE_HEIGHT, DemSample, StationPlacement, place_stations
from gba_xr.terrain.pyramid import levels, windows
from gba_xr.terrain.pyramid.exact_prisms import exact_sums
from gba_xr.terrain.pyramid.levels import ROCK, VOID, WATER, Pyramid
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.patch import Patch
from gba_xr.terrain.pyramid.sums import Stations, empty_sums, pyramid_sums

OUTPUTS = ("unit_terrain_correction", "water_correction", "dem_height", "rim_height", "dem_coverage", "flags", "height")


def outputs_for(options: TerrainOptions) -> tuple[str, ...]:
    """The sums for the beds of layers need to know how each station stood on the surface."""
    return (*OUTPUTS, "level", "bend") if options.layers and not options.stripped else OUTPUTS


_OF_THE_ZONE = [OUTPUTS.index(name) for name in (*OUTPUTS[:2], "rim_height", "dem_coverage")]
_BATCH = 16_384


class Zone(NamedTuple):
    """What each station's zone holds, whatever the station's height."""

    rim: np.ndarray
    coverage: np.ndarray
    has_sea: np.ndarray


@dataclass(frozen=True)
class Surroundings:
    """What one DEM has around a piece."""

    metric: GridMetric
    options: TerrainOptions
    box: Window
    #: Whether no coarser DEM can fill this one's voids.
    is_last: bool
    patch: Patch | None
    pyramid: Pyramid

    @classmethod
    def gather(
        cls,
        box: Window,
        is_last: bool,
        wanted: dict[int, tuple[Window, int]],
        options: TerrainOptions,
        metric: GridMetric,
        patch: Patch | None,
        pages: list[list[Pyramid]],
    ) -> "Surroundings":
        """`wanted` has, for each shared level, its window and which of the lists of pages holds it."""
        pyramid: Pyramid = {}
        if patch is not None and options.method != "exact":
            pyramid = levels.build(patch, levels.OWN_LEVELS, is_last)
        for number, (window, tier) in wanted.items():
            for layer, level in levels.join(pages[tier], number, window).items():
                pyramid.setdefault(layer, {})[number] = level
        return cls(metric, options, box, is_last, patch, pyramid)

    def sums(self, stations: Stations, finer: list[Patch]) -> np.ndarray:
        if self.options.method != "exact":
            alone = self.is_last and not finer and not (self.patch and self.patch.cover.size)
            return pyramid_sums(self.metric, self.options, self.patch, self.pyramid, stations, None if alone else finer)
        assert self.patch is not None
        return exact_sums(self.patch, stations, finer, self.is_last)


def terrain_of_piece(
    options: TerrainOptions,
    dems: list[Surroundings],
    x: np.ndarray,
    y: np.ndarray,
    crs: pyproj.CRS,
    sea_level: np.ndarray,
    platform: np.ndarray,
    height: np.ndarray | None = None,
    bend: np.ndarray | None = None,
) -> np.ndarray:
    """One row for each output. The DEMs come finest first. With `bend`, the stance is given."""
    result = np.full((len(outputs_for(options)), x.size), np.nan)
    places = [locate_in(dem.metric.geometry, dem.box, x, y, crs) for dem in dems]
    # Neighbours in turn find their blocks in the processor's cache.
    order = np.argsort(places[0][1] // 32 * 1e7 + places[0][0]) if dems else np.arange(x.size)
    for start in range(0, x.size, _BATCH):
        batch = order[start : start + _BATCH]
        own = [None if values is None else values[batch] for values in (height, bend)]
        located = [(u[batch], v[batch]) for u, v in places]
        result[:, batch] = _batch(options, dems, located, sea_level[batch], platform[batch], *own)
    missing = np.isnan(x) | np.isnan(y) | (False if height is None else np.isnan(height))
    result[OUTPUTS.index("flags"), missing] = Flag.MISSING_INPUT
    return result


def _batch(
    options: TerrainOptions,
    dems: list[Surroundings],
    places: list[tuple[np.ndarray, np.ndarray]],
    sea_level: np.ndarray,
    platform: np.ndarray,
    height: np.ndarray | None,
    given_bend: np.ndarray | None,
) -> np.ndarray:
    count = sea_level.size
    footing, home, coarsest = DemSample.unknown(count), np.full(count, -1), np.zeros(count)
    frames = [dem.metric.frames(*map(np.nan_to_num, place)) for dem, place in zip(dems, places, strict=True)]
    for number, (dem, place) in enumerate(zip(dems, places, strict=True)):
        coarsest = dem.metric.scales(frames[number]).size
        if dem.patch is not None:
            found, sea = dem.patch.probe(*place)
            new = np.isfinite(found) & (home < 0)
            footing.height[new], footing.in_sea_cell[new], footing.cell_size[new] = found[new], sea[new], coarsest[new]
            home[new] = number
            if height is not None:
                high = new & sea & (height - sea_level > SHORE_HEIGHT)
                footing.near_land[high] = dem.patch.is_near_land(place[0][high], place[1][high], SHORE_CELLS)

    stance = place_stations(height, platform, footing, sea_level, options, given_bend)
    valid = (home >= 0) & np.isfinite(stance.height)
    sums = empty_sums(count)
    for number, (dem, (u, v)) in enumerate(zip(dems, places, strict=True)):
        bend = np.where(home == number, stance.bend, 0.0)
        chosen = np.flatnonzero(valid & in_reach(dem, frames[number], u, v))
        if chosen.size:
            stations = Stations(u, v, frames[number], stance.level, bend, stance.sea_level)[chosen]
            sums[:, chosen] += dem.sums(stations, [finer.patch for finer in dems[:number] if finer.patch])
    zone = zone_of(sums, stance.level, coarsest, options)
    result = variables_of(sums[[ROCK, WATER], :, PULL], zone, stance, footing.height, options)
    result[np.ix_(_OF_THE_ZONE, ~valid)] = np.nan
    result[OUTPUTS.index("flags"), ~valid] = Flag.OFF_DEM.value
    return result


def in_reach(dem: Surroundings, frames: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    rows, columns = windows.zone_half_widths(dem.metric, dem.metric.scales(frames), dem.options.reach)
    bounds = dem.metric.geometry.bounds
    return (
        (v + rows > bounds.top)
        & (v - rows < bounds.bottom)
        & (u + columns > bounds.left)
        & (u - columns < bounds.right)
    )


def zone_of(sums: np.ndarray, level: np.ndarray, cell_size: np.ndarray, options: TerrainOptions) -> Zone:
    rock = sums[ROCK].T
    rim = np.divide(rock[RIM_HEIGHT], rock[RIM_WEIGHT], out=level.copy(), where=rock[RIM_WEIGHT] > 0)

    # The covered area is itself a sum of approximations, so a shortfall within their error says nothing.
    # Voids are measured on their own, and the smallest counts.
    error = 0.002 * math.pi * options.limits[1] + 2 * cell_size**2
    if options.method == "exact":
        error += 3 * cell_size * np.sqrt(cell_size * options.reach)
    short, voids = options.area - rock[COVERED], sums[VOID, :, COVERED]
    coverage = np.clip(1 - np.where(short - voids > error, short, voids) / options.area, 0, 1)
    return Zone(rim, coverage, sums[WATER, :, COVERED] > 0)


def variables_of(
    pulls: np.ndarray, zone: Zone, stance: StationPlacement, dem_height: np.ndarray, options: TerrainOptions
) -> np.ndarray:
    """One row for each output. `pulls` has the sums for rock and for water."""
    wet = np.isfinite(stance.sea_level)
    water = np.where(wet, -options.water_density * GRAVITATIONAL_CONSTANT * pulls[1], 0.0) + 0.0
    flags = (
        stance.flags + (zone.coverage < 1) * Flag.INCOMPLETE_DEM.value + (wet & zone.has_sea) * Flag.SEA_IN_ZONE.value
    )
    rows = [GRAVITATIONAL_CONSTANT * pulls[0], water, dem_height, zone.rim, zone.coverage, flags, stance.height]
    return np.array([*rows, stance.level, stance.bend][: len(outputs_for(options))])
