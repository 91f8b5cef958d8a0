"""Cover a survey with overlapping round tiles, and thin it to block means. Places are Cartesian, in metres."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gba_xr.dataset.geocentric import spatial_blocks

#: Every station lies within this part of some tile's radius. A tile has a say out to the next.
_CORE, SUPPORT = 0.7, 0.95


def blocks_of(places: np.ndarray, size: float) -> np.ndarray:
    """A label from 0 for each place, the same within a cube."""
    cubes = np.floor((places - places.min(0)) / size).astype(np.int64)
    order = np.lexsort(cubes.T)
    labels = np.empty(len(places), np.int64)
    labels[order] = np.cumsum(np.append(False, np.diff(cubes[order], axis=0).any(1)))
    return labels


def blocks_for(places: np.ndarray, count: int) -> np.ndarray:
    """The same with the size that makes nearly so many blocks, and no more."""
    extent = float(np.ptp(places, axis=0).max()) + 1e-3
    low, high, size = 1e-3, 2 * extent, extent / math.sqrt(count)
    best = np.zeros(len(places), np.int64)
    for _ in range(12):
        found = (labels := blocks_of(places, size)).max() + 1
        if found <= count:
            best, high = labels, size
            if found > 0.8 * count:
                break
        else:
            low = size
        guess = size * math.sqrt(found / (0.9 * count))
        size = guess if low < guess < high else math.sqrt(low * high)
    return best


def means(labels: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """For each label, of values or of each of their columns."""
    weights = np.ones(labels.size) if weights is None else weights
    sums = [np.bincount(labels, column * weights) for column in np.atleast_2d(values.T)]
    return (np.array(sums) / np.bincount(labels, weights)).T.reshape(-1, *values.shape[1:])


@dataclass(frozen=True, eq=False)
class Tile:
    centre: np.ndarray
    #: Infinite for the one tile of a small survey.
    radius: float
    members: np.ndarray
    #: Which of the members lie nearer to the middle of this tile than of any other.
    own: np.ndarray

    def weights(self, places: np.ndarray) -> np.ndarray:
        """They fall to zero with three continuous derivatives, so that blending leaves no seam."""
        return np.maximum(1 - ((places - self.centre) ** 2).sum(1) / (SUPPORT * self.radius) ** 2, 0) ** 4


def cover(places: np.ndarray, size: int) -> list[Tile]:
    """Tiles of so many places, of which about a third are their own."""
    count = len(places)
    if count <= size:
        return [Tile(places.mean(0), math.inf, np.arange(count), np.ones(count, bool))]
    tree, depth, owner = KDTree(places), np.full(count, np.inf), np.zeros(count, int)
    found: list[tuple[np.ndarray, float, np.ndarray]] = []

    def add(centre: np.ndarray, station: int | None = None) -> None:
        distances, members = tree.query(centre, size)
        if station is not None and station not in members:  # among very many readings at one place
            distances[-1], members[-1] = 0.0, station
        radius = max(distances.max(), 1e-3)
        better = distances / radius < depth[members]
        depth[members[better]], owner[members[better]] = distances[better] / radius, len(found)
        found.append((centre, float(radius), np.sort(members).astype(np.int32)))

    labels = spatial_blocks(places, math.ceil(3 * count / size))
    centres, radius = means(labels, places), np.linalg.norm(places[0])
    for centre in centres * radius / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1.0):
        add(centre)
    for station in np.argsort(-depth, kind="stable")[: np.count_nonzero(depth > _CORE)]:
        if depth[station] > _CORE:
            add(places[station], station)
    return [Tile(*tile, owner[tile[2]] == number) for number, tile in enumerate(found)]
