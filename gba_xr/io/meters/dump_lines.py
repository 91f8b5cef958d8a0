"""What the readers of meters' files share: rows from lines, and what to do with a damaged one."""

import math
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.network.readings import abridged_list, describe_rows

#: One reading, by the names in `network.readings.VARIABLES`.
Row = dict[str, Any]
#: Longitude and latitude in degrees, and height in metres.
Position = tuple[float, float, float]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f]")
#: A typed position or height that is further than this from the meter's GNSS is another station's.
_STALE_DEGREES = 0.001
_STALE_METRES = 50


def parse_number(text: str) -> float:
    """NaN for the marks of no value and of an overflow."""
    return float(text.replace(",", ".")) if text.strip("-* ") else math.nan


def parse_label(text: str) -> str:
    """A station's or a line's number without trailing zeros. A meter writes station 10 as 10.0000000."""
    return re.sub(r"(\.\d*?[1-9])0+(?=\D?$)|\.0*(?=\D?$)", lambda match: match[1] or "", text)


def parse_serial(text: str) -> str:
    """A meter's serial number without leading zeros."""
    return text.strip(" .").lstrip("0") or "0"


def parse_lines(text: str, name: str, parse: Callable[[str], Row | None]) -> pd.DataFrame:
    """The readings in a file. Rows that are damaged are left out, and those that overflowed are switched off.

    `parse` is given each line that is not empty. It returns None for a line of a header, and raises ValueError or
    LookupError for a row that it cannot read.
    """
    lines = text.split("\n")
    rows: list[Row] = []
    damaged = []
    last_field_length = 0
    for line_number, line in enumerate(lines, 1):
        line = _CONTROL_CHARACTERS.sub("", line).strip(" ")
        fields = re.split(r"[\s,]+", line)
        if not any(fields):
            continue
        lacks_line_end = line_number == len(lines)
        try:
            row = parse(line)
            # With no line end after it, a last field that is shorter than the one above may have lost digits.
            if row is not None and lacks_line_end and len(fields[-1]) < last_field_length:
                raise ValueError
        except (ValueError, LookupError):
            if lacks_line_end:
                warn(
                    f"{name} ends in the middle of line {line_number}, at {fields[0][:20]!r}, which is left out. More "
                    "may be missing: copy the file from the meter again.",
                    label="cut_off",
                )
            else:
                damaged.append(f"line {line_number} ({fields[0][:20]!r})")
            continue
        if row is not None:
            rows.append(row | {"file": name, "file_line": line_number, "overflow": "**" in line})
            last_field_length = len(fields[-1])

    if not rows:
        raise InputError(f"{name} has no reading that can be read. Copy it from the meter again, and do not edit it.")
    if damaged:
        warn(
            f"{name} has rows that cannot be read, and are left out: {abridged_list(damaged)}. Mend or delete them.",
            label="damaged",
        )
    readings = pd.DataFrame(rows)
    overflowed = readings.pop("overflow")
    if overflowed.any():
        warn(
            f"these rows have ****** for a value, and are switched off: {describe_rows(readings[overflowed])}.",
            label="overflow",
        )
        readings.loc[overflowed, "meter_reading"] = math.nan
    return readings.assign(active=~overflowed)


def typed_or_gnss(typed: Position, gnss: Position) -> Row:
    """A reading's position. What was typed is the better, unless the meter's GNSS shows it to be stale."""
    longitude, latitude, height = typed
    gnss_longitude, gnss_latitude, gnss_height = gnss
    if math.isfinite(gnss_longitude + gnss_latitude) and (gnss_longitude or gnss_latitude):
        east = (longitude - gnss_longitude) * math.cos(math.radians(gnss_latitude))
        agrees = math.hypot(east, latitude - gnss_latitude) < _STALE_DEGREES
        if not agrees:
            longitude, latitude = gnss_longitude, gnss_latitude
        if not agrees or abs(height - gnss_height) > _STALE_METRES:
            height = math.nan
    # Zeros are what the meter writes where nothing was typed.
    if not (longitude or latitude):
        return {}
    return {"longitude": longitude, "latitude": latitude, "height": height or math.nan}
