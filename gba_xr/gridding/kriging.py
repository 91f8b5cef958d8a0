"""The variance of a prediction, from subsets of the stations. Each is a little above that from all of them."""

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gba_xr.gridding.covariance import Covariance, Points, lift, poisson
from gba_xr.gridding.threads import slices
from gba_xr.gridding.vecchia import LANES, Conditioning, as_table

#: A prediction's error comes from so many of the finest stations, and so many of each coarser quarter of them.
_NEAREST_FINE, _NEAREST_COARSE = 10, 4
#: And from about so many in all: near the stations, and where a wider area counts.
_MEMBERS, _MEMBERS_WIDE = 24, 100
#: So many stations stand for a whole survey, and so many points are compared with them at once.
_COARSEST, _BATCH = 1500, 32


class LocalKriging:
    """Predictions from a few stations near each point, and from ever sparser ones further off."""

    def __init__(self, covariance: Covariance, table: np.ndarray, scales: np.ndarray | None) -> None:
        self._covariance, self._table, self._scales = covariance, table, scales
        ends = [len(table)]
        while ends[-1] > 20:
            ends.append(ends[-1] // 4)
        self._starts = [*ends[1:], 0]
        self._trees = [KDTree(table[start:end, :3]) for start, end in zip(self._starts, ends, strict=True)]

    def members(
        self, directions: np.ndarray, is_wide: bool = False, lines: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """The stations for each point. With `lines`, those of the stations and of the points, none on its own line."""
        # A small survey has few quarters, and can afford more from each.
        coarse = max(_NEAREST_COARSE, (_MEMBERS_WIDE if is_wide else _MEMBERS) // len(self._trees))
        counts = [max(_NEAREST_FINE, coarse), *[coarse] * (len(self._trees) - 1)]
        sets = []
        for start, tree, count in zip(self._starts, self._trees, counts, strict=True):
            nearest = start + tree.query(directions, min(count if lines is None else 400, tree.n))[1]
            if lines is not None:
                is_on_line = lines[0][nearest] == lines[1][:, None]
                order = np.argsort(is_on_line, axis=1, kind="stable")[:, :count]
                nearest = np.take_along_axis(np.where(is_on_line, -1, nearest), order, 1)
            sets.append(nearest)
        return np.hstack(sets)

    def weights(self, points: Points, scales: np.ndarray | None, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members' weights in the field at each point, and the variance of that prediction."""
        covariance = self._covariance
        conditioning = Conditioning(covariance, self._table, self._scales, members.shape[1])
        targets = as_table(points, along=-1e15)  # on no line
        last_rows = np.empty((len(points), members.shape[1] + 1))
        for rows in slices(0, len(points), LANES):
            conditioning.run(members[rows], targets[rows], None if scales is None else scales[rows])
            last_rows[rows] = conditioning.last_row.T[: rows.stop - rows.start]
        variances = last_rows[:, -1] ** -2 - covariance.white_noise - covariance.line_noise.sum()
        return -last_rows[:, :-1] / last_rows[:, -1:], np.maximum(variances, 0)


class CoarseKriging:
    """Predictions from the first stations of the order, which are spread over the whole survey.

    Stations at different heights measure the vertical gradient of the long waves, and all of them add to that. So
    above rugged ground the error is far smaller than the stations near a point would suggest.
    """

    def __init__(self, covariance: Covariance, stations: Points, noise: np.ndarray, scales: np.ndarray) -> None:
        self._covariance, self._stations = covariance, stations[:_COARSEST]
        self._factors = self._layer_factors(self._stations, scales[:_COARSEST])
        matrix = self._with_stations(self._stations, self._factors)
        matrix[np.diag_indices_from(matrix)] += noise[:_COARSEST] + 1e-10 * matrix.diagonal()
        self._root = linalg.cholesky(matrix, lower=True, check_finite=False)

    def _layer_factors(self, points: Points, scales: np.ndarray) -> np.ndarray:
        """Each point's lift above each layer, and its factor on that layer's kernel."""
        covariance = self._covariance
        heights = np.where(covariance.is_draped[:, None], points.clearances, points.heights)
        lifts = lift.py_func(heights, covariance.depths[:, None])
        deviations = np.sqrt(covariance.signal * covariance.normalisation)
        return np.stack([lifts, deviations[:, None] * scales.T * (1 - lifts) ** 2], axis=1)

    def _with_stations(self, points: Points, factors: np.ndarray) -> np.ndarray:
        """The signal's covariance, with a row for each point."""
        matrix = np.zeros((len(points), len(self._stations)))
        for rows in slices(0, len(points), _BATCH):
            chords = cdist(points.directions[rows], self._stations.directions, "sqeuclidean")
            for (lifts, amplitudes), theirs in zip(factors[..., rows, None], self._factors, strict=True):
                matrix[rows] += amplitudes * theirs[1] * poisson.py_func(chords, lifts, theirs[0])
        return matrix

    def variances(self, points: Points, scales: np.ndarray) -> np.ndarray:
        factors = self._layer_factors(points, scales)
        lifts, amplitudes = factors.swapaxes(0, 1)
        variances = (amplitudes**2 * poisson.py_func(0.0, lifts, lifts)).sum(0)
        for rows in slices(0, len(points), 16 * _BATCH):
            covariances = self._with_stations(points[rows], factors[..., rows])
            whitened = linalg.solve_triangular(self._root, covariances.T, lower=True, check_finite=False)
            variances[rows] -= np.einsum("ij,ij->j", whitened, whitened)
        return np.maximum(variances, 0)
