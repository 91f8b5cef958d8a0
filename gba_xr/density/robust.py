"""A slope that blunders cannot move, and a standard error that allows for correlated neighbours."""

import numpy as np
from scipy.special import stdtrit

#: Tukey's biweight gives nothing to a residual beyond this many scales; 95% efficient for normal errors.
_CUTOFF = 4.685
#: No scale is taken to be smaller, mGal.
SMALLEST_SCALE = 1e-3


def scale_of(residuals: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The standard deviation, from the median absolute residual."""
    return np.maximum(1.4826 * np.median(np.abs(residuals), axis=axis), SMALLEST_SCALE)


def median_slope(x: np.ndarray, y: np.ndarray) -> float:
    """The median of y/x. Weights grow with |x|, but not so far that a few wrong heights could outvote the rest."""
    weights = np.minimum(np.abs(x), np.quantile(np.abs(x), 0.9))
    ratios = y / np.where(x == 0, np.inf, x)
    order = np.argsort(ratios)
    return float(ratios[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


def _biweight(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ψ(r)/r and ψ′(r)."""
    square = np.minimum((residuals / _CUTOFF) ** 2, 1)
    return (1 - square) ** 2, (1 - square) * (1 - 5 * square)


def robust_slope(
    x: np.ndarray, y: np.ndarray, start: float, scale: np.ndarray, weights: np.ndarray | float = 1.0
) -> tuple[float, np.ndarray, np.ndarray]:
    """The slope through the origin, and each point's score and information for `block_error`."""
    x, y, slope = x / scale, y / scale, start
    for _ in range(50):
        weighted = weights * _biweight(y - slope * x)[0] * x
        previous, slope = slope, float(weighted @ y / max(weighted @ x, 1e-300))
        if abs(slope - previous) < 1e-3:
            break
    share, derivative = _biweight(y - slope * x)
    return slope, weights * share * x * (y - slope * x), weights * derivative * x * x


def block_error(scores: np.ndarray, information: np.ndarray, labels: np.ndarray) -> float:
    """The standard error from leaving out one block at a time, with no random numbers.

    It is widened by Student's t, so that two of them span 95% also when few blocks carry the information.
    """
    scores, information = np.bincount(labels, scores), np.bincount(labels, information)
    rest = information.sum() - information
    if not (rest > 0).all():
        return np.inf
    shifts = scores / rest
    effective = np.abs(information).sum() ** 2 / (information**2).sum()
    widening = stdtrit(max(effective - 1, 2), 0.975) / 1.96
    return float(widening * np.sqrt(((shifts - shifts.mean()) ** 2).sum() * (1 - 1 / shifts.size)))
