"""Robust regression through the origin: Tukey's biweight, and a block jackknife for its standard error."""

import numpy as np
from scipy.special import stdtrit

#: Tukey's biweight gives nothing to a residual beyond this many scales; 95% efficient for normal errors.
_CUTOFF = 4.685
#: No scale is taken to be smaller, mGal.
_MIN_SCALE = 1e-3


def robust_scale(residuals: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The standard deviation, from the median absolute residual."""
    return np.maximum(1.4826 * np.median(np.abs(residuals), axis=axis), _MIN_SCALE)


def median_slope(x: np.ndarray, y: np.ndarray) -> float:
    """The weighted median of y/x. Weights grow with |x|, but not so far that a few wrong heights could dominate."""
    weights = np.minimum(np.abs(x), np.quantile(np.abs(x), 0.9))
    ratios = y / np.where(x == 0, np.inf, x)
    order = np.argsort(ratios)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return float(ratios[order[middle]])


def _biweight(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weight ψ(r)/r and the derivative ψ′(r) of Tukey's ψ, for residuals r in scales."""
    square = np.minimum((residuals / _CUTOFF) ** 2, 1)
    return (1 - square) ** 2, (1 - square) * (1 - 5 * square)


def robust_slope(
    x: np.ndarray, y: np.ndarray, start: float, scale: np.ndarray, weights: np.ndarray | float = 1.0
) -> tuple[float, np.ndarray, np.ndarray]:
    """The M-estimate of the slope through the origin, by iteratively reweighted least squares from `start`.

    `scale` is the standard deviation of y's errors. Beside the slope it returns, for `block_error`, each point's
    score x·ψ(r) and information x²·ψ′(r).
    """
    x, y = x / scale, y / scale
    slope = start
    for _ in range(50):
        biweights = _biweight(y - slope * x)[0]
        weighted_x = weights * biweights * x
        previous = slope
        slope = float(weighted_x @ y / max(weighted_x @ x, 1e-300))
        if abs(slope - previous) < 1e-3:
            break
    residuals = y - slope * x
    biweights, derivatives = _biweight(residuals)
    return slope, weights * biweights * x * residuals, weights * derivatives * x * x


def block_error(scores: np.ndarray, information: np.ndarray, labels: np.ndarray) -> float:
    """The slope's standard error by a one-step block jackknife, which allows for correlated neighbours.

    `labels` numbers each point's block from zero. The error is widened by Student's t, so that two of them span 95%
    also when few blocks carry the information. It is infinite if one block carries all.
    """
    block_scores = np.bincount(labels, scores)
    block_information = np.bincount(labels, information)
    other_information = block_information.sum() - block_information
    if not (other_information > 0).all():
        return np.inf
    # How far the slope would move without each block.
    shifts = block_scores / other_information
    variance = ((shifts - shifts.mean()) ** 2).sum() * (1 - 1 / shifts.size)
    effective_blocks = np.abs(block_information).sum() ** 2 / (block_information**2).sum()
    widening = stdtrit(max(effective_blocks - 1, 2), 0.975) / 1.96
    return float(widening * np.sqrt(variance))
