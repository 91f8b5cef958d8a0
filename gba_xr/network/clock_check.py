"""Check the meters' clocks, by whether another tide would suit the readings better than the computed one.

The candidates are the tide of a clock that was whole hours off, that of another hemisphere, and no tide at all.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gba_xr._quality import QualityIssue
from gba_xr._remedy import option, remedy
from gba_xr.network.least_squares import VAGUE_PRIOR, LeastSquaresFit, Network
from gba_xr.network.readings import describe_row
from gba_xr.network.tide import tide_at

#: The candidates are numbered in this order: the shifts of the clock in hours, the wrong signs, and no tide.
_CLOCK_SHIFTS = [hours for hours in range(-14, 15) if hours]
_WRONG_SIGNS = {"latitude": (1, -1), "longitude": (-1, 1), "longitude and latitude": (-1, -1)}
_NO_TIDE = len(_CLOCK_SHIFTS) + len(_WRONG_SIGNS)
#: A meter's own tide is closer than this to ours, mGal RMS.
_METER_TIDE_TOLERANCE = 0.012
#: A candidate explains the misfit if it leaves less than this share of the sum of squares, and this RMS in mGal.
_MAX_MISFIT_RATIO = 0.6
_MAX_RMS = 0.025
#: This many occupations of a group are enough to show a wrong tide.
_MAX_OCCUPATIONS = 600


def check_clocks(fit: LeastSquaresFit) -> tuple[np.ndarray, list[QualityIssue]]:
    """How far each station's gravity would move with the better tides, mGal, and an issue for each of those."""
    network = fit.network
    errors = np.zeros(network.n_stations)
    issues = []
    is_reported = np.zeros(network.n_occupations, bool)
    for rows in _clock_groups(fit):
        sample = rows[:_MAX_OCCUPATIONS]
        if is_reported[sample].any():
            continue
        diagnosis = _find_better_tide(fit, sample)
        if diagnosis is None:
            continue
        candidate, issue = diagnosis
        better_tide = _candidate_tides(network.occupations.iloc[rows])[:, [candidate]]
        gravity_change = fit.solution_for(_row_changes(fit, rows, better_tide))[: network.n_stations, 0]
        errors = np.hypot(gravity_change, errors)
        issues.append(issue)
        is_reported[rows] = True
    return errors, issues


def _clock_groups(fit: LeastSquaresFit) -> Iterator[np.ndarray]:
    """The occupations that may share a wrong clock: those of each meter, and then of the five files that fit worst."""
    occupations = fit.network.occupations
    yield from occupations.groupby("meter").indices.values()
    if occupations["file"].nunique() > fit.network.n_meters:
        squared_scores = pd.Series(fit.scores[: len(occupations)] ** 2)
        misfits = squared_scores.groupby(occupations["file"].to_numpy()).median()
        for file in misfits.nlargest(5).index:
            yield np.flatnonzero(occupations["file"] == file)


def _find_better_tide(fit: LeastSquaresFit, rows: np.ndarray) -> tuple[int, QualityIssue] | None:
    """The candidate that some occupations' residuals point to, or else the tide that their meter recorded; if any."""
    occupations = fit.network.occupations.iloc[rows]
    if occupations["tide_longitude"].isna().any():
        return None
    freedom = fit.redundancy[rows].sum()
    candidates = _candidate_tides(occupations)
    ratios = _misfit_ratios(fit, rows, candidates)
    best = int(ratios.argmin())

    # −freedom·ln(ratio) is the statistic of the likelihood-ratio test.
    is_significant = ratios[best] < _MAX_MISFIT_RATIO and -freedom * np.log(ratios[best]) > 12
    rms_left = np.sqrt(ratios[best] * (fit.residuals[rows] ** 2).sum() / max(freedom, 1))
    fits_better = is_significant and rms_left < _MAX_RMS
    # Over a day, a wrong tide looks much like a curved drift.
    curved_ratio = _misfit_ratio_with_curved_drift(fit, rows) if fits_better else np.inf

    meter_tide = occupations["meter_tide"].to_numpy()
    has_meter_tide = bool(np.isfinite(meter_tide).all() and meter_tide.any())
    # The RMS differences from the meter's tide: of each candidate that is a tide, and of the computed one.
    tides = np.column_stack([candidates[:, :_NO_TIDE], occupations["tide"]])
    differences = np.sqrt(((tides - meter_tide[:, None]) ** 2).mean(axis=0))
    computed_difference = differences[-1]
    nearest = int(differences[:-1].argmin())
    meter_disagrees = has_meter_tide and computed_difference > _METER_TIDE_TOLERANCE

    if fits_better and ratios[best] < 1.3 * curved_ratio:
        evidence = "fit each other far better"
        if meter_disagrees and differences[nearest] < _METER_TIDE_TOLERANCE:
            best = nearest
    elif meter_disagrees and differences[nearest] <= computed_difference:
        meter_ratio = _misfit_ratios(fit, rows, meter_tide[:, None])[0]
        if freedom * np.log(meter_ratio) >= 4:  # The readings show that it is the meter's tide that is wrong.
            return None
        evidence = (
            f"have a tide from the meter that is {1000 * computed_difference:.0f} µGal from ours. The two would "
            "agree best"
        )
        best = nearest
    else:
        return None

    text = f"the readings from {describe_row(occupations.iloc[0])} on {evidence} {_advice(best, occupations)}."
    runner_up = _best_of_other_kind(best, ratios)
    fits_as_well = ratios[runner_up] < min(_MAX_MISFIT_RATIO, ratios[best] * np.exp(9 / max(freedom, 1)))
    if fits_as_well and not has_meter_tide:
        text += f" They fit about as well {_advice(runner_up, occupations)}."
    if curved_ratio < 1.5 * ratios[best]:
        text += f" If the clock was right, the drift may curve: try a higher {option('adjust', 'drift')}."
    return best, QualityIssue(text, label="clock")


def _candidate_tides(occupations: pd.DataFrame) -> np.ndarray:
    """A row for each occupation and a column for each candidate, mGal."""
    days, longitude, latitude = (occupations[name].to_numpy() for name in ("days", "tide_longitude", "tide_latitude"))
    cases = [(days + hours / 24, longitude, latitude) for hours in _CLOCK_SHIFTS]
    cases += [(days, east * longitude, north * latitude) for east, north in _WRONG_SIGNS.values()]
    days, longitude, latitude = np.concatenate(cases, axis=1)
    tides = tide_at(days, longitude, latitude, np.zeros(days.size)).reshape(len(cases), -1)
    return np.column_stack([*tides, np.zeros(len(occupations))])


def _row_changes(fit: LeastSquaresFit, rows: np.ndarray, tides: np.ndarray) -> np.ndarray:
    """What it would add to the equations' rows, mGal, if some occupations had each column of `tides` taken off."""
    changes = np.zeros((fit.weights.size, tides.shape[1]))
    changes[rows] = fit.network.occupations["tide"].to_numpy()[rows, None] - tides
    return changes


def _misfit_ratios(fit: LeastSquaresFit, rows: np.ndarray, tides: np.ndarray) -> np.ndarray:
    """For each column of `tides`, some occupations' weighted sum of squared residuals, over that of the fit."""
    weights, residuals = fit.weights[rows], fit.residuals[rows]
    residual_changes = fit.weighted_residuals_for(_row_changes(fit, rows, tides))[rows] / weights[:, None]
    new_residuals = residuals[:, None] + residual_changes
    # One more residual of 3 µGal keeps the ratio near 1 where the fit is all but exact.
    floor = 0.003**2 * np.median(weights)
    return (weights @ new_residuals**2 + floor) / (weights @ residuals**2 + floor)


def _misfit_ratio_with_curved_drift(fit: LeastSquaresFit, rows: np.ndarray) -> float:
    """Some occupations' variance of unit weight with a drift of one degree more, over that of the fit."""
    network = fit.network
    curved_network = Network(network.occupations, network.bases, network.drift_degree + 1, network.estimates_scales)
    drift_priors = np.column_stack([fit.model.drift_priors, np.full(network.n_segments, VAGUE_PRIOR)])
    curved_fit = LeastSquaresFit(curved_network, dataclasses.replace(fit.model, drift_priors=drift_priors), start=fit)
    if curved_fit.redundancy[rows].sum() < 2:
        return np.inf
    return float(_variance_of_unit_weight(curved_fit, rows) / _variance_of_unit_weight(fit, rows))


def _variance_of_unit_weight(fit: LeastSquaresFit, rows: np.ndarray) -> float:
    return fit.weights[rows] @ fit.residuals[rows] ** 2 / fit.redundancy[rows].sum()


def _best_of_other_kind(candidate: int, ratios: np.ndarray) -> int:
    """The best shift of the clock if the candidate is none, and else the best candidate that is none.

    The two kinds are hard to tell apart: half a day later, the tide is nearly that of the other hemisphere.
    """
    n_shifts = len(_CLOCK_SHIFTS)
    if candidate < n_shifts:
        return n_shifts + int(ratios[n_shifts:].argmin())
    return int(ratios[:n_shifts].argmin())


def _advice(candidate: int, occupations: pd.DataFrame) -> str:
    """The end of a sentence that names a candidate, and its remedy."""
    if candidate == _NO_TIDE:
        return "with no tide at all" + remedy(". If the tide is already out of them, give {}", "adjust", tide="none")
    if candidate >= len(_CLOCK_SHIFTS):
        coordinate = list(_WRONG_SIGNS)[candidate - len(_CLOCK_SHIFTS)]
        return f"in another hemisphere. Check the sign of the {coordinate}"
    hours = _CLOCK_SHIFTS[candidate]
    utc_offset = occupations["utc_offset"].iloc[0] - hours
    return f"if they were {abs(hours)} h {'later' if hours > 0 else 'earlier'}. Check the clock" + remedy(
        ", and give {} for that file", "open_readings", utc_offset=float(utc_offset)
    )
