"""The field as a sum of levels, from coarse to fine. Each fits what those before it have left.

The first is one collocation of block means over the whole survey, and carries the long waves to any height. The later
ones hold short waves only, which is why tiles can serve them.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial import KDTree

from gba_xr.gridding.collocation import Variances, cholesky
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.tiles import SUPPORT, Tile

#: Where the tiles' weights sum to less than this, their level fades out.
_FADE = 1e-5
#: So it does above this part of a tile's radius, where the tile's edge would show and its short waves have died.
_FADE_UP = 0.6
#: So many covariances are held at once.
_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What is taken to be true of a tile's field, and of the noise of each of its stations."""

    variances: Variances
    noises: np.ndarray

    def root(self, stations: Points) -> np.ndarray:
        matrix = self.variances.layers.summed(self.variances.signal, stations, stations)
        matrix.flat[:: self.noises.size + 1] += self.noises
        return cholesky(matrix)


@dataclass(frozen=True, eq=False)
class Solution:
    """One tile's sources."""

    tile: Tile
    variances: Variances
    weights: np.ndarray
    #: The level about which the field varies; None where a coarser level has it.
    mean: float | None
    #: Errors follow from these.
    likeliest: Assumptions

    @classmethod
    def of(
        cls, tile: Tile, points: Points, values: np.ndarray, used: Assumptions, likeliest: Assumptions, is_first: bool
    ) -> "Solution":
        """Beyond the survey the field tends to its mean, or to zero if the stations cannot tell the two apart."""
        factor = used.root(points), True
        if not is_first:
            return cls(tile, used.variances, cho_solve(factor, values, check_finite=False), None, likeliest)
        median = float(np.median(values))
        of_one, weights = cho_solve(factor, np.column_stack([np.ones(values.size), values - median])).T
        mean = median + weights.sum() / of_one.sum()
        mean *= mean**2 * of_one.sum() > 4
        return cls(tile, used.variances, weights - (mean - median) * of_one, float(mean), likeliest)

    def values(self, points: Points, stations: Points) -> np.ndarray:
        layers, signal = self.variances.layers, self.variances.signal
        parts = [layers.summed(signal, batch, stations) @ self.weights for batch in _batches(points, stations)]
        return np.concatenate(parts) + (self.mean or 0.0)

    def uncertainty(self, points: Points, stations: Points, root: np.ndarray | None = None) -> np.ndarray:
        """Rows of the variance before and after the stations are known."""
        layers, signal = self.likeliest.variances.layers, self.likeliest.variances.signal
        root = self.likeliest.root(stations) if root is None else root
        of_one, parts = solve_triangular(root, np.ones(len(stations)), lower=True, check_finite=False), []
        for batch in _batches(points, stations):
            told = solve_triangular(root, layers.summed(signal, batch, stations).T, lower=True, check_finite=False)
            before = layers.variance(signal, batch)
            of_mean = (1 - of_one @ told) ** 2 / (of_one @ of_one) if self.mean else 0.0
            parts.append([before, np.maximum(before - np.einsum("ij,ij->j", told, told), 0) + of_mean])
        return np.hstack(parts)


def _batches(points: Points, stations: Points) -> Iterator[Points]:
    step = _BATCH // len(stations)
    return (points[start : start + step] for start in range(0, len(points), step))


@functools.lru_cache(maxsize=1)
def _first_root(level: "Level") -> np.ndarray:
    """It is large and slow to make, and every piece of a grid needs it. It stays out of a pickled level."""
    (solution,) = level.solutions
    return solution.likeliest.root(level.points[solution.tile.members])


class Level:
    def __init__(self, points: Points, solutions: list[Solution]) -> None:
        self.points, self.solutions = points, solutions
        self._centres = np.array([solution.tile.centre for solution in solutions])
        self._reaches = SUPPORT * np.array([solution.tile.radius for solution in solutions])

    def _shares(self, places: np.ndarray) -> Iterator[tuple[Solution, np.ndarray]]:
        middle = places.mean(0)
        spread = np.linalg.norm(places - middle, axis=1).max()
        tree = KDTree(places, balanced_tree=False)
        for number in np.flatnonzero(np.linalg.norm(self._centres - middle, axis=1) < spread + self._reaches):
            if chosen := tree.query_ball_point(self._centres[number], self._reaches[number]):
                yield self.solutions[number], np.array(chosen)

    def add_to(self, field: np.ndarray, points: Points) -> None:
        """`field` has a row of values and may have one of variances."""
        errors = len(field) > 1
        if (first := self.solutions[0]).mean is not None:
            stations = self.points[first.tile.members]
            field[0] = first.values(points, stations)
            if errors:
                field[1] = first.uncertainty(points, stations, _first_root(self))[1]
            return
        places = points.places
        sums, total = np.zeros_like(field), np.full(len(points), _FADE)
        sums[1:] = _FADE * field[1:]
        for solution, chosen in self._shares(places):
            own, stations = points[chosen], self.points[solution.tile.members]
            weights = solution.tile.weights(places[chosen])
            fade = np.exp(-((own.clearances.clip(0) / (_FADE_UP * solution.tile.radius)) ** 4))
            total[chosen] += weights
            sums[0, chosen] += weights * fade * solution.values(own, stations)
            if errors:
                # What the coarser levels leave unknown is the tile's own signal, which its stations shrink.
                before, after = solution.uncertainty(own, stations)
                sums[1, chosen] += weights * after * np.maximum(1, field[1, chosen] / np.maximum(before, 1e-300))
        field[0] += sums[0] / total
        field[1:] = sums[1:] / total


def evaluate(levels: list[Level], points: Points, errors: bool = False) -> np.ndarray:
    field = np.zeros((1 + errors, len(points)))
    for level in levels if len(points) else ():
        level.add_to(field, points)
    return field
