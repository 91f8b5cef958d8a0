"""A bounded sample of the ground that two DEMs share, averaged to blocks that both resolve."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from gba_xr.dataset.position import Position
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.sampling import approximate_window, covering_window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.dem_samples import evenly_spaced, range_around, read_windows, sampled, window_of_zones

#: The finer DEM is read in tiles of about this many cells a side.
_TILE = 256
#: The tiles are this share of the overlap, but their number stays within a range.
_SHARE, _TILE_COUNTS = 0.02, (6, 48)
#: So many more tiles are read on the edge of the finer DEM.
_EDGE_TILES = 3
#: The range of a block's side, in cells of the finer DEM.
_BLOCK_SIDES = (8, 64)
#: The coarser DEM is read this many blocks beyond a tile, so that it can be shifted.
_MARGIN = 6
#: So many of the stations steer the choice of tiles.
_STATIONS = 2500


@dataclass(frozen=True)
class Tile:
    """Part of both DEMs, as arrays of blocks. Heights are in metres, and NaN where a DEM has none."""

    #: The finer DEM's cells, and whether each has a height.
    window: Window
    has_height: np.ndarray
    #: The centre of each block on the finer DEM.
    u: np.ndarray
    v: np.ndarray
    #: The finer DEM's mean and range in each block. A block with a void has none.
    fine: np.ndarray
    fine_lowest: np.ndarray
    fine_highest: np.ndarray
    #: The coarser DEM, in cells about as large as the blocks, and the row and column of each block's centre in those.
    coarse_cells: np.ndarray
    coarse_index: np.ndarray

    def coarse(self, shift: tuple[float, float] = (0.0, 0.0)) -> np.ndarray:
        """The coarser DEM at the blocks' centres, or so many blocks down and across from them."""
        index = self.coarse_index
        if any(shift):
            index = index + shift[0] * np.gradient(index, axis=1) + shift[1] * np.gradient(index, axis=2)
        return ndimage.map_coordinates(self.coarse_cells, np.nan_to_num(index, nan=-9), order=1, cval=np.nan)

    def with_coarse_extended(self, cells: int) -> "Tile":
        """With the coarser DEM's edge carried on by so many cells."""
        distance, nearest = ndimage.distance_transform_edt(np.isnan(self.coarse_cells), return_indices=True)
        return replace(self, coarse_cells=np.where(distance <= cells, self.coarse_cells[tuple(nearest)], np.nan))

    def coarse_slopes(self) -> list[np.ndarray]:
        """By how much the coarser DEM rises in one of its `coarse_cells`, along its rows and its columns."""
        index = np.nan_to_num(self.coarse_index)
        slopes = np.nan_to_num(np.gradient(self.coarse_cells))
        return [ndimage.map_coordinates(slope, index, order=0, mode="nearest") for slope in slopes]

    def coarse_range(self) -> list[np.ndarray]:
        """The lowest and the highest of the coarser DEM's 3 × 3 cells around each block. Infinite if all are voids."""
        index = np.nan_to_num(self.coarse_index)
        ends = range_around(self.coarse_cells, self.coarse_cells)
        return [ndimage.map_coordinates(end, index, order=0, mode="nearest") for end in ends]


@dataclass(frozen=True)
class Overlap:
    """The sample of two DEMs."""

    fine: GridSource
    coarse: GridSource
    tiles: list[Tile]
    #: The sides of a block along v and u, m.
    block_size: np.ndarray
    #: The blocks in a cell of the coarser DEM. It is 1 unless that is very much coarser.
    blocks_per_cell: float
    #: The coarser DEM's own cells along the side of one in `Tile.coarse_cells`.
    merged: float
    #: u and v of some of the stations, on the finer DEM.
    stations: np.ndarray


def systematic_difference(
    overlap: Overlap, fine: np.ndarray, coarse: np.ndarray, relief: np.ndarray, slopes: np.ndarray, allowed: float
) -> float:
    """The median of `fine` less `coarse` in some blocks, m; zero unless it exceeds `allowed` beyond chance.

    `relief` is the range of the coarser DEM around each block, and `slopes` are its `coarse_slopes`.
    """
    if not fine.size:
        return 0.0
    median = float(np.median(fine - coarse))
    cells = max(fine.size / overlap.blocks_per_cell, 1.0)
    scatter = 1.48 * np.median(np.abs(fine - coarse - median))
    # A few coarse cells may be far from the part of them that the finer DEM shows, such as a summit.
    unresolved = (np.median(relief) + np.ptp(fine)) * 2 / cells**1.5
    # Products differ by half a cell in where they put their values.
    misregistered = np.abs(np.median(slopes, axis=1)).sum() / overlap.merged / 2
    chance = 4 * scatter / np.sqrt(cells) + unresolved + misregistered + 0.02 * np.median(relief)
    return median if abs(median) > allowed + chance else 0.0


def sample_overlap(fine: GridSource, coarse: GridSource, position: Position, reach: float) -> Overlap | None:
    """Tiles under the stations, along the finer DEM's edge and spread over the zones. None if the DEMs share none."""
    geometry = fine.geometry
    cell = np.maximum(geometry.cell_size()[::-1], 1e-3)
    coarse_cell = np.maximum(coarse.geometry.cell_size()[::-1], 1e-3)
    ratio = coarse_cell / cell
    # A small DEM keeps enough blocks to compare.
    smallest = min(_BLOCK_SIDES[0], max(min(geometry.rows, geometry.columns) // 24, 1))
    largest = min(_BLOCK_SIDES[1], max(min(geometry.rows, geometry.columns) // 4, 1))
    merged = np.maximum(np.ceil(smallest / ratio - 0.25), 1).astype(int)
    block = np.clip(np.round(ratio * merged), 1, largest).astype(int)

    reach = max(reach, 2 * float((block * cell).max()))  # a small zone may hold no whole block
    shared = _shared_cells(geometry, coarse.geometry, position, reach, 2 * int(block.max()))
    if shared is None:
        return None
    x, y = sampled(position, _STATIONS)
    stations = np.array(geometry.locate(x, y, position.crs))
    stations = stations[:, np.isfinite(stations).all(axis=0)]
    if not stations.size:
        return None
    pairs = []
    for window in _chosen_tiles(geometry, shared, block, stations, reach):
        box = approximate_window(geometry, window, coarse.geometry, 3)
        if box and box.grown(*merged).overlap(coarse.geometry.bounds):
            pairs.append((window, _in_whole_blocks(box.grown(*(_MARGIN * merged)), merged)))
    if not pairs:
        return None
    fine_windows, coarse_windows = zip(*pairs, strict=True)
    heights = zip(read_windows(fine, fine_windows), read_windows(coarse, coarse_windows), strict=True)
    tiles = [
        _tile(geometry, coarse.geometry, windows, values, block, merged)
        for windows, values in zip(pairs, heights, strict=True)
    ]
    return Overlap(
        fine, coarse, tiles, block * cell, max(math.prod(ratio / block), 1.0), float(merged.mean()), stations
    )


def _shared_cells(
    fine: GridGeometry, coarse: GridGeometry, position: Position, reach: float, margin: int
) -> Window | None:
    """The finer DEM's cells within the zones that are on the coarser DEM, or within `margin` cells of it."""
    zones = window_of_zones(fine, position, reach)
    on_coarse = zones and covering_window(fine, zones, coarse)
    if zones is None or on_coarse is None:
        return None
    top, bottom, left, right = coarse.bounds
    if on_coarse.top > top and on_coarse.bottom < bottom and on_coarse.left > left and on_coarse.right < right:
        return zones
    back = covering_window(coarse, on_coarse, fine)
    return zones if back is None or fine.wraps else back.grown(margin, margin).overlap(zones)


def _in_whole_blocks(window: Window, sides: np.ndarray) -> Window:
    rows, columns = -(-np.array(window.shape) // sides) * sides
    return Window(window.top, window.top + int(rows), window.left, window.left + int(columns))


def _chosen_tiles(
    geometry: GridGeometry, shared: Window, block: np.ndarray, stations: np.ndarray, reach: float
) -> list[Window]:
    """Tiles of whole blocks that are near the stations and far from each other."""
    origin, shape = np.array([shared.top, shared.left]), np.array(shared.shape)
    if (shape < 2 * block).any():
        return []
    counts = np.ceil(shape / _TILE).astype(int)
    side = np.maximum(np.round(shape / counts / block), 2).astype(int) * block
    side = np.minimum(side, shape // block * block)

    # The candidates: tiles all over the overlap, those under the stations, and those on the edges nearest to them.
    places = stations[::-1].T
    under = np.clip((places - origin) / shape * counts, 0, counts - 1).astype(int)
    lattice = np.stack(np.meshgrid(*(evenly_spaced(count, 32) for count in counts)), -1).reshape(-1, 2)
    on_edges = [np.where(np.arange(2) == axis, end, under) for axis in (0, 1) for end in (0, counts[axis] - 1)]
    numbers = np.unique(np.ravel_multi_index(tuple(np.concatenate([under, lattice, *on_edges]).T), counts))
    indices = np.column_stack(np.unravel_index(numbers, counts))
    corners = origin + np.round(indices * (shape - side) / np.maximum(counts - 1, 1)).astype(int)

    cell = np.array(geometry.cell_size()[::-1])
    centres, half_diagonal = (corners + side / 2) * cell, float(np.hypot(*(side * cell))) / 2
    distance = KDTree(places * cell).query(centres)[0]
    in_reach = distance < reach + half_diagonal
    on_edge = ((corners < block) | (corners + side + block > [geometry.rows, geometry.columns])).any(axis=1)
    count = int(np.clip(_SHARE * math.prod(shape) / math.prod(side), *_TILE_COUNTS))
    nearness = 1 / np.maximum(distance, half_diagonal / 2) ** 2
    chosen = _spread(centres, nearness * in_reach, count) | _spread(
        centres, nearness * (in_reach & on_edge), _EDGE_TILES
    )
    rows, columns = side.tolist()
    return [Window(top, top + rows, left, left + columns) for top, left in corners[sorted(chosen)].tolist()]


def _spread(points: np.ndarray, weights: np.ndarray, count: int) -> set[int]:
    """Farthest-point sampling: each pick has the greatest product of its weight and its distance from those before."""
    chosen: set[int] = set()
    gaps = np.full(len(points), 1e9)
    for _ in range(count):
        scores = gaps * weights
        best = int(scores.argmax())
        if scores[best] == 0:
            break
        chosen.add(best)
        gaps = np.minimum(gaps, np.hypot(*(points - points[best]).T))
    return chosen


def _per_block(function: np.ufunc, values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A sum, minimum or maximum of each block. Rows are reduced first, which is the faster order."""
    by_rows = function.reduce(values.reshape(-1, sides[0], values.shape[1]), axis=1)
    return function.reduceat(by_rows.astype(float), np.arange(0, values.shape[1], sides[1]), axis=1)


def _tile(
    fine: GridGeometry,
    coarse: GridGeometry,
    windows: tuple[Window, Window],
    heights: tuple[np.ndarray, np.ndarray],
    block: np.ndarray,
    merged: np.ndarray,
) -> Tile:
    """Average the finer DEM over `block` cells, and the coarser over `merged` cells."""
    (window, coarse_window), (fine_heights, coarse_heights) = windows, heights
    v, u = np.meshgrid(
        np.arange(window.top, window.bottom, block[0]) + block[0] / 2,
        np.arange(window.left, window.right, block[1]) + block[1] / 2,
        indexing="ij",
    )
    middle = (coarse_window.left + coarse_window.right) / 2
    coarse_u, coarse_v = coarse.locate(*fine.coordinates(u, v), fine.crs, near=middle)
    index = np.array([coarse_v - coarse_window.top, coarse_u - coarse_window.left]) / merged[:, None, None] - 0.5
    return Tile(
        window=window,
        has_height=np.isfinite(fine_heights),
        u=u,
        v=v,
        fine=_per_block(np.add, fine_heights, block) / math.prod(block),
        fine_lowest=_per_block(np.minimum, fine_heights, block),
        fine_highest=_per_block(np.maximum, fine_heights, block),
        coarse_cells=_per_block(np.add, coarse_heights, merged) / math.prod(merged),
        coarse_index=index,
    )
