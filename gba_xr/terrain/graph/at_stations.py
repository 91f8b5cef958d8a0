"""The terrain variables of one piece of stations, from all DEMs. This is the general method, for any position."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj

from gba_xr.dataset.flags import Flag
from gba_xr.dataset.platforms import SHIP, UNSTATED
from gba_xr.physics.constants import GRAVITATIONAL_CONSTANT
from gba_xr.raster.geometry import Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.kernels.block_expansion import ATTRACTION, COVERED_AREA, RIM_HEIGHT, RIM_WEIGHT
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.placement import (
    CANOPY_HEIGHT,
    SHORE_CELLS,
    SHORE_HEIGHT,
    DemSample,
    StationPlacement,
    place_stations,
)
from gba_xr.terrain.pyramid import levels, windows
from gba_xr.terrain.pyramid.exact_prisms import exact_sums
from gba_xr.terrain.pyramid.levels import ROCK, VOID, WATER, Pyramid
from gba_xr.terrain.pyramid.metric import GridMetric
from gba_xr.terrain.pyramid.patch import Patch
from gba_xr.terrain.pyramid.sums import Stations, empty_sums, pyramid_sums

OUTPUTS = ("unit_terrain_correction", "water_correction", "dem_height", "rim_height", "dem_coverage", "flags", "height")
LAYER_OUTPUTS = ("layer_thickness", "layer_density")
#: The outputs that are sums over the zone, and so are NaN for a station off the DEM.
_ZONE_ROWS = [
    OUTPUTS.index(name) for name in ("unit_terrain_correction", "water_correction", "rim_height", "dem_coverage")
]
_FLAGS_ROW = OUTPUTS.index("flags")
#: So many stations are summed at a time.
_BATCH_SIZE = 16_384


def outputs_for(options: TerrainOptions) -> tuple[str, ...]:
    """The names of a job's outputs. With layers, the sums for their beds need each station's placement too."""
    if options.layers and not options.layers_removed:
        return (*OUTPUTS, *LAYER_OUTPUTS, "evaluation_height", "bend")
    return OUTPUTS


class ZoneSummary(NamedTuple):
    """What each station's zone holds, whatever the station's height."""

    rim_height: np.ndarray
    #: The share of the zone's area that has heights.
    coverage: np.ndarray
    has_sea: np.ndarray


@dataclass(frozen=True)
class DemAroundPiece:
    """All that the stations of a piece need of one DEM."""

    metric: GridMetric
    options: TerrainOptions
    #: The cells that hold the stations.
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
        shared_levels: dict[int, tuple[Window, int]],
        options: TerrainOptions,
        metric: GridMetric,
        patch: Patch | None,
        pages: list[list[Pyramid]],
    ) -> "DemAroundPiece":
        """Build the finest levels from the patch, and cut the others from pages.

        `shared_levels` has, for each of those, its window and the tier of `pages` that holds it.
        """
        pyramid: Pyramid = {}
        if patch is not None and options.method != "exact":
            pyramid = levels.build(patch, levels.PATCH_LEVELS, is_last)
        for number, (window, tier) in shared_levels.items():
            for material, level in levels.join(pages[tier], number, window).items():
                pyramid.setdefault(material, {})[number] = level
        return cls(metric, options, box, is_last, patch, pyramid)

    def sums(self, stations: Stations, finer: list[Patch]) -> np.ndarray:
        """What this DEM adds to each station's sums, where the patches of `finer` DEMs have no height."""
        if self.options.method == "exact":
            assert self.patch is not None
            return exact_sums(self.patch, stations, finer, self.is_last)
        is_covered = self.patch is not None and self.patch.cover.size > 0
        is_only_dem = self.is_last and not finer and not is_covered
        return pyramid_sums(
            self.metric, self.options, self.patch, self.pyramid, stations, None if is_only_dem else finer
        )


def terrain_of_piece(
    options: TerrainOptions,
    dems: list[DemAroundPiece],
    x: np.ndarray,
    y: np.ndarray,
    crs: pyproj.CRS,
    sea_level: np.ndarray,
    platform: np.ndarray,
    height: np.ndarray | None = None,
    bend: np.ndarray | None = None,
) -> np.ndarray:
    """One row for each of `outputs_for(options)`. The DEMs come finest first.

    Without `height`, the stations lie on the surface. With `bend`, they have been placed before.
    """
    result = np.full((len(outputs_for(options)), x.size), np.nan)
    positions = [locate_in(dem.metric.geometry, dem.box, x, y, crs) for dem in dems]
    order = np.arange(x.size)
    if dems:
        # Along strips of 32 rows, so that each station finds its neighbour's blocks in the processor's cache.
        finest_u, finest_v = positions[0]
        order = np.argsort(finest_v // 32 * 1e7 + finest_u)
    for start in range(0, x.size, _BATCH_SIZE):
        batch = order[start : start + _BATCH_SIZE]
        result[:, batch] = _terrain_of_batch(
            options,
            dems,
            [(u[batch], v[batch]) for u, v in positions],
            sea_level[batch],
            platform[batch],
            None if height is None else height[batch],
            None if bend is None else bend[batch],
        )
    missing = np.isnan(x) | np.isnan(y)
    if height is not None:
        missing |= np.isnan(height)
    result[_FLAGS_ROW, missing] = Flag.MISSING_INPUT
    return result


def _terrain_of_batch(
    options: TerrainOptions,
    dems: list[DemAroundPiece],
    positions: list[tuple[np.ndarray, np.ndarray]],
    sea_level: np.ndarray,
    platform: np.ndarray,
    height: np.ndarray | None,
    given_bend: np.ndarray | None,
) -> np.ndarray:
    """Sample the DEMs at some stations, place the stations, and sum their zones. `positions` has (u, v) in each DEM."""
    count = sea_level.size
    frames = [
        dem.metric.frames(np.nan_to_num(u), np.nan_to_num(v)) for dem, (u, v) in zip(dems, positions, strict=True)
    ]
    sample = DemSample.unknown(count)
    dem_under_station = np.full(count, -1)  # the finest that has a height there
    cell_size = np.zeros(count)  # after the loop, that of the coarsest DEM
    for number, (dem, (u, v)) in enumerate(zip(dems, positions, strict=True)):
        cell_size = dem.metric.scales(frames[number]).size
        if dem.patch is None:
            continue
        dem_height, in_sea_cell = dem.patch.sample(u, v)
        is_new = np.isfinite(dem_height) & (dem_under_station < 0)
        dem_under_station[is_new] = number
        sample.height[is_new] = dem_height[is_new]
        sample.in_sea_cell[is_new] = in_sea_cell[is_new]
        sample.cell_size[is_new] = cell_size[is_new]
        if height is not None:
            above_decks = is_new & in_sea_cell & (height - sea_level > SHORE_HEIGHT)
            sample.near_land[above_decks] = dem.patch.is_near_land(u[above_decks], v[above_decks], SHORE_CELLS)
        sample_surroundings(sample, is_new, dem.patch, u, v, platform, height)

    placement = place_stations(height, platform, sample, sea_level, options, given_bend)
    is_valid = (dem_under_station >= 0) & np.isfinite(placement.height)
    sums = empty_sums(count)
    for number, (dem, (u, v)) in enumerate(zip(dems, positions, strict=True)):
        in_reach = np.flatnonzero(is_valid & reaches_dem(dem, frames[number], u, v))
        if in_reach.size:
            bend = np.where(dem_under_station == number, placement.bend, 0.0)
            stations = Stations(u, v, frames[number], placement.evaluation_height, bend, placement.sea_level)
            sums[:, in_reach] += dem.sums(stations[in_reach], patches_of(dems[:number]))

    zones = summarise_zones(sums, placement.evaluation_height, cell_size, options)
    result = output_rows(sums[[ROCK, WATER], :, ATTRACTION], zones, placement, sample.height, options)
    result[np.ix_(_ZONE_ROWS, ~is_valid)] = np.nan
    result[_FLAGS_ROW, ~is_valid] = Flag.OFF_DEM.value
    return result


def sample_surroundings(
    sample: DemSample,
    on_patch: np.ndarray,
    patch: Patch,
    u: np.ndarray,
    v: np.ndarray,
    platform: np.ndarray,
    height: np.ndarray | None,
) -> None:
    """Fill in the lowest ground nearby and the layers, for the stations `on_patch` that need them."""
    if height is not None:
        low = on_patch & (platform == UNSTATED) & (height < sample.height - CANOPY_HEIGHT)
        sample.lowest_height[low] = patch.lowest_height(u[low], v[low], 1)
    if patch.layers is not None:
        sample.layer_thickness[on_patch], sample.layer_density[on_patch] = patch.sample_layers(u[on_patch], v[on_patch])
        ships = on_patch & (platform == SHIP) & ~sample.in_sea_cell
        sample.lake_level[ships], density = patch.nearest_layer(u[ships], v[ships], SHORE_CELLS)
        sample.layer_density[ships] = density


def patches_of(dems: list[DemAroundPiece]) -> list[Patch]:
    """The patches of those DEMs that are near enough to have one."""
    return [dem.patch for dem in dems if dem.patch]


def reaches_dem(dem: DemAroundPiece, frames: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Whether each station's zone overlaps the bounds of a DEM."""
    rows, columns = windows.zone_half_widths(dem.metric, dem.metric.scales(frames), dem.options.reach)
    bounds = dem.metric.geometry.bounds
    return (
        (v + rows > bounds.top)
        & (v - rows < bounds.bottom)
        & (u + columns > bounds.left)
        & (u - columns < bounds.right)
    )


def summarise_zones(
    sums: np.ndarray, height: np.ndarray, cell_size: np.ndarray, options: TerrainOptions
) -> ZoneSummary:
    """The rim, coverage and sea of each zone, from its sums. A zone without a rim takes the station's `height`."""
    rock = sums[ROCK].T
    rim_height = np.divide(rock[RIM_HEIGHT], rock[RIM_WEIGHT], out=height.copy(), where=rock[RIM_WEIGHT] > 0)

    # The covered area is itself a sum of approximations, so a shortfall within their error says nothing.
    # Voids are measured on their own, and the smallest counts.
    area_error = 0.002 * math.pi * options.squared_chords[1] + 2 * cell_size**2
    if options.method == "exact":
        area_error += 3 * cell_size * np.sqrt(cell_size * options.reach)
    shortfall = options.area - rock[COVERED_AREA]
    void_area = sums[VOID, :, COVERED_AREA]
    missing_area = np.where(shortfall - void_area > area_error, shortfall, void_area)
    coverage = np.clip(1 - missing_area / options.area, 0, 1)
    return ZoneSummary(rim_height, coverage, sums[WATER, :, COVERED_AREA] > 0)


def output_rows(
    attractions: np.ndarray,
    zones: ZoneSummary,
    placement: StationPlacement,
    dem_height: np.ndarray,
    options: TerrainOptions,
) -> np.ndarray:
    """One row for each of `outputs_for(options)`. `attractions` has a row for rock and one for water."""
    sees_water = np.isfinite(placement.sea_level)
    water_correction = np.where(sees_water, -options.water_density * GRAVITATIONAL_CONSTANT * attractions[WATER], 0.0)
    incomplete = np.where(zones.coverage < 1, Flag.INCOMPLETE_DEM.value, 0)
    sea_in_zone = np.where(sees_water & zones.has_sea, Flag.SEA_IN_ZONE.value, 0)
    rows = {
        "unit_terrain_correction": GRAVITATIONAL_CONSTANT * attractions[ROCK],
        "water_correction": water_correction + 0.0,  # turns -0.0 into 0.0
        "dem_height": dem_height,
        "rim_height": zones.rim_height,
        "dem_coverage": zones.coverage,
        "flags": placement.flags + incomplete + sea_in_zone,
        "height": placement.height,
        "layer_thickness": placement.layer_thickness,
        "layer_density": placement.layer_density,
        "evaluation_height": placement.evaluation_height,
        "bend": placement.bend,
    }
    return np.array([rows[name] for name in outputs_for(options)])
