"""Cover a survey with overlapping round tiles, and blend what they predict without a seam.

Places are geocentric. Each tile is fitted in its own projection.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gba_xr.dataset.places import local_axes, spatial_blocks

#: A survey up to this size is one tile; larger ones have tiles of TILE_STATIONS around every CORE_STATIONS.
SINGLE_TILE, TILE_STATIONS, CORE_STATIONS = 2000, 1400, 480
#: Every station lies within this part of some tile's radius.
_CORE = 0.8
#: Tiles are blended where a place is this much less deep in one than in the best, in radii.
_BLEND = 0.2


def block_means(places: np.ndarray, values: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """One point for the stations in each cube. `values` has a row for each variable."""
    cubes = np.floor(places / size).astype(np.int64)
    order = np.lexsort(cubes.T)
    starts = np.flatnonzero(np.append(True, np.diff(cubes[order], axis=0).any(1)))
    counts = np.diff(np.append(starts, order.size))
    place_sums, value_sums = np.add.reduceat(places[order], starts), np.add.reduceat(values[:, order], starts, 1)
    return place_sums / counts[:, None], value_sums / counts


@dataclass(frozen=True, eq=False)
class Tile:
    centre: np.ndarray
    radius: float
    members: np.ndarray

    def project(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Azimuthal equidistant coordinates about the centre, m."""
        x, y, z = (places @ axis for axis in local_axes(self.centre))
        across = np.maximum(np.hypot(x, y), 1e-9)
        stretch = np.linalg.norm(self.centre) * np.arctan2(across, z) / across
        return x * stretch, y * stretch


def cover(places: np.ndarray) -> list[Tile]:
    def on_surface(group: np.ndarray) -> np.ndarray:
        mean = group.mean(0)
        return mean * np.linalg.norm(group, axis=1).mean() / max(np.linalg.norm(mean), 1.0)

    if len(places) <= SINGLE_TILE:
        centre = on_surface(places)
        return [Tile(centre, float(np.linalg.norm(places - centre, axis=1).max()), np.arange(len(places)))]
    tree, covered, tiles = KDTree(places), np.zeros(len(places), bool), []

    def add(centre: np.ndarray) -> None:
        distances, members = tree.query(centre, TILE_STATIONS)
        covered[members[distances <= _CORE * distances[-1]]] = True
        tiles.append(Tile(centre, float(distances[-1]), np.sort(members)))

    labels = spatial_blocks(places, math.ceil(len(places) / CORE_STATIONS))
    for group in np.split(places[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1]):
        add(on_surface(group))
    for station in np.flatnonzero(~covered):  # sparse stations beside dense ones
        if not covered[station]:
            add(places[station])
    return tiles


def shares(tiles: list[Tile], places: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each tile that counts at some of the places: its number, those places, and its weights there."""
    centres, radii = np.array([tile.centre for tile in tiles]), np.array([tile.radius for tile in tiles])
    middle = places.mean(0)
    away, spread = np.linalg.norm(centres - middle, axis=1), np.linalg.norm(places - middle, axis=1).max()
    candidates = np.flatnonzero((away - spread) / radii < ((away + spread) / radii).min() + _BLEND)

    def depth(number: np.integer) -> np.ndarray:
        return np.linalg.norm(places - centres[number], axis=1) / radii[number]

    best = np.full(len(places), np.inf)
    for number in candidates:
        np.minimum(best, depth(number), out=best)
    for number in candidates:
        weights = best + _BLEND - depth(number)
        if (chosen := np.flatnonzero(weights > 0)).size:
            yield int(number), chosen, weights[chosen] ** 2
