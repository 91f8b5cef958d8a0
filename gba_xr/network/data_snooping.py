"""What explains a residual that is too large: a blunder in one occupation, a wrong base, or a tare.

A fault that adds c to the rows has the score cᵀWv / √(cᵀ·W·Qᵥ·W·c) (Baarda 1968). The readings often cannot tell
several faults apart, such as a tare anywhere between two visits to a station. The likeliest is then taken out, and
its rivals stay in the model as doubts of the same size, so that the stations between get large errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gba_xr.network.least_squares import Fit

#: A fault has at least this score, and this size in mGal. One of the second size needs no score.
_LIMIT, _LEAST, _GROSS = 4.5, 0.02, 0.25
#: A rival explains the residuals as well, within this much of their sum of squared scores.
_AS_WELL = 9.0
#: So many segments are searched for a tare that no single residual shows. A meter's drift wanders by less, mGal.
_SUSPECTS, _LEAST_TARE = 4, 0.04


class Cause(NamedTuple):
    #: An occupation or a base; a tare comes before it.
    row: int
    is_tare: bool


@dataclass(frozen=True, eq=False)
class Fault:
    cause: Cause
    #: mGal.
    size: float
    rivals: list[Cause]


def _spread(fit: Fit, scores: np.ndarray, gain: float, typical: float) -> tuple[float, float]:
    """The scores' standard deviation once a fault takes `gain` off their squares, and the limit in its multiples."""
    count = fit.network.values.size
    freedom = max(float(fit.redundancy[np.isfinite(scores)].sum()) - 1, 0) + 1
    squares = float(fit.residuals[:count] ** 2 @ fit.weights[:count]) - gain
    spread = np.sqrt((max(squares, 0) + 1) / freedom)
    spread = min(spread, 1.3 * typical) if freedom > 12 else spread
    return spread, max(_LIMIT, -stdtrit(freedom, 0.005 / np.isfinite(scores).sum()))


def _hidden_tare(fit: Fit, scores: np.ndarray) -> list[Fault]:
    """A tare spreads over a segment's residuals, so that none need stand out. Try the segments that fit worst."""
    net, weighted = fit.network, fit.weights * fit.residuals
    own = np.nan_to_num(scores[: net.count] ** 2)
    excess = np.bincount(net.segment, (own - np.nanmean(scores**2)) * fit.redundancy[: net.count] * (own > 0))
    best, found = 0.0, []
    for segment in np.argsort(-excess, kind="stable")[:_SUSPECTS]:
        if not own[rows := net.members(segment)].any():
            continue
        row = int(rows[own[rows].argmax()])
        fault, effect, _ = _explain(fit, row, weighted, 1e-3)
        spread, limit = _spread(fit, scores, gain := float(effect @ fit.residuals), np.inf)
        if fault.cause.is_tare and abs(fault.size) > _LEAST_TARE and gain > max((limit * spread) ** 2, best):
            best, found = gain, [_explain(fit, row, weighted, spread)[0]]  # the spread decides on its rivals
    return found


def _explain(fit: Fit, row: int, weighted: np.ndarray, spread: float) -> tuple[Fault, np.ndarray, np.ndarray]:
    """The best fault near a row; what it adds to the weighted residuals; and each row's correlation with it."""
    net, count = fit.network, fit.network.values.size
    segments = [net.segment[row]] if row < net.count else []
    for _ in range(2):
        causes = [Cause(row, False), *(Cause(int(k), True) for one in segments for k in net.members(one)[2:-1])]
        effects = np.zeros((fit.weights.size, len(causes)))
        for number, cause in enumerate(causes):
            effects[net.from_on(cause.row) if cause.is_tare else cause.row, number] = 1
        left = fit.unexplained(effects)
        norms = np.einsum("ij,ij->j", effects, left)
        gains = np.where(norms > 1e-2, (weighted @ effects) ** 2 / np.maximum(norms, 1e-2), 0)
        singles = np.nan_to_num(weighted[:count] ** 2 / (fit.weights[:count] * fit.redundancy + 0 * fit.scores))
        best = 0 if gains[0] > gains.max() - _AS_WELL * spread**2 / 3 else int(gains.argmax())
        links = np.nan_to_num(
            left[:count, best] ** 2 / (norms[best] * fit.weights[:count] * fit.redundancy + 0 * fit.scores)
        )
        enough = gains[best] - max(_AS_WELL * spread**2, 1e-6 * gains[best])
        others = np.flatnonzero((singles > enough) & (links > 0.5))
        if len(wider := sorted({*segments, *net.segment[others[others < net.count]]})[:6]) <= len(segments):
            break
        segments = wider
    rivals = [Cause(int(k), False) for k in others]
    rivals += [c for c, gain in zip(causes[1:], gains[1:], strict=True) if gain > max(enough, gains[best] / 2)]
    size = float(weighted @ effects[:, best] / norms[best])
    return Fault(causes[best], size, [c for c in rivals if c != causes[best]]), size * left[:, best], links


def find_faults(fit: Fit, exempt: np.ndarray, excused: np.ndarray) -> list[Fault]:
    """The largest faults that do not disturb each other. Smaller ones show once these are out.

    The `exempt` rows are not looked at, and what the `excused` ones would explain is no fault.
    """
    net, count = fit.network, fit.network.values.size
    scores = np.where(exempt, np.nan, fit.scores)
    if np.isnan(scores).all():
        return []
    meters = np.append(net.meter, np.full(count - net.count, -1))
    typical = 1.48 * np.array([np.nanmedian(np.abs(scores))] * (net.meters.size + 1))
    for meter in range(net.meters.size):
        if (own := np.abs(scores[np.isfinite(scores) & (meters == meter)])).size >= 20:
            typical[meter] = 1.48 * np.median(own)
    # Among equal scores, the row that is checked best needs the smallest blunder.
    rank = np.nan_to_num(np.abs(scores)) * (1 + 1e-6 * fit.redundancy)
    weighted, found, touched = fit.weights * fit.residuals, list[Fault](), np.zeros(count, bool)
    norms = np.sqrt(fit.weights[:count] * fit.redundancy)
    for row in np.argsort(-rank, kind="stable")[: np.count_nonzero(rank > max(0.3 * rank.max(), 1))].tolist():
        spread, limit = _spread(fit, scores, scores[row] ** 2, typical[meters[row]])
        spread = max(spread, typical[meters[row]] * (typical[meters[row]] > typical[-1]))
        score, error = abs(weighted[row]) / norms[row], 1 / norms[row]
        is_gross = abs(fit.residuals[row]) > _GROSS / 2 and score * np.sqrt(fit.assumed.variances[row]) > _GROSS
        is_gross = (is_gross or (row >= net.count and score * error > _GROSS)) and score > _LIMIT
        if not found and not is_gross and rank[row] < _LIMIT * spread / 2:
            break
        if (
            touched[row]
            or score < 0.3 * rank.max()
            or score * error < _LEAST
            or not (score > limit * spread or is_gross)
        ):
            continue
        fault, effect, links = _explain(fit, row, weighted, min(spread, 1.0) if is_gross else spread)
        found.append(fault)
        weighted, touched = weighted - effect, touched | (links > 0.01)
    found = found or _hidden_tare(fit, scores)
    return [fault for fault in found if not any(cause.row in excused for cause in (fault.cause, *fault.rivals))]
