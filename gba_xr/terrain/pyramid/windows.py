"""Which cells each level of the pyramid serves around a station.

Level L has blocks of 2^L cells. Its window is made of whole blocks of the next level, so that the levels fit
together without a gap. Its hole is the window of the level before. A window depends on its own station only.

Windows and holes are arrays with a row of (top, bottom, left, right) for each station, in cells.
"""

from collections.abc import Iterator

import numpy as np

from gba_xr.raster.geometry import Window
from gba_xr.terrain.kernels.surface import BEND_CELLS
from gba_xr.terrain.options import TerrainOptions
from gba_xr.terrain.pyramid.metric import GridMetric, Scales

#: A level reaches this many of its blocks from the station, so that a row of a window fills one vector.
REACH = 7.9
#: To take in the zone's edge, the first levels reach up to this many, and the rest as many as the last.
#: The nearer an edge is, the more a block that it cuts can err. Level 0 alone counts whole cells.
EDGE_REACH = (48.0, 32.0, 24.0, 20.0, 16.0)
#: The least for the inner edge, where the terrain weighs more.
INNER_EDGE_REACH = 28.0
#: More levels than any DEM needs.
_MAX_LEVELS = 40


def _edge_reach(level: int, least: float = 0.0) -> float:
    """How many cells from the station a level may reach to take in an edge of the zone."""
    return max(EDGE_REACH[min(level, len(EDGE_REACH) - 1)], least) * 2**level


def _half_widths(metric: GridMetric, scales: Scales, metres: np.ndarray | float) -> np.ndarray:
    """The rows and the columns that a circle reaches from each station."""
    return np.array([metres * scales.rows, metric.columns_within(metres, scales)])


def zone_half_widths(metric: GridMetric, scales: Scales, radius: float) -> np.ndarray:
    """Rows and columns from each station that hold its whole zone."""
    return _half_widths(metric, scales, radius * metric.stretch) + 1


def _as_windows(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Windows from their first (row, column) and their ends."""
    return np.column_stack([low[0], high[0], low[1], high[1]]).astype(np.int64)


def near_windows(metric: GridMetric, scales: Scales, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells of the near zone, and the hole that they leave in level 0. `position` is (v, u)."""
    half = np.ceil(_half_widths(metric, scales, BEND_CELLS * scales.size) - 0.3)
    low, high = np.floor(position) - half, np.floor(position) + half + 1
    turn = metric.geometry.turn
    around_pole = half[1] >= turn / 2 - 2
    if not around_pole.any():
        cells = _as_windows(low, high)
        return cells, cells
    low[1, around_pole] = np.round(position[1, around_pole] - turn / 2)
    high[1, around_pole] = low[1, around_pole] + round(turn)
    cells = _as_windows(low, high)
    hole = cells.copy()
    hole[around_pole] += [0, 0, -2, 2]
    return cells, hole


def level_windows(
    metric: GridMetric, scales: Scales, position: np.ndarray, hole: np.ndarray, options: TerrainOptions
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each level's windows and holes, until every zone is served. A station that is done gets empty windows."""
    zone = zone_half_widths(metric, scales, options.reach)
    is_done = np.zeros(scales.size.shape, bool)
    for level in range(_MAX_LEVELS):
        parent_size = 2 ** (level + 1)
        metres = REACH * 2**level * scales.size
        if options.inner_radius:
            beyond = options.inner_radius + 2 * parent_size * scales.size
            holds_inner_edge = options.inner_radius <= _edge_reach(level, INNER_EDGE_REACH) * scales.size
            metres = np.where(holds_inner_edge, np.maximum(metres, beyond), metres)
        half = _half_widths(metric, scales, metres)
        parent_blocks = np.ceil(half * (2 / parent_size))
        low = np.floor(position / parent_size - parent_blocks / 2 + 0.5) * parent_size
        high = low + parent_blocks * parent_size
        # No window passes the zone, and the last one holds all of it.
        is_last = options.reach <= _edge_reach(level) * scales.size
        zone_low = np.floor((position - zone) / parent_size) * parent_size
        zone_high = np.ceil((position + zone) / parent_size) * parent_size
        low = np.where(is_last, zone_low, np.maximum(low, zone_low))
        high = np.where(is_last, zone_high, np.minimum(high, zone_high))
        # Each window holds its hole.
        low = np.minimum(low, hole[:, ::2].T // parent_size * parent_size)
        high = np.maximum(high, -(-hole[:, 1::2].T // parent_size) * parent_size)
        window = _as_windows(low, high)
        yield np.where(is_done[:, None], 0, window), hole
        hole = window
        is_done |= is_last
        if is_done.all():
            return


def cells_needed(metric: GridMetric, box: Window, options: TerrainOptions) -> list[Window]:
    """For each level, cells that hold all that it can serve to stations in a box; none if the DEM is out of reach."""
    scales = metric.scales(metric.frames(*metric.samples(box)))
    zone = box.grown(*zone_half_widths(metric, scales, options.reach).max(1) * 1.001 + 1)
    if zone.overlap(metric.geometry.bounds) is None:
        return []
    zone = zone.grown(2, 2)
    sizes = scales.size * 1.001
    if metric.is_geographic:  # the widest cell and the narrowest may lie at different latitudes
        sizes = np.full_like(sizes, sizes.max())
    levels = []
    for level in range(_MAX_LEVELS):
        cells = _edge_reach(level, INNER_EDGE_REACH if options.inner_radius else 0.0) + 2 ** (level + 2)
        half = _half_widths(metric, scales, cells * sizes).max(1) + 2 ** (level + 2)
        levels.append(box.grown(*half).overlap(zone) or zone)
        if options.reach <= _edge_reach(level) * scales.size.min() * 0.999:
            break
    return levels
