"""Dates and times as people write them, and from a local clock to UTC."""

import datetime
import re
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError, require_number
from gba_xr.dataset.units import fold

ORDERS = ("dmy", "mdy", "ymd")
#: How the months begin in English, French, Spanish, Portuguese and German.
_MONTHS = "ja|ene fe mar|mae a[pbv]r ma[yi] jun|juin jul|juil a[ugo] se o[ckut] no d[ei]".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:(?<![\d:])(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?<=\dt)(\d\d)(\d\d)(\d\d)?)\s*([ap])?(?:\.?m\.?)?"
    r"\s*(z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EXCEL_ORIGIN = datetime.datetime(1899, 12, 30)


def month_of(word: str) -> int:
    return (
        int(word)
        if word.isdigit()
        else next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, fold(word))), 0)
    )


def _readings_of(text: str) -> dict[str, datetime.datetime]:
    """What a date would be in each order that makes it one."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        seconds = round(86_400 * float(text.replace(",", ".")))
        return dict.fromkeys(ORDERS, _EXCEL_ORIGIN + datetime.timedelta(seconds=seconds))
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text))
    parts = [part for part in re.findall(r"\d+|[a-z]+", text) if part not in ("st", "nd", "rd", "th", "de", "of")]
    found = {}
    for order in ORDERS if len(parts) == 3 else ():
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        try:
            if len(day) < 3 and len(year) in (2, 4):
                whole = int(year) if len(year) == 4 else 1950 + (int(year) - 50) % 100
                found[order] = datetime.datetime(whole, month_of(month), int(day))
        except ValueError:
            continue
    # With points between the numbers or a word in the middle, the day comes first wherever people write so.
    if "dmy" in found and (re.fullmatch(r"\d+\. ?\d+\. ?\d+", text) or parts[1].isalpha()):
        return dict.fromkeys(ORDERS, found["dmy"])
    is_plain = len(set(found.values())) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit())
    return dict.fromkeys(ORDERS, next(iter(found.values()))) if is_plain else found


def _split(stamp: str) -> tuple[str, float, float]:
    """The date's text, the seconds since midnight, and the hours ahead of UTC if it says them."""
    if not (found := _CLOCK.search(stamp)):
        return stamp, 0.0 if re.fullmatch(r"\d{5}[.,]\d+", stamp) else np.nan, np.nan
    parts, (half, utc, sign, hours, minutes) = found.groups()[:6], found.groups()[6:]
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in (parts[:3] if parts[0] else parts[3:]))
    if hour > (12 if half else 24) or minute >= 60 or second > 60:
        return stamp, np.nan, np.nan
    hour = hour % 12 + 12 * (half == "p") if half else hour
    zone = float(f"{sign}1") * (int(hours) + int(minutes or 0) / 60) if sign else 0.0 if utc else np.nan
    return re.sub(r"(?<=\d)t$", "", stamp[: found.start()].strip(" ,")), 3600 * hour + 60 * minute + second, zone


def parse_stamps(stamps: pd.Series, order: str | None, place: Callable[[int], str]) -> tuple[np.ndarray, np.ndarray]:
    """The times on the clock, NaT for empty text; and the offsets that they state."""
    texts, seconds, zones = zip(
        *(_split(s.lower() if s.isascii() else fold(s)) for s in stamps.str.strip()), strict=True
    )
    codes, distinct = pd.factorize(np.array(texts, object))
    options, orders = [_readings_of(text) for text in distinct], [order] if order else list(ORDERS)
    for code, found in enumerate(options):
        if distinct[code] and not (orders := [one for one in orders if one in found]):
            row = int(np.argmax(codes == code))
            raise InputError(
                f"{place(row)}: {stamps.iloc[row]!r} is no date and time, or has another order than the dates above "
                "it. Write it as in 2021-08-31 14:05."
            )
    for code, found in enumerate(options):
        if len(dates := sorted({found[one].date().isoformat() for one in orders if found})) > 1:
            raise InputError(
                f"{place(int(np.argmax(codes == code)))}: the date {distinct[code]!r} could be {' or '.join(dates)}. "
                "Say whether the day or the month is first: date_order='dmy' or 'mdy' (--date-order)."
            )
    days = np.array([found.get(orders[0]) for found in options], "M8[ns]")[codes]
    times = days + pd.to_timedelta(np.round(seconds, 6), "s").to_numpy("m8[ns]")
    if (lacking := np.isnat(times) & (stamps.str.strip() != "").to_numpy()).any():
        row = int(lacking.argmax())
        raise InputError(f"{place(row)}: {stamps.iloc[row]!r} is no date with a time. Write it as in 2021-08-31 14:05.")
    return times, np.array(zones)


def hours_ahead(times: pd.Series, utc_offset: Any, name: str) -> Any:
    """A number of hours, or those of a time zone's name at each time."""
    if not isinstance(utc_offset, str):
        if abs(hours := require_number("utc_offset", utc_offset, "hours")) > 24:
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
    if (odd := local.isna() & times.notna()).any():
        raise InputError(
            f"{name}: the clocks of {utc_offset} changed at {times[odd].iloc[0]}. Give utc_offset in hours."
        )
    return (times - local.dt.tz_convert(None)) / pd.Timedelta(hours=1)
