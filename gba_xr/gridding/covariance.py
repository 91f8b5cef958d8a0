"""The covariance of gravity, as a sum of layers of random sources, and of its noise.

Two points above a layer have the covariance of Poisson's kernel on the sphere,

    c · s²·(1 − s²) / ((1 − s)² + s·q)^(3/2)  =  c · Σ (2n + 1)·sⁿ⁺²·Pₙ(cos ψ),    s = t₁·t₂,

where q is the squared chord between their directions, and t is the layer's radius over the point's. So each degree n
falls with height as gravity does, and a weighted sum of the kernel over the stations is a set of equivalent sources. On
a plane it is Z / (r² + Z²)^(3/2), where Z is the sum of the two heights above the layer: a point mass's attraction.

The noise has a white part, and on flight lines or ship tracks parts that are correlated along each line.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gba_xr.jit.compiler import inline
from gba_xr.physics.constants import EARTH_RADIUS

#: A point is taken to be no nearer to a layer than this part of its depth.
NEAREST = 0.4


@inline
def lift(height: float, depth: float) -> float:
    """1 − t, for a point at a height above the level from which the layer's depth counts. It takes arrays too."""
    height = np.maximum(height, (NEAREST - 1) * depth)
    return (depth + height) / (EARTH_RADIUS + height)


@inline
def poisson(q: float, first: float, second: float) -> float:
    """The kernel without c·s². `first` and `second` are lifts, from which 1 − s follows without loss of digits."""
    rest = first + second - first * second
    square = rest * rest + (1.0 - rest) * q
    return rest * (2.0 - rest) / (square * np.sqrt(square))


@inline
def along_line(distance: float) -> float:
    """The correlation of line noise: a Gaussian in all but its tails. `distance` is in standard deviations."""
    value = max(1.0 - distance * distance / 64, 0.0)
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@dataclass(frozen=True, eq=False)
class Points:
    #: Unit vectors from the Earth's centre, a row for each point.
    directions: np.ndarray
    #: Above the lowest station, and above the ground; m.
    heights: np.ndarray
    clearances: np.ndarray

    @classmethod
    def of(
        cls, places: np.ndarray, heights: np.ndarray | None = None, clearances: np.ndarray | None = None
    ) -> "Points":
        """From geocentric places. Heights that are not given are zero."""
        directions = places / np.sqrt(np.einsum("ij,ij->i", places, places))[:, None]
        zeros = np.zeros(len(places))
        return cls(directions, zeros if heights is None else heights, zeros if clearances is None else clearances)

    def __getitem__(self, selection: np.ndarray | slice) -> "Points":
        return Points(self.directions[selection], self.heights[selection], self.clearances[selection])

    def __len__(self) -> int:
        return self.heights.size

    @property
    def places(self) -> np.ndarray:
        """On the sphere, m."""
        return self.directions * EARTH_RADIUS

    def above(self, is_draped: bool) -> np.ndarray:
        """The heights that count for a layer."""
        return self.clearances if is_draped else self.heights


@dataclass(frozen=True, eq=False)
class Covariance:
    """Level layers lie `depths` below the lowest station. Draped ones lie so far below the ground, as soil does."""

    depths: np.ndarray
    is_draped: np.ndarray
    #: Of the noise along the lines, as the Gaussians' standard deviations, m.
    line_lengths: np.ndarray
    #: Of each layer at the lowest station, of each part of the line noise, and last of the white noise.
    variances: np.ndarray

    @property
    def signal(self) -> np.ndarray:
        return self.variances[: self.depths.size]

    @property
    def line_noise(self) -> np.ndarray:
        return self.variances[self.depths.size : -1]

    @property
    def white_noise(self) -> float:
        """Beyond the errors that the stations are known to have."""
        return float(self.variances[-1])

    @property
    def normalisation(self) -> np.ndarray:
        """c for each layer, which makes its variance 1 at the lowest station."""
        t = 1 - self.depths / EARTH_RADIUS
        return (1 - t**2) ** 2 / (t**4 * (1 + t**2))

    def with_variances(self, variances: np.ndarray) -> "Covariance":
        return dataclasses.replace(self, variances=variances)

    def with_parts(self, is_kept: np.ndarray) -> "Covariance":
        """With some of its layers and parts of the line noise. The white noise always stays."""
        layers, lines = np.split(is_kept, [self.depths.size])
        variances = self.variances[np.append(is_kept, True)]
        return Covariance(self.depths[layers], self.is_draped[layers], self.line_lengths[lines], variances)
