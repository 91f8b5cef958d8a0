"""Scintrex meters know a station by its line and its number. A number may be one station on all lines, or not."""

import pandas as pd

from gba_xr._quality import warn
from gba_xr._remedy import remedy
from gba_xr.network.readings import describe_rows

#: The values of columns={"name": ...} that settle it.
BY_STATION = "station"
BY_LINE_AND_STATION = "line+station"
#: Readings of one station differ by less than this in a day, mGal.
_DAILY_SPREAD = 1.0
#: A longer pause than this ends a day's work.
_OVERNIGHT = pd.Timedelta(hours=6)


def with_station_names(readings: pd.DataFrame, rule: object) -> pd.DataFrame:
    """The readings with names of the form LINE/STATION where `rule` asks for them or, without one, the readings do."""
    if rule in (BY_STATION, BY_LINE_AND_STATION):
        needs_line = pd.Series(rule == BY_LINE_AND_STATION, readings.index)
    else:
        needs_line = readings["name"].isin(_reused_numbers(readings))
    needs_line &= readings["survey_line"] != ""
    if not needs_line.any():
        return readings
    return readings.assign(name=readings["name"].where(~needs_line, readings["survey_line"] + "/" + readings["name"]))


def _reused_numbers(readings: pd.DataFrame) -> list[str]:
    """The numbers that stand for other stations on other lines, with a warning.

    If gravity shows that some do, all do, but for a base: one that opens a day and reads alike on all lines.
    """
    is_numbered = (readings["survey_line"] != "") & readings["name"].str.fullmatch(r"-?[\d.]+[NSEW]?")
    numbered = readings[is_numbered & readings["active"]]
    if numbered["survey_line"].nunique() < 2:
        return []
    numbered = numbered.sort_values(["meter", "time"])
    opens_day = (numbered["meter"] != numbered["meter"].shift()) | (numbered["time"].diff() > _OVERNIGHT)
    day = opens_day.cumsum().rename("day")
    line_medians = numbered.groupby([day, "name", "survey_line"])["meter_reading"].median().groupby(["day", "name"])
    spreads = (line_medians.max() - line_medians.min()).groupby("name").max()
    # One number is not enough, since a tare between two lines would part one station's readings too.
    if (spreads > _DAILY_SPREAD).sum() < 2:
        return []

    line_counts = numbered.groupby("name")["survey_line"].nunique()
    on_several_lines = line_counts.index[line_counts > 1]
    first_of_day = set(numbered["name"].groupby(day).first())
    reused = [name for name in on_several_lines if name not in first_of_day or spreads[name] > _DAILY_SPREAD]
    warn(
        "these numbers stand for other stations on other lines, so each is now named LINE/STATION: "
        f"{describe_rows(numbered[numbered['name'].isin(reused)].drop_duplicates('name'))}. "
        + remedy("To settle it yourself, give {}, or 'line+station'.", "open_readings", columns={"name": "station"}),
        label="names",
    )
    return reused
