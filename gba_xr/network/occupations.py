"""Group the readings into segments and occupations, and leave out those that their repeats contradict.

Each function takes a table of readings in the order of their meters and times.
"""

import numpy as np
import pandas as pd

from gba_xr._quality import QualityIssue
from gba_xr.network.readings import MAX_LISTED, abridged_list, describe_row

#: A gap this long ends a segment that is no loop of a field book, days.
_SEGMENT_GAP = 6 / 24
#: A gap this long ends an occupation, days.
_OCCUPATION_GAP = 20 / 1440
#: In an occupation longer than this, days, the meter was left cycling.
_LONGEST_ATTENDED = 2 / 24
#: An outlier is this many standard deviations from the median of its occupation, and at least this many mGal.
_OUTLIER_SIGMAS = 6.0
_MIN_OUTLIER = 0.05
#: The standard deviation for each unit of a median absolute deviation, roughly.
_MAD_TO_SIGMA = 1.5


def _differs_from_previous(readings: pd.DataFrame, *columns: str) -> pd.Series:
    values = readings[list(columns)]
    return (values != values.shift()).any(axis=1)


def _occupation_numbers(readings: pd.DataFrame, group: str) -> pd.Series:
    """A new occupation begins with another station, another value in the column `group`, or after a gap."""
    is_after_gap = readings["days"].diff() > _OCCUPATION_GAP + 1e-9
    is_first = _differs_from_previous(readings, group, "key") | is_after_gap
    return is_first.cumsum() - 1


def is_unattended(readings: pd.DataFrame) -> pd.Series:
    """Which readings a meter took while it was left cycling: all but the first and last 20 minutes of a long stay."""
    days = readings["days"].groupby(_occupation_numbers(readings, "meter"))
    since_start = readings["days"] - days.transform("min")
    until_end = days.transform("max") - readings["days"]
    return (since_start + until_end > _LONGEST_ATTENDED) & (np.minimum(since_start, until_end) > _OCCUPATION_GAP)


def with_segments(readings: pd.DataFrame) -> pd.DataFrame:
    """The readings in the order of their segments, with the numbers of their `segment` and `occupation`."""
    # Each field book numbers its own loops, but a segment without a loop may go on in another file.
    readings = readings.assign(loop_file=readings["file"].where(readings["loop"] != "", ""))
    readings["loop_number"] = readings.groupby(["meter", "loop_file", "loop"], sort=False).ngroup()
    readings = readings.sort_values("loop_number", kind="stable")
    is_after_gap = (readings["loop"] == "") & (readings["days"].diff() > _SEGMENT_GAP)
    is_first = _differs_from_previous(readings, "loop_number", "dial") | is_after_gap
    readings["segment"] = is_first.cumsum() - 1
    return readings.assign(occupation=_occupation_numbers(readings, "segment"))


def _repeat_sigma(readings: pd.DataFrame, deviations: pd.Series) -> pd.Series:
    """A robust standard deviation of each reading's repeats, mGal: the meter's, or its occupation's if larger."""
    # Steps between consecutive readings hold next to no drift.
    steps = readings["reduced_reading"].diff().abs().where(~_differs_from_previous(readings, "occupation"))
    meter_sigma = _MAD_TO_SIGMA * steps.groupby(readings["meter"]).transform("median")
    by_occupation = deviations.abs().groupby(readings["occupation"])
    has_enough_repeats = by_occupation.transform("size") >= 8
    occupation_sigma = _MAD_TO_SIGMA * by_occupation.transform("median").where(has_enough_repeats)
    return np.fmax(meter_sigma.clip(upper=0.05), occupation_sigma)


def without_outliers(readings: pd.DataFrame) -> tuple[pd.DataFrame, list[QualityIssue]]:
    """Leave out the readings that most others of their occupation contradict, and number the occupations anew.

    Where no majority says which readings are wrong, the occupation is split at each jump, for data snooping to judge.
    """
    values, occupation = readings["reduced_reading"], readings["occupation"]
    deviations = values - values.groupby(occupation).transform("median")
    is_deviant = deviations.abs() > np.fmax(_OUTLIER_SIGMAS * _repeat_sigma(readings, deviations), _MIN_OUTLIER)
    has_majority = is_deviant.groupby(occupation).transform("mean") < 0.5
    outliers = deviations[is_deviant & has_majority]

    is_jump = values.diff().abs() > _MIN_OUTLIER
    is_first = _differs_from_previous(readings, "occupation") | (is_jump & ~has_majority)
    kept = readings.assign(occupation=is_first.cumsum()).drop(outliers.index)
    if outliers.empty:
        return kept, []
    descriptions = [
        f"{describe_row(readings.loc[row])} by {deviation:+.3f} mGal"
        for row, deviation in outliers.head(MAX_LISTED).items()
    ]
    text = (
        f"{len(outliers):,} readings differ from the others of their occupation, and are left out: "
        f"{abridged_list(descriptions, len(outliers))}. Correct them, or switch them off."
    )
    return kept, [QualityIssue(text, label="outliers")]


def occupation_means(readings: pd.DataFrame) -> pd.DataFrame:
    """A row for each occupation: its first reading, with the means of the time, the readings and the tides.

    `variance_of_mean` is the variance that the scatter of the repeats gives the mean, mGal².
    """
    by_occupation = readings.groupby("occupation")
    occupations = readings.drop_duplicates("occupation").set_index("occupation")
    averaged = ["days", "reduced_reading", "meter_reading", "tide", "meter_tide"]
    occupations[averaged] = by_occupation[averaged].mean()

    count = by_occupation.size()
    sum_of_squares = by_occupation["reduced_reading"].var().fillna(0) * (count - 1)
    meter = occupations["meter"]
    meter_freedom = (count - 1).groupby(meter).transform("sum").clip(lower=1)
    pooled_variance = sum_of_squares.groupby(meter).transform("sum") / meter_freedom
    # A few repeats say little of their own scatter, so the meter's pooled variance counts as four more.
    occupations["variance_of_mean"] = (sum_of_squares + 4 * pooled_variance) / (count + 3) / count
    return occupations.reset_index()
