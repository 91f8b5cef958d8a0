"""From readings to segments, and to occupations: the means of the readings in a row at one station."""

import numpy as np
import pandas as pd

from gba_xr._quality import warn
from gba_xr.network.readings import abridged_list, describe_row

#: In days. A segment without a loop ends at a gap of 6 hours, and an occupation at one of 20 minutes.
_SEGMENT_GAP, _VISIT_GAP = 6 / 24, 20 / 1440
#: Of a visit longer than this, only the first and last 20 minutes count: the meter was left cycling.
_UNATTENDED = 2 / 24
#: A reading is left out beyond so many standard deviations from the others of its visit, and so many mGal.
_LIMIT, _LEAST = 6.0, 0.05


def _changes(readings: pd.DataFrame, *columns: str) -> pd.Series:
    return (readings[list(columns)] != readings[list(columns)].shift()).any(axis=1)


def _visits(readings: pd.DataFrame, group: str) -> pd.Series:
    return (_changes(readings, group, "key") | (readings["days"].diff() > _VISIT_GAP + 1e-9)).cumsum() - 1


def unattended(readings: pd.DataFrame) -> pd.Series:
    days = readings["days"].groupby(_visits(readings, "meter"))
    since, until = readings["days"] - days.transform("min"), days.transform("max") - readings["days"]
    return (since + until > _UNATTENDED) & (np.minimum(since, until) > _VISIT_GAP)


def with_segments(readings: pd.DataFrame) -> pd.DataFrame:
    """In the order of their segments, with the numbers of those and of their visits."""
    readings = readings.assign(book=readings["file"].where(readings["loop"] != "", ""))
    readings["book"] = readings.groupby(["meter", "book", "loop"], sort=False).ngroup()
    readings = readings.sort_values("book", kind="stable")
    gaps = (readings["loop"] == "") & (readings["days"].diff() > _SEGMENT_GAP)
    readings["segment"] = (_changes(readings, "book", "dial") | gaps).cumsum() - 1
    return readings.assign(visit=_visits(readings, "segment"))


def misreadings(readings: pd.DataFrame) -> pd.Series:
    """For the readings that most others of their visit contradict, by how much. Drift does not count."""
    by_visit = readings["value"].groupby(readings["visit"])
    off, count = readings["value"] - by_visit.transform("median"), by_visit.transform("size")
    usual = 1.5 * readings["value"].diff().abs().where(~_changes(readings, "visit")).groupby(
        readings["meter"]
    ).transform("median")
    own = 1.5 * off.abs().groupby(readings["visit"]).transform("median").where(count >= 8)
    is_far = off.abs() > np.fmax(_LIMIT * np.fmax(usual.clip(upper=0.05), own), _LEAST)
    is_minority = is_far.groupby(readings["visit"]).transform("mean") < 0.5
    return off[is_far].where(is_minority)


def without_misreadings(readings: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Where no majority says which is wrong, the readings become occupations of their own, for the network to judge."""
    found = misreadings(readings)
    wrong, split = found.dropna(), readings["visit"].isin(readings["visit"][found.index[found.isna()]])
    if len(wrong):
        first = (f"{describe_row(readings.loc[row])} by {size:+.3f} mGal" for row, size in wrong.head(8).items())
        warn(
            f"outliers: {len(wrong):,} readings differ from the others of their occupation, and are left out: "
            f"{abridged_list(first, len(wrong))}. Correct them, or switch them off."
        )
    starts = _changes(readings, "visit") | (split & (readings["value"].diff().abs() > _LEAST))
    return readings.assign(visit=starts.cumsum()).drop(wrong.index), wrong


def occupations_of(readings: pd.DataFrame) -> pd.DataFrame:
    """The first reading of each, with the means in its place, and the variance that repeats give the mean."""
    by_visit = readings.groupby("visit")
    result = readings.drop_duplicates("visit").set_index("visit")
    means = ["days", "value", "meter_reading", "tide", "meter_tide"]
    result[means], count = by_visit[means].mean(), by_visit.size()
    squares = by_visit["value"].var().fillna(0) * (count - 1)
    meters = result["meter"]
    pooled = squares.groupby(meters).transform("sum") / (count - 1).groupby(meters).transform("sum").clip(lower=1)
    # A few repeats say little of their own scatter, so the meter's counts as four more.
    result["scatter"] = (squares + 4 * pooled) / (count + 3) / count
    return result.reset_index()
