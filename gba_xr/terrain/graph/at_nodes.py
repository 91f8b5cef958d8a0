"""The terrain variables of one piece of the finest DEM's own nodes, by the two bands of `terrain.nodes`.

Nodes at which the bands would be inaccurate are handed to the general method of `at_stations`.
"""

import dataclasses

import numpy as np
import pyproj
from scipy import ndimage

from gba_xr.raster.geometry import Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.graph.at_stations import (
    DemAroundPiece,
    ZoneSummary,
    output_rows,
    patches_of,
    reaches_dem,
    sample_surroundings,
    summarise_zones,
    terrain_of_piece,
)
from gba_xr.terrain.kernels.block_expansion import ATTRACTION
from gba_xr.terrain.nodes.bands import SPACING, TILE_COLUMNS, TILE_ROWS, BandPlan
from gba_xr.terrain.nodes.far_band import CoarseLattice, far_sums
from gba_xr.terrain.nodes.near_band import near_band
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.placement import SHORE_CELLS, SHORE_HEIGHT, DemSample, place_stations
from gba_xr.terrain.pyramid.levels import ROCK, WATER
from gba_xr.terrain.pyramid.patch import Patch

#: Coarser DEMs are summed only on the far band's lattice, so they must start this many of its squares from a node.
_CLEARANCE = 7
#: Pairs of a step between cells, in longest sides of a cell, and within how many squares it spoils the expansion.
_CLIFFS = ((3.0, 1), (6.0, 2), (12.0, _CLEARANCE))
#: Interpolation must not make an incomplete zone whole, so at least this share of it stays missing.
_LEAST_SHORTFALL = 1e-9


def terrain_of_nodes(
    plan: BandPlan,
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
    """As `terrain_of_piece`, for rows of nodes laid end to end."""
    finest = dems[0]
    patch = finest.patch
    assert patch is not None
    window, nodes = _window_of_nodes(finest, x, y, crs)

    def on_window(values: np.ndarray, fill: float) -> np.ndarray:
        result = np.full(window.shape, fill, np.float32)
        result.ravel()[nodes] = values
        return result

    any_above_decks = height is not None and bool((height > SHORE_HEIGHT).any())
    sample = _sample_dem(patch, window, nodes, any_above_decks)
    if height is not None or patch.layers is not None:
        rows, columns = np.divmod(nodes, window.shape[1])
        u, v = columns + window.left + 0.5, rows + window.top + 0.5
        sample_surroundings(sample, np.isfinite(sample.height), patch, u, v, platform, height)
    placement = place_stations(height, platform, sample, sea_level, options, bend)

    # From here on, a NaN in `heights` leaves a node to the general method.
    # The stencil keeps the seabed from sinking with a bend, which is wrong for a node that sees no water.
    sinks_in_dry_basin = np.isnan(placement.sea_level) & (placement.bend < 0)
    heights = on_window(np.where(sinks_in_dry_basin, np.nan, placement.evaluation_height), np.nan)
    bends = None if height is None else on_window(placement.bend, 0.0)
    attractions = near_band(plan, patch, finest.pyramid, window, np.nan_to_num(heights), bends)
    heights[np.isnan(attractions[ROCK]) | _is_near_cliff_or_gap(plan, patch, window, len(dems) > 1)] = np.nan

    if np.isnan(heights).all():
        zones = ZoneSummary(heights, heights, np.zeros(window.shape, bool))
    else:
        zones = _add_far_band(attractions, CoarseLattice(window, plan.far, heights), dems)
    if not plan.serves_cut_zones:
        heights[zones.coverage < 1] = np.nan
    attractions[WATER][~zones.has_sea] = 0.0
    zones = ZoneSummary(*(values.ravel()[nodes] for values in zones))
    result = output_rows(attractions.reshape(2, -1)[:, nodes].astype(float), zones, placement, sample.height, options)

    rest = np.flatnonzero(np.isnan(heights.ravel()[nodes]) | np.isnan(zones.coverage))
    if rest.size:
        result[:, rest] = terrain_of_piece(
            options,
            dems,
            x[rest],
            y[rest],
            crs,
            sea_level[rest],
            platform[rest],
            None if height is None else height[rest],
            None if bend is None else bend[rest],
        )
    return result


def _window_of_nodes(dem: DemAroundPiece, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> tuple[Window, np.ndarray]:
    """The window of whole tiles that holds some rows of nodes, and each node's flat index in it."""
    row_length = int(np.argmax(y != y[0])) or y.size
    u, _ = locate_in(dem.metric.geometry, dem.box, x[:row_length], y[0], crs)
    _, v = locate_in(dem.metric.geometry, dem.box, x[0], y[::row_length], crs)
    columns, rows = np.floor(u).astype(int), np.floor(v).astype(int)
    window = Window(*_whole_tiles(rows, TILE_ROWS), *_whole_tiles(columns, TILE_COLUMNS))
    index = (rows - window.top)[:, None] * window.shape[1] + (columns - window.left)
    return window, index.ravel()


def _whole_tiles(cells: np.ndarray, side: int) -> tuple[int, int]:
    """The multiples of `side` between which some rows or columns lie."""
    return int(cells.min()) // side * side, (int(cells.max()) // side + 1) * side


def _sample_dem(patch: Patch, window: Window, nodes: np.ndarray, any_above_decks: bool) -> DemSample:
    """The DEM at the nodes. The size of a cell is taken in the middle of its row of a tile."""
    heights, sea = patch.part(window)
    near_land = np.zeros(window.shape, bool)
    if any_above_decks and sea.any():
        wider = window.grown(SHORE_CELLS, SHORE_CELLS)
        wider_heights, wider_sea = patch.part(wider)
        is_land = np.isfinite(wider_heights) & ~wider_sea
        near_land = ndimage.maximum_filter(is_land, 2 * SHORE_CELLS + 1)[window.within(wider)]
    u, v = np.meshgrid(
        np.arange(window.left, window.right, TILE_COLUMNS) + TILE_COLUMNS / 2,
        np.arange(window.top, window.bottom) + 0.5,
    )
    sizes = patch.metric.scales(patch.metric.frames(u.ravel(), v.ravel())).size.reshape(u.shape)
    sizes = np.repeat(sizes, TILE_COLUMNS, axis=1)
    return dataclasses.replace(
        DemSample.unknown(nodes.size),
        height=heights.ravel()[nodes].astype(float),
        in_sea_cell=sea.ravel()[nodes],
        near_land=near_land.ravel()[nodes],
        cell_size=sizes.ravel()[nodes],
    )


def _is_near_cliff_or_gap(plan: BandPlan, patch: Patch, window: Window, is_nested: bool) -> np.ndarray:
    """Whether a node is near a cliff, or near a gap that a coarser DEM fills."""
    heights, _ = patch.part(window.grown(_CLEARANCE * SPACING, _CLEARANCE * SPACING))
    steps = np.zeros_like(heights)
    np.abs(np.diff(heights, axis=0), out=steps[1:])
    steps[:, 1:] = np.fmax(steps[:, 1:], np.abs(np.diff(heights, axis=1)))
    largest_steps = _greatest_in_squares(steps, np.fmax)
    is_near = np.zeros(largest_steps.shape, bool)
    for step, squares in _CLIFFS:
        is_near |= ndimage.maximum_filter(largest_steps > step * plan.cell_size, 2 * squares + 1)
    if is_nested:
        has_gap = np.isnan(_greatest_in_squares(heights, np.maximum))
        is_near |= ndimage.maximum_filter(has_gap, 2 * _CLEARANCE + 1)
    return _on_nodes(is_near[_CLEARANCE:-_CLEARANCE, _CLEARANCE:-_CLEARANCE])


def _greatest_in_squares(values: np.ndarray, maximum: np.ufunc) -> np.ndarray:
    """The greatest value in each square of the lattice. `maximum` decides whether NaN counts."""
    rows = maximum.reduce(values.reshape(-1, SPACING, values.shape[1]), axis=1)
    return maximum.reduce(rows.reshape(len(rows), -1, SPACING), axis=2)


def _on_nodes(squares: np.ndarray) -> np.ndarray:
    """Each square's value at all its nodes."""
    return squares.repeat(SPACING, 1).repeat(SPACING, 0)


def _add_far_band(attractions: np.ndarray, lattice: CoarseLattice, dems: list[DemAroundPiece]) -> ZoneSummary:
    """Add the far band, and all of the coarser DEMs, to `attractions`, and give the nodes' zones.

    The coverage is NaN in a square whose corners differ in their flags.
    """
    finest = dems[0]
    sums = far_sums(lattice, finest.metric, finest.options, finest.pyramid)
    cell_size = finest.metric.scales(finest.metric.frames(lattice.u, lattice.v)).size  # in the end, the coarsest's
    x, y = finest.metric.geometry.coordinates(lattice.u, lattice.v)
    for number, dem in enumerate(dems[1:], 1):
        u, v = map(np.nan_to_num, locate_in(dem.metric.geometry, dem.box, x, y, finest.metric.geometry.crs))
        stations = lattice.stations(dem.metric, u, v)
        cell_size = dem.metric.scales(stations.frames).size
        in_reach = np.flatnonzero(reaches_dem(dem, stations.frames, u, v))
        if not in_reach.size:
            continue
        for index, offset in enumerate(lattice.height_offsets):
            raised = dataclasses.replace(stations, height=stations.height + offset)
            dem_sums = dem.sums(raised[in_reach], patches_of(dems[:number]))
            sums[:, in_reach, ATTRACTION + index] += dem_sums[..., ATTRACTION]
            if index == 0:  # the areas and the rim are the same at every height
                sums[:, in_reach, :ATTRACTION] += dem_sums[..., :ATTRACTION]
    lattice.add_to(attractions, sums)

    zones = summarise_zones(sums, lattice.height, cell_size, finest.options)
    is_incomplete = lattice.at_corners(zones.coverage < 1)
    has_sea = lattice.at_corners(zones.has_sea)
    is_mixed = _corners_differ(is_incomplete) | _corners_differ(has_sea)
    shortfall = np.maximum(lattice.at_nodes(1 - zones.coverage), _LEAST_SHORTFALL)
    # The factor is 1 in a square of incomplete zones, 0 in one of whole zones, and NaN in a mixed one.
    factor = np.where(is_mixed, np.nan, is_incomplete[:-1, :-1])
    coverage = 1 - shortfall * _on_nodes(factor)
    return ZoneSummary(lattice.at_nodes(zones.rim_height), coverage, _on_nodes(has_sea[:-1, :-1]))


def _corners_differ(corners: np.ndarray) -> np.ndarray:
    """For each square, whether the values at its four corners are not all the same."""
    first = corners[:-1, :-1]
    return (first != corners[1:, :-1]) | (first != corners[:-1, 1:]) | (first != corners[1:, 1:])
