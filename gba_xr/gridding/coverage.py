"""Which places lie between the stations, however uneven the survey, and which in a real hole or outside it.

Every station covers about two usual spacings. One that has a gap on both sides, as on a flight line or a road, or in
a sparse net around a dense prospect, covers a few times the narrower gap. The rim of a hole has a gap on one side
only, and a station on the survey's edge is not surrounded, so neither reaches further.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from gba_xr.dataset.geocentric import local_axes
from gba_xr.gridding.stations import Stations
from gba_xr.gridding.threads import slices

#: A place this far from a station is in a gap, if no station is nearer than this part of that distance.
_EMPTY = 0.6
#: A station covers up to so many times the distance at which it has gaps on both sides.
_REACH = 3.5
#: A station is surrounded if no wider sector than this lacks stations, rad.
_WIDEST_SECTOR = math.radians(140)
#: Gaps that no more stations than this border are wide for the survey, and are covered only towards other stations.
_FEW = 300
#: That is done through places so many of those distances east and north of each, where they lie between stations.
_STEPS = 1.025 * np.array([(east, north) for east in range(-2, 3) for north in range(-2, 3) if abs(east * north) < 4])
#: Each of those covers so many of the distances.
_PLACE_REACH = 1.2
#: Runs of so many points are first tested as one.
_RUN = 8
_BATCH = 10_000


class Coverage:
    """Places that cover the same distance share a tree."""

    def __init__(self, trees: list[KDTree], reaches: list[float], furthest: float = 0.0) -> None:
        self._trees, self.reaches = trees, reaches
        #: How far from a station a covered place may be, m.
        self.furthest = max(furthest, *reaches)

    @classmethod
    def following(cls, stations: Stations) -> "Coverage":
        """The coverage that follows the local spacing."""
        places = stations.tree.data
        trees, reaches = [stations.tree], [float(np.quantile(_twelfth_nearest(stations.tree), 0.9))]
        furthest, distance = reaches[0], reaches[0] / _REACH * math.sqrt(2)
        while distance < stations.width / 2 and len(places) > 4:
            places = _thinned(places, distance / 1.5)
            centres, reach = _between_gaps(places, distance, stations.tree), _REACH * distance
            if len(centres):
                furthest = reach
                if len(centres) <= _FEW:
                    centres, reach = _spread_inwards(centres, distance, places), _PLACE_REACH * distance
                trees.append(KDTree(centres))
                reaches.append(reach)
            distance *= math.sqrt(2)
        return cls(trees, reaches, furthest)

    def at_least(self, distance: float) -> "Coverage":
        return Coverage(self._trees, [max(self.reaches[0], distance), *self.reaches[1:]], self.furthest)

    def covers(self, places: np.ndarray) -> np.ndarray:
        """`places` are on the stations' sphere."""
        is_covered = np.zeros(len(places), bool)
        # The nodes of a grid come in rows, so a run whose middle is well within reach needs no more search.
        runs = places[: len(places) // _RUN * _RUN].reshape(-1, _RUN, 3)
        spread = runs - runs[:, _RUN // 2, None]
        radii = np.sqrt(np.einsum("rij,rij->ri", spread, spread).max(1, initial=0))
        distances = self._trees[0].query(runs[:, _RUN // 2], distance_upper_bound=self.reaches[0])[0]
        is_covered[: runs.shape[0] * _RUN] = np.repeat(distances + radii < self.reaches[0], _RUN)
        for tree, reach in zip(self._trees, self.reaches, strict=True):
            left = np.flatnonzero(~is_covered)
            is_covered[left] = np.isfinite(tree.query(places[left], distance_upper_bound=reach)[0])
        return is_covered


def _twelfth_nearest(stations: KDTree) -> np.ndarray:
    """About two spacings, at a sample of the stations."""
    return stations.query(stations.data[:: 1 + stations.n // 3000], [min(13, stations.n)])[0]


def _thinned(places: np.ndarray, size: float) -> np.ndarray:
    """One place from each cube."""
    cubes = ((places - places.min(0)) / size).astype(np.int64)
    return places[np.unique((cubes[:, 0] << 42) + (cubes[:, 1] << 21) + cubes[:, 2], return_index=True)[1]]


def _between_gaps(places: np.ndarray, distance: float, stations: KDTree) -> np.ndarray:
    """Those of the thinned stations that have gaps on both sides, and are surrounded."""
    found = places[_has_gaps_on_both_sides(places, distance, stations)]
    return found[_widest_empty_sector(found, KDTree(places), own=1) < _WIDEST_SECTOR] if len(found) else found


def _spread_inwards(between_gaps: np.ndarray, distance: float, places: np.ndarray) -> np.ndarray:
    """The stations, and those of the places around them that lie between the thinned stations, `places`."""
    east, north, _ = local_axes(between_gaps)
    around = between_gaps + distance * (_STEPS[:, :1, None] * east + _STEPS[:, 1:, None] * north)
    around = _thinned(around.reshape(-1, 3), distance / 2)
    around *= np.linalg.norm(places[0]) / np.linalg.norm(around, axis=1, keepdims=True)
    return np.vstack([between_gaps, around[_widest_empty_sector(around, KDTree(places)) < math.pi]])


def _has_gaps_on_both_sides(places: np.ndarray, distance: float, stations: KDTree) -> np.ndarray:
    east, north, _ = local_axes(places)
    has_gaps = np.zeros(len(places), bool)
    for angle in np.radians([0, 45, 90, 135]):
        step = distance * (math.cos(angle) * east + math.sin(angle) * north)
        candidates = np.flatnonzero(~has_gaps)
        for side in (1, -1):
            probes = places[candidates] + side * step[candidates]
            candidates = candidates[np.isinf(stations.query(probes, distance_upper_bound=_EMPTY * distance)[0])]
        has_gaps[candidates] = True
    return has_gaps


def _widest_empty_sector(places: np.ndarray, stations: KDTree, own: int = 0) -> np.ndarray:
    """The widest angle without stations, rad. The `own` nearest stations are the place itself."""
    widest = np.empty(len(places))
    for batch in slices(0, len(places), _BATCH):
        nearest = stations.query(places[batch], min(48, stations.n))[1][:, own:]
        east, north, _ = local_axes(places[batch])
        offsets = stations.data[nearest] - places[batch, None]
        angles = np.sort(np.arctan2(np.einsum("pni,pi->pn", offsets, north), np.einsum("pni,pi->pn", offsets, east)))
        widest[batch] = np.diff(angles, append=angles[:, :1] + 2 * np.pi).max(1)
    return widest
