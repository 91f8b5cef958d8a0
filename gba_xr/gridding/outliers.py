"""What the other stations predict at each one, and which stations are too far from that to be believed."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

#: A station is an outlier beyond this score.
LIMIT = 5.0
_NEIGHBOURS = 8
#: A station cannot be judged if it is this many times further from others than they are from each other.
_LONELY = 4.0
#: No residual is expected to be smaller than these parts of the range of the survey's values, and of its neighbours'.
_OF_SURVEY, _OF_NEIGHBOURS = 1e-3, 0.04


def thresholds(places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which stations can be judged, and the least size that is expected of each one's residual."""
    least = np.full(values.size, _OF_SURVEY * float(np.subtract(*np.quantile(values, [0.95, 0.05]))) + 1e-9)
    if len(places) <= 2 * _NEIGHBOURS:
        return np.zeros(len(places), bool), least
    distances, nearest = KDTree(places).query(places, _NEIGHBOURS + 1, workers=-1)
    third, around = distances[:, 3], np.sort(values[nearest[:, 1:]])
    judged = third <= _LONELY * np.maximum(np.median(third[nearest[:, 1:]], axis=1), np.median(third))
    return judged, np.maximum(least, _OF_NEIGHBOURS * (around[:, -2] - around[:, 1]))


@dataclass(frozen=True, eq=False)
class LeaveOneOutResiduals:
    residual: np.ndarray
    score: np.ndarray
    outlier: np.ndarray


class Screening:
    """For one tile. With C the inverse of the covariance, a station less the others' prediction is (C·y)ᵢ / Cᵢᵢ.

    A blunder spoils its neighbours' residuals too, but they recover once it is left out. Those beside a true anomaly
    do not. So a station is scored against the size of its neighbours' residuals without it.
    """

    def __init__(self, places: np.ndarray, values: np.ndarray, judged: np.ndarray, least: np.ndarray) -> None:
        """No residual is expected to be smaller than `least`."""
        self._values, self._judged, self._least = values, judged, least
        count = min(_NEIGHBOURS + 1, len(places))
        found = KDTree(places).query(places, count)[1]
        itself = found == np.arange(len(places))[:, None]
        self._neighbours = np.take_along_axis(found, np.argsort(itself, kind="stable")[:, : count - 1], 1)

    @staticmethod
    def _standardised(weights: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        return np.abs(weights) / np.sqrt(np.maximum(diagonal, 1e-300))

    @staticmethod
    def _scale(around: np.ndarray, usual: float) -> np.ndarray:
        """The third largest of eight normal residuals is about one standard deviation."""
        return np.maximum(np.sort(around, axis=-1)[..., max(-3, -around.shape[-1])], usual)

    def _without(
        self, inverse: np.ndarray, weights: np.ndarray, group: list[int], out: np.ndarray, usual: float
    ) -> np.ndarray:
        """The residuals of a group when all of it is left out, each over its expected size."""
        covariance = np.linalg.inv(inverse[np.ix_(group, group)])
        residuals, around = covariance @ weights[group], self._neighbours[group]
        links = inverse[group][:, around]
        diagonal = inverse.diagonal()[around] - np.einsum("aij,ab,bij->ij", links, covariance, links)
        others = self._standardised(weights[around] - np.tensordot(residuals, links, 1), diagonal)
        others[out[around] | np.isin(around, group)] = 0
        return residuals / np.maximum(
            np.sqrt(np.abs(covariance.diagonal())) * self._scale(others, usual), self._least[group]
        )

    def _usual(self, standardised: np.ndarray) -> float:
        return 1.4826 * float(np.median(standardised))

    def leave_out(self, inverse: np.ndarray) -> np.ndarray:
        """Find the outliers, the worst first, and take them out of `inverse`."""
        out, tried = np.zeros(self._values.size, bool), ~self._judged
        while out.sum() < 0.2 * out.size:
            weights, diagonal = inverse @ self._values, inverse.diagonal()
            standardised = np.where(out, 0, self._standardised(weights, diagonal))
            usual = self._usual(standardised[~out])
            suspect = (standardised > 0.8 * LIMIT * usual) & (np.abs(weights) > 0.8 * LIMIT * self._least * diagonal)
            group: list[int] = []
            for station in np.flatnonzero(suspect & ~tried)[np.argsort(-standardised[suspect & ~tried])].tolist():
                if group := self._group(inverse, weights, station, out, usual):
                    break
                tried[station] = True
            if not group:
                break
            for station in group:
                column = inverse[station].copy()
                inverse -= np.outer(column / column[station], column)
                inverse[station], inverse[:, station], out[station] = 0, 0, True
            tried = ~self._judged | out | (tried & ~np.isin(self._neighbours, group).any(1))
        return out

    def _group(
        self, inverse: np.ndarray, weights: np.ndarray, station: int, out: np.ndarray, usual: float
    ) -> list[int]:
        """The station if it is an outlier, with a second blunder that hides it; or nothing."""
        if abs(self._without(inverse, weights, [station], out, usual)[0]) > LIMIT:
            return [station]
        around = self._neighbours[self._neighbours[station]].ravel()
        around = around[(around != station) & ~out[around] & self._judged[around]]
        if not around.size:
            return []
        share = inverse[station, around] / inverse[station, station]
        rest = self._standardised(
            weights[around] - share * weights[station], inverse.diagonal()[around] - share * inverse[station, around]
        )
        pair = [station, int(around[rest.argmax()])]
        scores = self._without(inverse, weights, pair, out, usual)
        bear_each_other_out = 0.5 < scores[0] / (scores[1] or 1e-9) < 2 and pair[1] in self._neighbours[station, :4]
        return pair if np.abs(scores).min() > 2 * LIMIT and not bear_each_other_out else []

    def verdict(self, inverse: np.ndarray) -> LeaveOneOutResiduals:
        """Outliers take no part in predicting the others. They are taken out of `inverse`."""
        whole, weights = inverse.copy(), inverse @ self._values
        out = self.leave_out(inverse)
        variance = 1 / np.maximum(inverse.diagonal(), 1e-300)
        residual = np.where(out, 0, (inverse @ self._values) * variance)
        standardised = np.abs(residual) / np.sqrt(variance)
        scale = self._scale(standardised[self._neighbours], self._usual(standardised[~out]))
        covariance = np.linalg.inv(whole[np.ix_(out, out)])
        residual[out], variance[out] = covariance @ weights[out], np.abs(covariance.diagonal())
        score = residual / np.maximum(np.sqrt(variance) * scale, self._least)
        return LeaveOneOutResiduals(residual, score, (np.abs(score) > LIMIT) & out)
