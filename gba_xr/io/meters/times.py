"""Dates and times as people write them, and from a local clock to UTC."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError, require_number
from gba_xr._remedy import option
from gba_xr.dataset.units import fold

DATE_ORDERS = ("dmy", "mdy", "ymd")
#: How the months begin in English, French, Spanish, Portuguese and German.
_MONTHS = "ja|ene fe mar|mae a[pbv]r ma[yi] jun|juin jul|juil a[ugo] se o[ckut] no d[ei]".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:(?<![\d:])(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?"  # 14:05:30 or 14h05
    r"|(?<=\dt)(\d\d)(\d\d)(\d\d)?)"  # 140530, after the T of ISO 8601
    r"\s*(?P<half_day>[ap])?(?:\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<zone_sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)


def month_number(word: str) -> int:
    """From a month's number or name. 0 if it is neither."""
    if word.isdigit():
        return int(word)
    return next((number for number, start in enumerate(_MONTHS, 1) if re.match(start, fold(word))), 0)


def _dates_by_order(text: str) -> dict[str, datetime.datetime]:
    """The date that a text means in each order that makes it one."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        seconds = round(86_400 * float(text.replace(",", ".")))
        return dict.fromkeys(DATE_ORDERS, _EXCEL_EPOCH + datetime.timedelta(seconds=seconds))
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text))
    parts = [part for part in re.findall(r"\d+|[a-z]+", text) if part not in ("st", "nd", "rd", "th", "de", "of")]
    if len(parts) != 3:
        return {}

    dates = {}
    for order in DATE_ORDERS:
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        if len(day) > 2 or len(year) not in (2, 4):
            continue
        try:
            full_year = int(year) if len(year) == 4 else 1950 + (int(year) - 50) % 100
            dates[order] = datetime.datetime(full_year, month_number(month), int(day))
        except ValueError:
            continue
    # With points between the numbers or a word in the middle, the day comes first wherever people write so.
    if "dmy" in dates and (re.fullmatch(r"\d+\. ?\d+\. ?\d+", text) or parts[1].isalpha()):
        return dict.fromkeys(DATE_ORDERS, dates["dmy"])
    # A date with its year first or its month in words says nothing of the order of the others.
    if len(set(dates.values())) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit()):
        return dict.fromkeys(DATE_ORDERS, next(iter(dates.values())))
    return dates


def _split_stamp(stamp: str) -> tuple[str, float, float]:
    """The date's text, the seconds since midnight, and the hours ahead of UTC. What it does not state is NaN."""
    stamp = stamp.lower() if stamp.isascii() else fold(stamp)
    match = _CLOCK.search(stamp)
    if not match:
        is_fraction_of_day = re.fullmatch(r"\d{5}[.,]\d+", stamp)  # which has its time in it
        return stamp, 0.0 if is_fraction_of_day else np.nan, np.nan
    digits = match.group(1, 2, 3) if match[1] else match.group(4, 5, 6)
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in digits)
    if hour > (12 if match["half_day"] else 24) or minute >= 60 or second > 60:
        return stamp, np.nan, np.nan
    if match["half_day"]:
        hour = hour % 12 + (12 if match["half_day"] == "p" else 0)

    utc_offset = 0.0 if match["utc"] else np.nan
    if match["zone_sign"]:
        utc_offset = int(match["zone_hours"]) + int(match["zone_minutes"] or 0) / 60
        if match["zone_sign"] == "-":
            utc_offset = -utc_offset
    date = re.sub(r"(?<=\d)t$", "", stamp[: match.start()].strip(" ,"))
    return date, 3600 * hour + 60 * minute + second, utc_offset


def parse_stamps(
    stamps: pd.Series, date_order: str | None, name: str, lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The times on the clock, NaT for empty text; and the hours ahead of UTC, where the stamps state them.

    All dates must fit one order of day, month and year. `name` and `lines` are the file's, for messages.
    """
    date_texts, seconds, utc_offsets = zip(*map(_split_stamp, stamps.str.strip()), strict=True)
    codes, distinct_texts = pd.factorize(np.array(date_texts, object))
    candidates = [_dates_by_order(text) for text in distinct_texts]

    orders = [date_order] if date_order else list(DATE_ORDERS)
    for code, dates in enumerate(candidates):
        if distinct_texts[code]:
            orders = [order for order in orders if order in dates]
        if not orders:
            row = int(np.argmax(codes == code))
            raise InputError(
                f"{name}, line {lines[row]}: {stamps.iloc[row]!r} is no date and time, or has another order than the "
                "dates above it. Write it as in 2021-08-31 14:05."
            )
    for code, dates in enumerate(candidates):
        meanings = sorted({dates[order].date().isoformat() for order in orders if dates})
        if len(meanings) > 1:
            raise InputError(
                f"{name}, line {lines[np.argmax(codes == code)]}: the date {distinct_texts[code]!r} could be "
                f"{' or '.join(meanings)}. Say whether the day or the month is first: "
                f"give 'dmy' or 'mdy' as {option('open_readings', 'date_order')}."
            )

    days = np.array([dates.get(orders[0]) for dates in candidates], "M8[ns]")[codes]
    times = days + pd.to_timedelta(np.round(seconds, 6), "s").to_numpy("m8[ns]")
    is_incomplete = np.isnat(times) & (stamps.str.strip() != "").to_numpy()
    if is_incomplete.any():
        row = int(is_incomplete.argmax())
        raise InputError(
            f"{name}, line {lines[row]}: {stamps.iloc[row]!r} is no date with a time. Write it as in 2021-08-31 14:05."
        )
    return times, np.array(utc_offsets)


def hours_ahead(times: pd.Series, utc_offset: Any, name: str) -> Any:
    """How far a clock was ahead of UTC: the number of hours given, or those of a named time zone at each time."""
    if not isinstance(utc_offset, str):
        hours = require_number("utc_offset", utc_offset, "hours")
        if abs(hours) > 24:
            raise InputError(
                f"utc_offset={hours:g} is not in hours. Give how far the clock was ahead of UTC, such as -7."
            )
        return hours
    try:
        local = times.dt.tz_localize(zoneinfo.ZoneInfo(utc_offset), ambiguous="NaT", nonexistent="NaT")
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"utc_offset={utc_offset!r} is no time zone. Give hours, or a name like 'Europe/Oslo'."
        ) from None
    at_changeover = times[local.isna() & times.notna()]
    if len(at_changeover):
        raise InputError(
            f"{name}: the clocks of {utc_offset} changed at {at_changeover.iloc[0]}. Give utc_offset in hours."
        )
    return (times - local.dt.tz_convert(None)) / pd.Timedelta(hours=1)
