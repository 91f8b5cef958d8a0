"""The constants by which surveys or flight lines differ, from the tiles that they share."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gba_xr.gridding.collocation import inverse_of
from gba_xr.gridding.multilevel import CrossValidation, Stations

#: With fewer stations than this, an offset cannot be told from a blunder.
FEWEST = 3
_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Offsets:
    """For each group."""

    counts: np.ndarray
    #: The group that it is measured against: the largest that it is tied to, which may be itself.
    references: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def _components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    links = coo_array((np.ones(first.size, bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1]


def _largest_of(components: np.ndarray, counts: np.ndarray) -> np.ndarray:
    order = np.argsort(-counts, kind="stable")
    return order[np.unique(components[order], return_index=True)[1]][components]


def _ties(stations: Stations, counts: np.ndarray) -> np.ndarray:
    """Two groups overlap where a station of each is among the nearest to the other."""
    places, groups = stations.points.places, stations.groups
    # Repeated readings would crowd the other groups out.
    single = np.unique(np.column_stack([np.round(places), groups]), axis=0, return_index=True)[1]
    single = single[counts[groups[single]] >= FEWEST]
    if single.size < 2:
        return np.arange(counts.size)
    places, groups = places[single], groups[single]
    distances, nearest = KDTree(places).query(places, min(_NEIGHBOURS + 1, single.size), workers=-1)
    station, rank = np.nonzero((groups[nearest] != groups[:, None]) & (distances <= distances[nearest, -1]))
    return _components(groups[station], groups[nearest[station, rank]], counts.size)


def solve_offsets(stations: Stations, studies: list[CrossValidation], count: int) -> Offsets:
    counts = np.bincount(stations.groups, minlength=count)
    normal, right = np.zeros((count, count)), np.zeros(count)
    for study in studies:
        normal[np.ix_(study.groups, study.groups)] += study.normal
        right[study.groups] += study.right
    # Groups that merely share a tile are solved together, so that one's offset does not leak into the other's.
    solved_with = connected_components(normal != 0, directed=False)[1]
    free = np.flatnonzero(_largest_of(solved_with, counts) != np.arange(count))
    covariance = np.zeros((count, count))
    if free.size:
        matrix = normal[np.ix_(free, free)]
        covariance[np.ix_(free, free)] = inverse_of(matrix + 1e-10 * matrix.diagonal().max() * np.eye(free.size))
    together = np.unique(np.column_stack([_ties(stations, counts), solved_with]), axis=0, return_inverse=True)[1]
    references, values, own = _largest_of(together.ravel(), counts), covariance @ right, covariance.diagonal()
    errors = np.sqrt(np.abs(own + own[references] - 2 * covariance[np.arange(count), references]))
    is_adrift = (references == np.arange(count)) & (references != counts.argmax())
    return Offsets(counts, references, values - values[references], np.where(is_adrift, np.nan, errors))
