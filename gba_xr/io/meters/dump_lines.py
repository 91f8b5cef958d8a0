"""What the meters' readers share: rows from lines, and what to do with a damaged one."""

import math
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.network.readings import abridged_list, describe_rows

Row = dict[str, Any]


def number(text: str) -> float:
    """NaN for the marks of no value and of an overflow."""
    return math.nan if not text.strip("-* ") else float(text.replace(",", "."))


def label(text: str) -> str:
    """A meter writes station 10 as 10.0000000."""
    return re.sub(r"(\.\d*?[1-9])0+(?=\D?$)|\.0*(?=\D?$)", lambda found: found[1] or "", text)


def serial(text: str) -> str:
    return text.strip(" .").lstrip("0") or "0"


def collected(text: str, name: str, parse: Callable[[str], Row | None]) -> pd.DataFrame:
    """`parse` is given each line in turn. It gives None for a header, and raises for a row that it cannot read."""
    lines, rows, damaged, width = text.split("\n"), list[Row](), [], 0
    for count, line in enumerate(lines, 1):
        if (
            not (fields := re.split(r"[\s,]+", line := re.sub(r"[\x00-\x08\x0b-\x1f]", "", line).strip(" ")))[0]
            and len(set(fields)) == 1
        ):
            continue
        is_last = count == len(lines)
        try:
            row = parse(line)
            # With no line end after it, a last field that is shorter than the one above may have lost digits.
            if row is not None and is_last and len(fields[-1]) < width:
                raise ValueError
        except (ValueError, LookupError):
            if not is_last:
                damaged.append(f"line {count} ({fields[0][:20]!r})")
                continue
            warn(
                f"cut_off: {name} ends in the middle of line {count}, at {fields[0][:20]!r}, which is left out. More "
                "may be missing: copy the file from the meter again."
            )
            continue
        if row is not None:
            rows.append(row | {"file": name, "file_line": count, "overflow": "**" in line})
            width = len(fields[-1])
    if not rows:
        raise InputError(f"{name} has no reading that can be read. Copy it from the meter again, and do not edit it.")
    if damaged:
        warn(
            f"damaged: {name} has rows that cannot be read, and are left out: {abridged_list(damaged)}. Mend "
            "or delete them."
        )
    frame = pd.DataFrame(rows)
    if (overflow := frame.pop("overflow")).any():
        warn(f"overflow: these rows have ****** for a value, and are switched off: {describe_rows(frame[overflow])}.")
        frame.loc[overflow, "meter_reading"] = math.nan
    return frame.assign(active=~overflow)


def typed_or_gnss(typed: tuple[float, float, float], gnss: tuple[float, float, float]) -> Row:
    """Longitude, latitude and height. What was typed is the better, unless the meter's GNSS shows it to be stale."""
    (x, y, height), has_fix = typed, math.isfinite(gnss[0] + gnss[1]) and any(gnss[:2])
    if has_fix and not math.hypot((x - gnss[0]) * math.cos(math.radians(gnss[1])), y - gnss[1]) < 0.001:
        x, y, height = *gnss[:2], math.nan
    if not height or (has_fix and abs(height - gnss[2]) > 50):
        height = math.nan
    return {"longitude": x, "latitude": y, "height": height} if x or y else {}
