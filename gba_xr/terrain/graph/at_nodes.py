"""The terrain variables of one piece of the finest DEM's own nodes. Those that this cannot serve go as stations."""

import dataclasses

import numpy as np
import pyproj
from scipy import ndimage

from gba_xr.raster.geometry import Window
from gba_xr.raster.sampling import locate_in
from gba_xr.terrain.graph.at_stations import Surroundings, Zone, in_reach, terrain_of_piece, variables_of, zone_of
from gba_xr.terrain.kernels.block_expansion import PULL
from gba_xr.terrain.nodes.bands import SPACING, TILE, Plan
from gba_xr.terrain.nodes.far_band import CoarseLattice, far_sums
from gba_xr.terrain.nodes.near_band import near_band
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.placement import SHORE_CELLS, SHORE_HEIGHT, DemSample, place_stations
from gba_xr.terrain.pyramid.patch import Patch

#: Coarser DEMs are summed on the far lattice, so they must start this many of its squares from a node.
_CLEAR = 7
#: A step between cells of so many units spoils the blocks' expansion within so many squares.
_CLIFFS = ((3.0, 1), (6.0, 2), (12.0, _CLEAR))
#: Of a zone that is not whole, at least this part is missing.
_LEAST_GAP = 1e-9


def terrain_of_nodes(
    plan: Plan,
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
    """As `terrain_of_piece`, for rows of nodes laid end to end."""
    own, columns = dems[0], int(np.argmax(y != y[0])) or y.size
    assert own.patch is not None
    lattice = own.metric.geometry
    u, v = (
        locate_in(lattice, own.box, x[:columns], y[0], crs)[0],
        locate_in(lattice, own.box, x[0], y[::columns], crs)[1],
    )
    u, v = np.floor(u).astype(int), np.floor(v).astype(int)
    (top, bottom), (left, right) = (
        (int(cells.min()) // side * side, (int(cells.max()) // side + 1) * side)
        for cells, side in zip((v, u), TILE, strict=True)
    )
    window = Window(top, bottom, left, right)
    nodes = ((v - top)[:, None] * window.shape[1] + (u - left)).ravel()

    def on_window(values: np.ndarray, fill: float) -> np.ndarray:
        result = np.full(window.shape, fill, np.float32)
        result.ravel()[nodes] = values
        return result

    footing = _footing(own.patch, window, nodes, height is not None and bool((height > SHORE_HEIGHT).any()))
    stance = place_stations(height, platform, footing, sea_level, options, bend)
    # The stencil keeps the seabed from sinking with a bend, which a node that sees no water must not.
    level = on_window(np.where(np.isnan(stance.sea_level) & (stance.bend < 0), np.nan, stance.level), np.nan)
    pulls = near_band(
        plan,
        own.patch,
        own.pyramid,
        window,
        np.nan_to_num(level),
        None if height is None else on_window(stance.bend, 0.0),
    )
    level[np.isnan(pulls[0]) | _is_hard(plan, own.patch, window, len(dems) > 1)] = np.nan

    zone = Zone(level, level, np.zeros(window.shape, bool))
    if not np.isnan(level).all():
        zone = _add_far_band(pulls, CoarseLattice(window, plan.far, level), dems)
    if not plan.serves_cut_zones:
        level[zone.coverage < 1] = np.nan
    pulls[1] *= zone.has_sea
    zone = Zone(*(values.ravel()[nodes] for values in zone))
    result = variables_of(pulls.reshape(2, -1)[:, nodes].astype(float), zone, stance, footing.height, options)

    if (rest := np.flatnonzero(np.isnan(level.ravel()[nodes] + zone.coverage))).size:
        given = [None if values is None else values[rest] for values in (height, bend)]
        result[:, rest] = terrain_of_piece(
            options, dems, x[rest], y[rest], crs, sea_level[rest], platform[rest], *given
        )
    return result


def _footing(patch: Patch, window: Window, nodes: np.ndarray, any_high: bool) -> DemSample:
    heights, sea = patch.part(window)
    near_land = np.zeros(window.shape, bool)
    if any_high and sea.any():
        around, wet = patch.part(wider := window.grown(SHORE_CELLS, SHORE_CELLS))
        near_land = ndimage.maximum_filter(np.isfinite(around) & ~wet, 2 * SHORE_CELLS + 1)[window.within(wider)]
    sizes = patch.metric.scales(patch.metric.frames(*_centres(window))).size.reshape(window.shape[0], -1)
    sizes = np.repeat(sizes, TILE[1], axis=1)
    return DemSample(heights.ravel()[nodes].astype(float), *(a.ravel()[nodes] for a in (sea, near_land, sizes)))


def _centres(window: Window) -> list[np.ndarray]:
    """u and v of the middle of each row of each tile."""
    u, v = np.arange(window.left, window.right, TILE[1]) + TILE[1] / 2, np.arange(window.top, window.bottom) + 0.5
    return [axis.ravel() for axis in np.meshgrid(u, v)]


def _is_hard(plan: Plan, patch: Patch, window: Window, is_nested: bool) -> np.ndarray:
    """Whether a node is near a cliff, or near a gap that a coarser DEM fills."""
    heights = patch.part(window.grown(_CLEAR * SPACING, _CLEAR * SPACING))[0]
    steps = np.zeros_like(heights)
    np.abs(np.diff(heights, axis=0), out=steps[1:])
    steps[:, 1:] = np.fmax(steps[:, 1:], np.abs(np.diff(heights, axis=1)))
    steps, hard = _greatest(steps, np.fmax), [(np.isnan(_greatest(heights, np.maximum)), _CLEAR)] if is_nested else []
    hard += [(steps > step * plan.unit, reach) for step, reach in _CLIFFS]
    near = np.any([ndimage.maximum_filter(found, 2 * reach + 1) for found, reach in hard], axis=0)
    return _on_nodes(near[_CLEAR:-_CLEAR, _CLEAR:-_CLEAR])


def _greatest(values: np.ndarray, pick: np.ufunc) -> np.ndarray:
    """In each square of the far lattice."""
    rows = pick.reduce(values.reshape(-1, SPACING, values.shape[1]), axis=1)
    return pick.reduce(rows.reshape(len(rows), -1, SPACING), axis=2)


def _on_nodes(squares: np.ndarray) -> np.ndarray:
    return squares.repeat(SPACING, 1).repeat(SPACING, 0)


def _add_far_band(pulls: np.ndarray, lattice: CoarseLattice, dems: list[Surroundings]) -> Zone:
    """It gives the nodes' zones. The coverage is NaN in a square whose corners differ in their flags."""
    own = dems[0]
    sums, frames = far_sums(lattice, own.metric, own.options, own.pyramid), own.metric.frames(lattice.u, lattice.v)
    size, place = own.metric.scales(frames).size, own.metric.geometry.coordinates(lattice.u, lattice.v)
    for number, dem in enumerate(dems[1:], 1):
        u, v = map(np.nan_to_num, locate_in(dem.metric.geometry, dem.box, *place, own.metric.geometry.crs))
        stations, finer = lattice.stations(dem.metric, u, v), [other.patch for other in dems[:number] if other.patch]
        size, chosen = dem.metric.scales(stations.frames).size, np.flatnonzero(in_reach(dem, stations.frames, u, v))
        for term, lift in enumerate(lattice.lifts if chosen.size else ()):
            found = dem.sums(dataclasses.replace(stations, height=stations.height + lift)[chosen], finer)
            sums[:, chosen, PULL + term] += found[..., PULL]
            sums[:, chosen, :PULL] += found[..., :PULL] * (term == 0)
    lattice.add_to(pulls, sums)

    zone = zone_of(sums, lattice.height, size, own.options)
    kinds = lattice.at_corners((zone.coverage < 1) + 2 * zone.has_sea)
    first = kinds[:-1, :-1]
    is_mixed = (first != kinds[1:, :-1]) | (first != kinds[:-1, 1:]) | (first != kinds[1:, 1:])
    short = np.maximum(lattice.at_nodes(1 - zone.coverage), _LEAST_GAP) * _on_nodes(
        np.where(is_mixed, np.nan, first % 2)
    )
    return Zone(lattice.at_nodes(zone.rim), 1 - short, _on_nodes(first >= 2))
