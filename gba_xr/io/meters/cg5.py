"""Scintrex CG-5."""

import datetime
import math
import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, collected, label, number, serial

#: The sensor is this far below the meter's top, m.
_SENSOR_DEPTH = 0.211
_ROW = re.compile(r"^[ \t]*(?:[-\d.*NSEW]+[ \t]+){11}\d\d:\d\d:\d\d[ \t]+\d+\.\d+[ \t]", re.M)


def is_own(start: str) -> bool:
    return bool(re.search(r"^/\s*CG-5 S|^/-+(LINE|LAT)-+", start, re.M) or _ROW.search(start))


def _date(text: str) -> datetime.date:
    year, month, day = map(int, text.split("/"))
    return datetime.date(year, month, day)


def _noted_station(note: str) -> Row:
    """A note is the name, and then the height of the meter's top in cm: above the ground, and above the mark."""
    name, *rest = note.split()
    if not (1 <= len(rest) <= 2 and all(re.fullmatch(r"-?\d+\.?\d*", part) for part in rest)):
        return {"name": note}
    return {"name": name, "sensor_height": float(rest[-1]) / 100 - _SENSOR_DEPTH}


class _Parser:
    def __init__(self) -> None:
        self.settings: dict[str, str] = {}
        self.has_places: bool | None = None
        #: The date at which the rows' decimal time is zero.
        self.origin: datetime.date | None = None
        self.fields = 0

    def __call__(self, line: str) -> Row | None:
        if line.startswith("/-"):
            self.has_places, self.fields = "-LAT-" in line, 0
        elif line.startswith("/"):
            key, _, value = (part.strip() for part in line[1:].partition(":"))
            self.settings[key.upper().rstrip(".")] = value
            self.origin = None if key == "Date" else self.origin
        elif not line.startswith(("Line", "#")):
            return self._row(re.sub(r"/\s+", "/", line).split())
        return None

    def _header(self) -> Row:
        settings, found = self.settings, dict[str, object](position_source="header")
        for role, key in (("longitude", "LONG"), ("latitude", "LAT")):
            if key in settings:
                value, letter = settings[key].rstrip("NSEW "), settings[key][-1]
                found[role] = -abs(float(value)) if letter in "SW" else float(value)
        found |= {"meter": serial(settings["INSTRUMENT S/N"])} if "INSTRUMENT S/N" in settings else {}
        return found | {"utc_offset": 0.0 - float(settings.get("GMT DIFF", 0)), "note": settings.get("NOTE", "")}

    def _time(self, clock: str, decimal: str, date: list[str]) -> datetime.datetime:
        time = datetime.time.fromisoformat(clock)
        if date:
            return datetime.datetime.combine(_date(*date), time)
        days = math.floor(float(decimal))
        if self.origin is None:
            is_next_day = clock < self.settings.get("TIME", "")[:2]
            self.origin = _date(self.settings["DATE"]) - datetime.timedelta(days - is_next_day)
        return datetime.datetime.combine(self.origin + datetime.timedelta(days), time)

    def _row(self, fields: list[str]) -> Row:
        first, second, _, gravity, _, _, _, _, tide, _, _, clock, decimal, terrain, *date = fields
        if len(date) > 1 or len(fields) < self.fields:
            raise ValueError
        row, self.fields = self._header(), len(fields)
        if self.has_places is None:  # no line of columns has said it
            self.has_places = all(re.fullmatch(r"-?\d{1,3}\.\d{3}0*[1-9]\d*", part) for part in (first, second))
        if self.has_places:
            row |= {"latitude": float(first), "longitude": float(second), "position_source": "meter"}
            row |= _noted_station(row["note"]) if row["note"] else {"name": f"{float(first):.4f} {float(second):.4f}"}
        else:
            row |= {"name": label(second), "survey_line": label(first)}
            self.settings.pop("NOTE", None)
        # The columns of the corrections are filled in even if they were not applied.
        applied = number(tide) * (self.settings.get("TIDE CORRECTION") != "NO")
        applied += number(terrain) * (self.settings.get("TERRAIN CORR") == "YES")
        return row | {
            "time": self._time(clock, decimal, date),
            "meter_reading": number(gravity) - applied,
            "meter_tide": -number(tide),
        }


def read(text: str, name: str) -> pd.DataFrame:
    return collected(text, name, _Parser())
