"""The covariance of a harmonic field, as a sum of layers of random sources.

A layer at depth d under two points gives them the covariance of Poisson's kernel on the sphere,

    c · s·(1 − s²) / ((1 − s)² + s·q)^(3/2),    s = R² / ((R + a₁)·(R + a₂)),

where q is the squared chord between their directions and a is each point's height above the layer. On a plane this is
Z / (r² + Z²)^(3/2) with Z = a₁ + a₂: the pull of a point mass. A weighted sum of it over the stations is therefore a
set of equivalent sources, and is harmonic.
"""

import math
from dataclasses import dataclass

import numpy as np

from gba_xr.jit.compiler import inline, kernel
from gba_xr.physics.constants import EARTH_RADIUS

#: A point is taken to be no nearer to a layer than this part of its depth.
_NEAREST = 0.2
_RATIO = 2.2
_MOST_LAYERS = 9


@inline
def _poisson(q: float, first: float, second: float) -> float:
    """`first` and `second` are a / (R + a), from which 1 − s follows without loss of digits."""
    rest = first + second - first * second
    s = 1.0 - rest
    square = rest * rest + s * q
    return s * rest * (1.0 + s) / (square * math.sqrt(square))


@inline
def _chords(points: np.ndarray, point: int, stations: np.ndarray, out: np.ndarray) -> None:
    x, y, z = points[0, point], points[1, point], points[2, point]
    for j in range(out.size):
        out[j] = (stations[0, j] - x) ** 2 + (stations[1, j] - y) ** 2 + (stations[2, j] - z) ** 2


@kernel
def _fill(
    points: np.ndarray,
    own: np.ndarray,
    stations: np.ndarray,
    theirs: np.ndarray,
    scales: np.ndarray,
    q: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each layer to out[layer], or all to out[0] if there is only that."""
    for i in range(points.shape[1]):
        _chords(points, i, stations, q)
        for layer in range(scales.size):
            first, scale, row = own[layer, i], scales[layer], out[min(layer, out.shape[0] - 1), i]
            second = theirs[layer]
            for j in range(q.size):
                row[j] += scale * _poisson(q[j], first, second[j])


@dataclass(frozen=True, eq=False)
class Points:
    """`directions` are unit vectors from the Earth's centre, as three rows."""

    directions: np.ndarray
    heights: np.ndarray
    #: The height above the surface through the stations.
    clearances: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, heights: np.ndarray, clearances: np.ndarray | None = None) -> "Points":
        directions = np.ascontiguousarray((places / np.linalg.norm(places, axis=1, keepdims=True)).T)
        return cls(directions, heights, np.zeros(heights.size) if clearances is None else clearances)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Points":
        return Points(np.ascontiguousarray(self.directions[:, chosen]), self.heights[chosen], self.clearances[chosen])

    def __len__(self) -> int:
        return self.heights.size

    @property
    def places(self) -> np.ndarray:
        """On the sphere, in metres, a row for each."""
        return self.directions.T * EARTH_RADIUS


@dataclass(frozen=True, eq=False)
class Layers:
    """Level layers lie `depths` below `base`. Draped ones lie so far below the stations, as soil and lava do."""

    depths: np.ndarray
    draped: np.ndarray
    base: float

    @classmethod
    def between(cls, shallowest: float, deepest: float, heights: np.ndarray, may_drape: bool) -> "Layers":
        deepest = max(min(deepest, EARTH_RADIUS), shallowest * _RATIO)
        count = min(math.ceil(math.log(deepest / shallowest, _RATIO)) + 1, _MOST_LAYERS)
        level = np.geomspace(shallowest, deepest, count)
        # Under stations of much the same height, the two kinds are the same.
        draped = level[:3][(level[:3] < 2 * np.ptp(heights)) & may_drape]
        return cls(np.append(level, draped), np.arange(count + draped.size) >= count, float(heights.min()))

    def __getitem__(self, chosen: np.ndarray) -> "Layers":
        return Layers(self.depths[chosen], self.draped[chosen], self.base)

    def _lifts(self, points: Points) -> np.ndarray:
        above = np.where(self.draped[:, None], points.clearances, points.heights - self.base)
        above = np.maximum(self.depths[:, None] + above, _NEAREST * self.depths[:, None])
        return above / (EARTH_RADIUS + above)

    @property
    def _scales(self) -> np.ndarray:
        """c, which makes a layer's variance about 1 at the lowest station."""
        return 2 * (self.depths / EARTH_RADIUS) ** 2

    def each(self, points: Points) -> np.ndarray:
        """The covariance matrix of each layer."""
        out, lifts = np.zeros((self.depths.size, len(points), len(points))), self._lifts(points)
        _fill(points.directions, lifts, points.directions, lifts, self._scales, np.empty(len(points)), out)
        return out

    def summed(self, variances: np.ndarray, points: Points, stations: Points) -> np.ndarray:
        """The covariance of each point with each station."""
        out, scales = np.zeros((1, len(points), len(stations))), variances * self._scales
        _fill(
            points.directions,
            self._lifts(points),
            stations.directions,
            self._lifts(stations),
            scales,
            np.empty(len(stations)),
            out,
        )
        return out[0]

    def variance(self, variances: np.ndarray, points: Points) -> np.ndarray:
        lifts = self._lifts(points)
        rest = lifts * (2 - lifts)
        return (variances * self._scales) @ ((1 - rest) * (2 - rest) / rest**2)
