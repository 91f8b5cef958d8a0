"""Least-squares collocation on one tile, with the variance of each layer and of the noise taken from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from gba_xr.gridding.covariance import Layers, Points

#: The noise is at least this part of the variance, which keeps the matrix within the reach of float64.
JITTER = 1e-11
#: Steps towards the most likely variances are lengthened by this power, and change none by more than this factor.
_BOLDNESS, _LARGEST_STEP = 1.4, 30.0
#: The shallowest layer lies this many station spacings down.
SHALLOWEST = 0.3


def spacing_of(points: Points) -> tuple[float, float]:
    """The usual distance to the second nearest place, and the radius of them all, m."""
    places = np.unique(np.round(points.places, 2), axis=0)
    if len(places) < 3:
        return 1.0, 1.0
    return (
        float(np.median(KDTree(places).query(places, [3])[0])),
        float(np.linalg.norm(places - places.mean(0), axis=1).max()),
    )


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. Where rounding has spoilt the matrix, its diagonal is raised until it has one."""
    for raised in (0.0, 1e-12, 1e-10, 1e-8, 1e-6):
        try:
            return np.linalg.cholesky(matrix + np.diag(raised * matrix.diagonal()) if raised else matrix)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")


def inverse_of(matrix: np.ndarray) -> np.ndarray:
    root = lapack.dtrtri(cholesky(matrix).T, lower=0, overwrite_c=1)[0]
    return root @ root.T


@dataclass(frozen=True, eq=False)
class Variances:
    layers: Layers
    signal: np.ndarray
    #: Beyond the errors that the stations are known to have.
    noise: float

    def pruned(self) -> "Variances":
        """Without the layers that the noise and the shallower ones would hide."""
        order = np.argsort(self.layers.depths, kind="stable")
        kept = np.zeros(order.size, bool)
        kept[order] = self.signal[order] >= 1e-3 * (self.noise + np.cumsum(self.signal[order]))
        kept[self.signal.argmax()] = True
        return Variances(self.layers[kept], self.signal[kept], self.noise)

    def roughened(self, whole: float, spacing: float) -> "Variances":
        """No layer has less than the square of its depth would give it. `whole` is the variance of the values.

        Variances that suit most of a survey are too smooth over a shallow body. The deep layers would be strained to
        fit it, and would swing beyond the survey's edge, which shows at height. What layers shallower than the
        spacing would gain becomes noise, since they would leave a cusp at each station.
        """
        ratios = self.layers.depths[:, None] / self.layers.depths
        least = (np.minimum(self.signal, whole) * np.where(ratios < 1, ratios**2, 0)).max(1)
        gain, sharp = np.maximum(least - self.signal, 0), self.layers.depths < spacing
        return Variances(self.layers, self.signal + gain * ~sharp, self.noise + 0.4 * gain[sharp].sum())

    @property
    def depth(self) -> float:
        """Of the shallowest layer that matters, m."""
        return float(self.pruned().layers.depths.min())


class VarianceEstimator:
    """MacKay's (1992) iteration towards the variances of greatest likelihood.

    `known` is each station's known variance, and `share` its multiple of the unknown one. Each group of stations in
    `groups` has a constant of its own; without groups the field has none.
    """

    def __init__(
        self,
        points: Points,
        values: np.ndarray,
        known: np.ndarray,
        share: np.ndarray,
        start: Variances,
        groups: np.ndarray | None,
    ) -> None:
        self.values, self.known, self.share, self.groups = values, known, share, groups
        self.layers, self.signal, self.noise = start.layers, start.signal.copy(), start.noise
        self._each = self.layers.each(points).reshape(self.signal.size, -1)
        self.constant = 10 * float(np.mean(values**2)) + 1e-20

    @property
    def variances(self) -> Variances:
        return Variances(self.layers, self.signal, self.noise)

    def noises(self) -> np.ndarray:
        floor = JITTER * (self.signal.sum() + self.constant)
        return self.known + self.noise * self.share + floor

    def matrix(self, groups: np.ndarray | None) -> np.ndarray:
        matrix = (self.signal @ self._each).reshape(self.values.size, -1)
        if groups is not None:
            matrix += self.constant * (groups[:, None] == groups) if groups.any() else self.constant
        matrix.flat[:: self.values.size + 1] += self.noises()
        return matrix

    def inverse(self) -> np.ndarray:
        return inverse_of(self.matrix(self.groups))

    def evidence(self, inverse: np.ndarray) -> np.ndarray:
        """For each layer and then the noise: a row of what it explains, and one of what it is expected to."""
        weights = inverse @ self.values
        signal = self._each @ np.outer(weights, weights).ravel(), self._each @ inverse.ravel()
        return np.column_stack([signal, [weights**2 @ self.share, inverse.diagonal() @ self.share]])

    def step(self, evidence: np.ndarray, with_noise: bool = True) -> None:
        """Each variance changes by the ratio of the two."""
        *signal, noise = _factor(*evidence)
        self.signal, self.noise = self.signal * signal, self.noise * (noise if with_noise else 1.0)


def _factor(explained: np.ndarray, expected: np.ndarray) -> np.ndarray:
    ratio = np.where(expected > 0, np.maximum(explained, 0) / np.where(expected > 0, expected, 1), 1)
    return np.clip(np.where(ratio < 1, ratio**_BOLDNESS, ratio), 1 / _LARGEST_STEP, _LARGEST_STEP)


def first_guess(layers: Layers, points: Points, values: np.ndarray) -> Variances:
    """A power law through the variance of the values and that of their differences between neighbours."""
    places = points.places
    nearest = KDTree(places).query(places, [2])[1][:, 0] if len(places) > 1 else np.zeros(1, int)
    whole = float(np.mean(values**2)) + 1e-20
    near = min(float(np.median((values - values[nearest]) ** 2)) + 1e-9 * whole, whole)
    rank = np.log(layers.depths / layers.depths.min()) / max(np.log(layers.depths.max() / layers.depths.min()), 1e-9)
    return Variances(layers, 0.03 * near * (whole / (0.03 * near)) ** np.minimum(1.3 * rank, 1), 0.1 * near)
