"""Scintrex meters know a station by its line and its number. A number may be one station on all lines, or not."""

import pandas as pd

from gba_xr._quality import warn
from gba_xr.network.readings import describe_rows

#: Readings of one station differ by less than this in a day, mGal.
_SAME = 1.0


def _by_line(readings: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    chosen = chosen & (readings["survey_line"] != "")
    return readings.assign(name=readings["name"].where(~chosen, readings["survey_line"] + "/" + readings["name"]))


def named(readings: pd.DataFrame, rule: str | None) -> pd.DataFrame:
    """Without a rule, the readings decide. If some numbers are reused, all are but one that opens a day."""
    if rule is not None:
        return _by_line(readings, pd.Series(rule == "line+station", readings.index))
    own = readings[
        (readings["survey_line"] != "") & readings["name"].str.fullmatch(r"-?[\d.]+[NSEW]?") & readings["active"]
    ]
    if own["survey_line"].nunique() < 2:
        return readings
    own = own.sort_values(["meter", "time"])
    day = ((own["meter"] != own["meter"].shift()) | (own["time"].diff() > pd.Timedelta(hours=6))).cumsum()
    levels = own.groupby([day.rename("day"), "name", "survey_line"])["meter_reading"].median().groupby(["day", "name"])
    spans = (levels.max() - levels.min()).groupby("name").max()
    lines = own.groupby("name")["survey_line"].nunique()
    # A tare between two lines would part one station's readings too.
    if (spans > _SAME).sum() < 2:
        return readings
    opens = set(own["name"].groupby(day).first())
    reused = [name for name in lines.index[lines > 1] if name not in opens or spans[name] > _SAME]
    warn(
        f"names: these numbers stand for other stations on other lines, so each is now named LINE/STATION: "
        f"{describe_rows(own[own['name'].isin(reused)].drop_duplicates('name'))}. To settle it yourself, give "
        "columns={'name': 'station'} or 'line+station' (--column name=station)."
    )
    return _by_line(readings, readings["name"].isin(reused))
