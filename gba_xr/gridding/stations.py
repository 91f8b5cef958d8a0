"""The stations of a fit: repeated readings joined, in Vecchia's order, and with their neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gba_xr.gridding.convolution import middle_axes
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.vecchia import coarse_to_fine, predecessors

NEIGHBOURS = 8
#: Readings are repeats of one place if they lie within this, m, or this many times nearer than the next place.
_SAME_PLACE, _GAP = 0.01, 30.0


@dataclass(frozen=True, eq=False)
class Stations:
    """Distinct places, from coarse to fine."""

    points: Points
    is_on_ground: np.ndarray

    def subset(self, is_kept: np.ndarray) -> "Stations":
        return self if is_kept.all() else Stations(self.points[is_kept], self.is_on_ground[is_kept])

    def flattened(self) -> "Stations":
        """The same places, all at one height."""
        return Stations(Points.of(self.points.directions), self.is_on_ground)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points.places, balanced_tree=False)

    @cached_property
    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.points)
        distances, nearest = self.tree.query(self.tree.data, min(NEIGHBOURS + 1, count), workers=-1)
        # Stations at one place but on other heights or datums may come before the station itself.
        nearest = np.where(nearest == np.arange(count)[:, None], nearest[:, :1], nearest)
        return distances[:, 1:].astype(np.float32), nearest[:, 1:].astype(np.int32)

    @property
    def neighbour_distances(self) -> np.ndarray:
        return self._nearest[0]

    @property
    def neighbours(self) -> np.ndarray:
        """The nearest others, the nearest first."""
        return self._nearest[1]

    @cached_property
    def predecessors(self) -> np.ndarray:
        return predecessors(self.tree.data)

    @cached_property
    def width(self) -> float:
        """Of the survey without its stragglers, m."""
        local = self.tree.data[:20_000] @ middle_axes(self.points.directions).T
        tail = 0 if len(local) < 200 else 0.01
        return max(float(np.ptp(np.quantile(local, [tail, 1 - tail], axis=0), axis=0).max()), 1.0)

    @cached_property
    def is_straggler(self) -> np.ndarray:
        """Further from the survey's middle than twice its width."""
        return np.linalg.norm(self.tree.data - np.median(self.tree.data, axis=0), axis=1) > 2 * self.width


def vecchia_order(places: np.ndarray) -> np.ndarray:
    """Coarse to fine, in cubes that stand upright in the survey's middle."""
    return coarse_to_fine(places @ middle_axes(Points.of(places).directions).T)


def _labels(*keys: np.ndarray) -> np.ndarray:
    """A number from 0 for each distinct combination of the keys."""
    order = np.lexsort(keys)
    is_new = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    labels = np.empty(order.size, np.int64)
    labels[order] = np.append(0, is_new.cumsum())
    return labels


def count_places(places: np.ndarray) -> int:
    return int(_labels(*np.round(places / _SAME_PLACE).T).max()) + 1 if len(places) else 0


def repeats(places: np.ndarray, heights: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A station's number for each reading. Those of one place, height and group share it."""
    located = np.column_stack([places, heights])
    labels = _labels(*np.round(located / _SAME_PLACE).T, groups)
    first = np.unique(labels, return_index=True)[1]
    if first.size < 4 * NEIGHBOURS:
        return labels
    # Positions that were measured again differ by a little.
    distances, nearest = KDTree(located[first], balanced_tree=False).query(located[first], 5, workers=-1)
    is_before_gap = distances[:, 2:] > _GAP * distances[:, 1:-1]
    is_repeat = np.logical_or.accumulate(is_before_gap[:, ::-1], axis=1)[:, ::-1]
    station, rank = np.nonzero(is_repeat & (groups[first][nearest[:, 1:-1]] == groups[first, None]))
    links = coo_array((np.ones(station.size, bool), (station, nearest[station, rank + 1])), (first.size,) * 2)
    joined = connected_components(links, directed=False)[1]
    return joined[labels] if joined.max() >= NEIGHBOURS else labels


def means(labels: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """For each label, of values or of each of their columns."""
    weights = np.ones(labels.size) if weights is None else weights
    sums = [np.bincount(labels, column * weights) for column in np.atleast_2d(values.T)]
    return np.ascontiguousarray((np.array(sums) / np.bincount(labels, weights)).T.reshape(-1, *values.shape[1:]))
