"""An adjustment's gross errors and poor segments in words: as quality issues, and as notes for its tables."""

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr._remedy import in_words_for, option, remedy
from gba_xr.network.data_snooping import GrossError, Hypothesis
from gba_xr.network.least_squares import Network
from gba_xr.network.readings import MAX_LISTED, abridged_list, describe_row
from gba_xr.network.reweighting import PRIOR_DRIFT_RATE, RobustAdjustment

#: No land meter is noisier, mGal.
_MAX_NOISE = 0.05
#: An estimate of a scale is of no use with a larger standard error.
_MAX_SCALE_ERROR = 0.01
#: A message names at most this many alternatives to a gross error.
_MAX_ALTERNATIVES = 3
#: The notes in the table of segments.
_UNDETERMINED = "drift not determined"
_MISCLOSED = "does not close"
_NOISY = "does not fit"


def _gross_error_texts() -> dict[str, tuple[str, str]]:
    """For the label of each kind of gross error, what was found and the remedy."""
    listing = in_words_for(python="Adjustment.residuals and the report", command="--residuals and --report")
    return {
        "outliers": (
            "these occupations disagree with the network, and are left out",
            f"Correct them, or switch them off. {listing} list all.",
        ),
        "tares": ("the readings jump, and the jump is solved for", "To confirm one, begin a new loop there."),
        "bases": (
            "the readings contradict a base, which is not held",
            "Check its value and the meter's scale" + remedy(", or give {}", "adjust", scale="estimate") + ".",
        ),
    }


def require_determined_scales(adjustment: RobustAdjustment) -> None:
    """Refuse to estimate a scale that the bases and the readings do not determine."""
    errors = adjustment.initial_fit.scale_errors
    if (errors > _MAX_SCALE_ERROR).any():
        meter = adjustment.network.meter_names[errors.argmax()]
        raise InputError(
            f"The scale of the meter {meter!r} cannot be estimated. That needs two bases whose gravity differs by far "
            "more than their errors, and readings of that meter that span them. "
            f"Give a number as {option('adjust', 'scale')}."
        )


def describe_gross_error(adjustment: RobustAdjustment, error: GrossError) -> str:
    """Where a gross error lies, its size, and where else it may lie."""
    network = adjustment.network
    text = f"{_describe_hypothesis(network, error.likeliest)}, {adjustment.size_of(error):+.3f} mGal"
    alternatives = [_describe_hypothesis(network, hypothesis) for hypothesis in error.alternatives[:_MAX_ALTERNATIVES]]
    if len(error.alternatives) > _MAX_ALTERNATIVES:
        alternatives.append("others")
    if alternatives:
        text += ", or instead " + ", or ".join(alternatives)
    return text


def _describe_hypothesis(network: Network, hypothesis: Hypothesis) -> str:
    if network.is_base(hypothesis.row):
        return f"the base {describe_row(network.bases.iloc[hypothesis.row - network.n_occupations])}"
    occupation = describe_row(network.occupations.iloc[hypothesis.row])
    return f"a tare before {occupation}" if hypothesis.is_tare else occupation


def check_gross_errors(adjustment: RobustAdjustment) -> list[QualityIssue]:
    """An issue for each kind of gross error that was found: outliers, tares and wrong bases."""
    issues = []
    for label, (finding, advice) in _gross_error_texts().items():
        errors = [error for error in adjustment.gross_errors if _label_of(adjustment.network, error) == label]
        if not errors:
            continue
        descriptions = [describe_gross_error(adjustment, error) for error in errors[:MAX_LISTED]]
        text = f"{finding}: {abridged_list(descriptions, len(errors))}. "
        if any(error.alternatives for error in errors):
            text += (
                "Where the readings cannot say which it is, the stations that depend on it have errors of that size. "
            )
        issues.append(QualityIssue(text + advice, label=label))
    return issues


def _label_of(network: Network, error: GrossError) -> str:
    if any(network.is_base(hypothesis.row) for hypothesis in error.hypotheses):
        return "bases"
    return "tares" if error.likeliest.is_tare else "outliers"


def check_reused_names(adjustment: RobustAdjustment) -> list[QualityIssue]:
    """Find a station that fits badly and is on several survey lines, each of which may have its own numbers."""
    network = adjustment.network
    error_rows = [error.likeliest.row for error in adjustment.gross_errors if not network.is_base(error.likeliest.row)]
    has_gross_error = np.isin(network.station, network.station[error_rows])
    is_noisy = np.isin(network.segment, list(adjustment.noisy_segments))
    suspects = network.occupations[has_gross_error | is_noisy].drop_duplicates(["key", "survey_line"])
    reused = suspects[suspects.duplicated("key")]
    if reused.empty:
        return []
    text = f"{describe_row(reused.iloc[0])} is on several lines, and its readings disagree. " + remedy(
        "If each line has its own numbers, give {}.", "open_readings", columns={"name": "line+station"}
    )
    return [QualityIssue(text, label="names")]


def segment_notes(adjustment: RobustAdjustment) -> dict[int, str]:
    """What is wrong with each segment that has a problem. Of several, the gravest is named."""
    network = adjustment.network
    # A drift matters only between different stations.
    n_stations = pd.Series(network.station).groupby(network.segment).nunique().to_numpy()
    undetermined = np.flatnonzero(adjustment.is_drift_undetermined & (n_stations > 1))
    notes = dict.fromkeys(undetermined.tolist(), _UNDETERMINED)
    notes |= dict.fromkeys(adjustment.misclosures, _MISCLOSED)
    notes |= dict.fromkeys(adjustment.noisy_segments, _NOISY)
    return notes


def check_segments(adjustment: RobustAdjustment) -> list[QualityIssue]:
    """Issues for the segments whose drift is undetermined, for those that do not close, and for noisy ones."""
    network = adjustment.network
    notes = segment_notes(adjustment)
    issues = []

    undetermined = [segment for segment, note in notes.items() if note == _UNDETERMINED]
    if undetermined:
        descriptions = [_describe_segment(network, segment) for segment in undetermined[:MAX_LISTED]]
        text = (
            f"the repeats do not determine the drift from {abridged_list(descriptions, len(undetermined))}. It is "
            f"taken as 0 ± {PRIOR_DRIFT_RATE:g} mGal/h, and the errors allow for that. Add readings that repeat a "
            f"station, or give a lower {option('adjust', 'drift')}."
        )
        issues.append(QualityIssue(text, label="drift"))

    misclosed = [segment for segment, note in notes.items() if note == _MISCLOSED]
    if misclosed:
        descriptions = [
            f"{_describe_segment(network, segment)}, by {adjustment.misclosures[segment]:+.3f} mGal"
            for segment in misclosed[:MAX_LISTED]
        ]
        text = (
            f"these loops miss by more than a meter drifts: {abridged_list(descriptions, len(misclosed))}. No other "
            "repeat shows where a tare or a misreading lies, so their stations have errors of that size. Check the "
            "readings at both ends."
        )
        issues.append(QualityIssue(text, label="closure"))

    has_noisy_meter = (adjustment.meter_noise > _MAX_NOISE)[network.meter]
    noisy_rows = np.flatnonzero(has_noisy_meter | np.isin(network.segment, list(adjustment.noisy_segments)))
    if noisy_rows.size:
        n_segments = np.unique(network.segment[noisy_rows]).size
        residuals = adjustment.fit.residuals
        worst = int(noisy_rows[np.abs(residuals[noisy_rows]).argmax()])
        text = (
            f"no drift of degree {network.drift_degree} fits the readings of {n_segments:,} segments. The worst is "
            f"{describe_row(network.occupations.iloc[worst])}, by {residuals[worst]:+.3f} mGal. The errors are as "
            "large as the misfit. Check the names, the calibration and the scale, cut the loops shorter, or try a "
            f"higher {option('adjust', 'drift')}."
        )
        issues.append(QualityIssue(text, label="misfit"))
    return issues


def _describe_segment(network: Network, segment: int) -> str:
    occupations = network.occupations.iloc[network.segment_rows(segment)]
    return f"{describe_row(occupations.iloc[0])} to {describe_row(occupations.iloc[-1])}"
