"""Data snooping: find the gross errors that explain large residuals, be they outliers, wrong bases or tares.

The hypothesis that a gross error adds a multiple of the vector c to the observations has the test statistic

    w = cᵀWv / √(cᵀ·W·Qᵥ·W·c)    (Baarda 1968),

with the weights W, the residuals v and their covariance Qᵥ. For a single observation, w is its studentized residual,
or score. To take the error out lowers the weighted sum of squared residuals by w², which is called its gain here.

The readings often cannot tell several hypotheses apart, such as a tare anywhere between two occupations of a station.
The likeliest is then taken out. Its alternatives stay in the stochastic model with a standard deviation of its size, so
that the stations between get large errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gba_xr.network.least_squares import LeastSquaresFit, Network

#: The least critical value of |w|, in standard deviations of the scores.
_MIN_CRITICAL_VALUE = 4.5
#: The chance of a false alarm on one side, for all observations together.
_SIGNIFICANCE = 0.005
#: A smaller error is left in, mGal.
_MIN_SIZE = 0.02
#: A larger error is taken out even if the other scores are large too, mGal.
_OBVIOUS_SIZE = 0.25
#: Hypotheses whose gains differ by less than this many variances of the scores are as good as each other.
_GAIN_TOLERANCE = 9.0
#: The most segments that are searched for a tare near one observation, and for one that no single score shows.
_MAX_NEAR_SEGMENTS = 6
_MAX_WORST_SEGMENTS = 4
#: A tare that no single score shows must exceed this, mGal, since a meter's drift wanders by nearly as much.
_MIN_HIDDEN_TARE = 0.04
#: The standard deviation of a normal distribution for each unit of its median absolute deviation.
_MAD_TO_SIGMA = 1.48


class Hypothesis(NamedTuple):
    """Where a gross error may lie: in one observation, or in a tare just before one occupation."""

    row: int
    is_tare: bool


@dataclass(frozen=True, eq=False)
class GrossError:
    """An outlier, a wrong base or a tare."""

    likeliest: Hypothesis
    #: mGal.
    size: float
    #: The hypotheses that explain the residuals as well.
    alternatives: list[Hypothesis]

    @property
    def hypotheses(self) -> list[Hypothesis]:
        return [self.likeliest, *self.alternatives]


class _Identification(NamedTuple):
    error: GrossError
    #: What the error adds to the weighted residual of each row.
    effect: np.ndarray
    #: The squared correlation of its test statistic with each observation's score.
    correlations: np.ndarray


def find_gross_errors(fit: LeastSquaresFit, is_excluded: np.ndarray, explained_rows: np.ndarray) -> list[GrossError]:
    """The largest gross errors whose tests do not disturb each other. Smaller ones show once these are out.

    Observations with `is_excluded` are not tested. The misfit of the `explained_rows` has a known cause, so an error
    that may lie in one of them is not returned.
    """
    scores = np.where(is_excluded, np.nan, fit.scores)
    if np.isnan(scores).all():
        return []
    errors = _errors_with_large_scores(fit, scores) or _hidden_tare(fit, scores)
    return [error for error in errors if not any(hypothesis.row in explained_rows for hypothesis in error.hypotheses)]


def _errors_with_large_scores(fit: LeastSquaresFit, scores: np.ndarray) -> list[GrossError]:
    """Test the observations from the largest score down, and identify the error behind each that fails."""
    network = fit.network
    network_sigma, meter_sigmas = _robust_sigmas(network, scores)
    # Among equal scores, the observation that is checked best needs the smallest error.
    priority = np.nan_to_num(np.abs(scores)) * (1 + 1e-6 * fit.redundancy)
    min_score = 0.3 * priority.max()
    n_candidates = np.count_nonzero(priority > max(min_score, 1))
    candidates = np.argsort(-priority, kind="stable")[:n_candidates]

    errors: list[GrossError] = []
    weighted_residuals = fit.weights * fit.residuals
    weighted_sigmas = np.sqrt(fit.weights[: network.n_observations] * fit.redundancy)
    is_disturbed = np.zeros(network.n_observations, bool)
    for row in candidates.tolist():
        sigma, critical_value = _sigma_and_critical_value(fit, scores, scores[row] ** 2, meter_sigmas[row])
        if meter_sigmas[row] > network_sigma:
            sigma = max(sigma, meter_sigmas[row])
        # The score once the errors found so far are out, and the size of an outlier that would give it.
        score = abs(weighted_residuals[row]) / weighted_sigmas[row]
        size = score / weighted_sigmas[row]
        is_obvious = _is_obvious(fit, row, score, size)
        if not errors and not is_obvious and priority[row] < _MIN_CRITICAL_VALUE * sigma / 2:
            break
        if is_disturbed[row] or score < min_score or size < _MIN_SIZE:
            continue
        if is_obvious or score > critical_value * sigma:
            identified = _identify(fit, row, weighted_residuals, min(sigma, 1.0) if is_obvious else sigma)
            errors.append(identified.error)
            weighted_residuals = weighted_residuals - identified.effect
            is_disturbed |= identified.correlations > 0.01
    return errors


def _robust_sigmas(network: Network, scores: np.ndarray) -> tuple[float, np.ndarray]:
    """The scores' standard deviation from their median: over the network, and for each observation over its meter.

    The bases, and a meter with few scores, have the network's.
    """
    network_sigma = _MAD_TO_SIGMA * np.nanmedian(np.abs(scores))
    meter_sigmas = np.full(network.n_observations, network_sigma)
    for meter in range(network.n_meters):
        rows = np.flatnonzero(network.meter == meter)
        if np.isfinite(scores[rows]).sum() >= 20:
            meter_sigmas[rows] = _MAD_TO_SIGMA * np.nanmedian(np.abs(scores[rows]))
    return network_sigma, meter_sigmas


def _sigma_and_critical_value(
    fit: LeastSquaresFit, scores: np.ndarray, gain: float, robust_sigma: float
) -> tuple[float, float]:
    """The scores' standard deviation once an error with this gain is out, and the critical value in its multiples.

    That is the quantile of Student's t, with Bonferroni's correction for the number of tests.
    """
    n_observations = fit.network.n_observations
    is_tested = np.isfinite(scores)
    # The error takes a degree of freedom. The prior variance of 1 counts as one more residual.
    freedom = max(float(fit.redundancy[is_tested].sum()) - 1, 0) + 1
    sum_of_squares = float(fit.residuals[:n_observations] ** 2 @ fit.weights[:n_observations]) - gain
    sigma = np.sqrt((max(sum_of_squares, 0) + 1) / freedom)
    if freedom > 12:
        # Other gross errors inflate the sum of squares, but not the median.
        sigma = min(sigma, 1.3 * robust_sigma)
    quantile = -stdtrit(freedom, _SIGNIFICANCE / is_tested.sum())
    return sigma, max(_MIN_CRITICAL_VALUE, quantile)


def _is_obvious(fit: LeastSquaresFit, row: int, score: float, size: float) -> bool:
    """Whether an observation is off by more than any noise, whatever the scatter of the other scores."""
    has_large_residual = abs(fit.residuals[row]) > _OBVIOUS_SIZE / 2
    is_far_off = has_large_residual and score * np.sqrt(fit.model.variances[row]) > _OBVIOUS_SIZE
    # A fixed base has next to no residual, however wrong it is.
    is_wrong_base = fit.network.is_base(row) and size > _OBVIOUS_SIZE
    return (is_far_off or is_wrong_base) and score > _MIN_CRITICAL_VALUE


def _hidden_tare(fit: LeastSquaresFit, scores: np.ndarray) -> list[GrossError]:
    """The most significant tare in the segments that fit worst, if there is one.

    A tare spreads over the residuals of its segment, so that no single score need stand out.
    """
    network = fit.network
    weighted_residuals = fit.weights * fit.residuals
    squared_scores = np.nan_to_num(scores[: network.n_occupations] ** 2)
    excess = (squared_scores - np.nanmean(scores**2)) * fit.redundancy[: network.n_occupations]
    segment_excess = np.bincount(network.segment, np.where(squared_scores > 0, excess, 0))

    best_tare = []
    best_gain = 0.0
    for segment in np.argsort(-segment_excess, kind="stable")[:_MAX_WORST_SEGMENTS]:
        rows = network.segment_rows(segment)
        if not squared_scores[rows].any():
            continue
        row = int(rows[squared_scores[rows].argmax()])
        # With a tiny sigma, the hypothesis of the largest gain wins outright.
        error, effect, _ = _identify(fit, row, weighted_residuals, sigma=1e-3)
        gain = float(effect @ fit.residuals)
        sigma, critical_value = _sigma_and_critical_value(fit, scores, gain, robust_sigma=np.inf)
        is_large_tare = error.likeliest.is_tare and abs(error.size) > _MIN_HIDDEN_TARE
        if is_large_tare and gain > max((critical_value * sigma) ** 2, best_gain):
            best_gain = gain
            # The true sigma decides on the alternatives.
            best_tare = [_identify(fit, row, weighted_residuals, sigma).error]
    return best_tare


def _identify(fit: LeastSquaresFit, row: int, weighted_residuals: np.ndarray, sigma: float) -> _Identification:
    """The best explanation of an observation's residual: an error in itself, or a tare near it.

    Tares are tried in its own segment, and then also in those whose observations would explain the residual as well.
    `sigma` is the standard deviation of the scores.
    """
    network = fit.network
    n_observations = network.n_observations
    weights = fit.weights[:n_observations]
    redundancy = np.where(np.isnan(fit.scores), np.nan, fit.redundancy)
    outlier_gains = np.nan_to_num(weighted_residuals[:n_observations] ** 2 / (weights * redundancy))
    tolerance = _GAIN_TOLERANCE * sigma**2

    segments = [] if network.is_base(row) else [network.segment[row]]
    for _ in range(2):
        hypotheses = [Hypothesis(row, is_tare=False), *_possible_tares(network, segments)]
        c = _error_vectors(fit, hypotheses)
        effects = fit.weighted_residuals_for(c)  # W·Qᵥ·W·c
        norms = np.einsum("ij,ij->j", c, effects)
        gains = np.where(norms > 1e-2, (weighted_residuals @ c) ** 2 / np.maximum(norms, 1e-2), 0)
        # A tare must be clearly better than the outlier.
        best = 0 if gains[0] > gains.max() - tolerance / 3 else int(gains.argmax())
        correlations = np.nan_to_num(effects[:n_observations, best] ** 2 / (norms[best] * weights * redundancy))
        min_gain = gains[best] - max(tolerance, 1e-6 * gains[best])
        alternative_rows = np.flatnonzero((outlier_gains > min_gain) & (correlations > 0.5))

        their_segments = network.segment[alternative_rows[alternative_rows < network.n_occupations]]
        more_segments = sorted({*segments, *their_segments})[:_MAX_NEAR_SEGMENTS]
        if len(more_segments) <= len(segments):
            break
        segments = more_segments

    alternatives = [Hypothesis(int(other_row), is_tare=False) for other_row in alternative_rows]
    for tare, gain in zip(hypotheses[1:], gains[1:], strict=True):
        if gain > max(min_gain, gains[best] / 2):
            alternatives.append(tare)
    likeliest = hypotheses[best]
    size = float(weighted_residuals @ c[:, best] / norms[best])
    error = GrossError(likeliest, size, [hypothesis for hypothesis in alternatives if hypothesis != likeliest])
    return _Identification(error, size * effects[:, best], correlations)


def _possible_tares(network: Network, segments: list[int]) -> list[Hypothesis]:
    """The tares with at least two occupations on each side. With only one, a tare is the same as an outlier."""
    return [Hypothesis(int(row), is_tare=True) for segment in segments for row in network.segment_rows(segment)[2:-1]]


def _error_vectors(fit: LeastSquaresFit, hypotheses: list[Hypothesis]) -> np.ndarray:
    """A column c for each hypothesis, with 1 in the rows that its error would shift."""
    vectors = np.zeros((fit.weights.size, len(hypotheses)))
    for column, (row, is_tare) in enumerate(hypotheses):
        shifted_rows = fit.network.rest_of_segment(row) if is_tare else row
        vectors[shifted_rows, column] = 1
    return vectors
