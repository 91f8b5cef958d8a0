"""The files of Scintrex CG-5 meters. A row begins with the line and the station, or with latitude and longitude."""

import datetime
import math
import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, parse_label, parse_lines, parse_number, parse_serial

#: The sensor is this far below the meter's top, m.
_SENSOR_DEPTH = 0.211
_ROW = re.compile(r"^[ \t]*(?:[-\d.*NSEW]+[ \t]+){11}\d\d:\d\d:\d\d[ \t]+\d+\.\d+[ \t]", re.M)
#: A number with more decimals than a station's or a line's would have.
_COORDINATE = re.compile(r"-?\d{1,3}\.\d{3}0*[1-9]\d*")


def recognises(start: str) -> bool:
    return bool(re.search(r"^/\s*CG-5 S|^/-+(LINE|LAT)-+", start, re.M) or _ROW.search(start))


def read(text: str, name: str) -> pd.DataFrame:
    return parse_lines(text, name, _Parser().parse_line)


def _parse_date(text: str) -> datetime.date:
    year, month, day = map(int, text.split("/"))
    return datetime.date(year, month, day)


def _station_in_note(note: str) -> Row:
    """A note is the name, and then the height of the meter's top in cm: above the ground, and above the mark."""
    name, *heights = note.split()
    if not (1 <= len(heights) <= 2 and all(re.fullmatch(r"-?\d+\.?\d*", height) for height in heights)):
        return {"name": note}
    return {"name": name, "sensor_height": float(heights[-1]) / 100 - _SENSOR_DEPTH}


class _Parser:
    """Keeps what the headers above a row have said."""

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}
        #: Whether rows begin with latitude and longitude. None until that is known.
        self.has_coordinates: bool | None = None
        #: The date at which the rows' decimal time is zero.
        self.epoch: datetime.date | None = None
        #: Of the row above.
        self.field_count = 0

    def parse_line(self, line: str) -> Row | None:
        if line.startswith("/-"):
            self.has_coordinates = "-LAT-" in line
            self.field_count = 0
        elif line.startswith("/"):
            key, _, value = (part.strip() for part in line[1:].partition(":"))
            self.settings[key.upper().rstrip(".")] = value
            if key == "Date":
                self.epoch = None
        elif not line.startswith(("Line", "#")):
            return self._parse_row(re.sub(r"/\s+", "/", line).split())
        return None

    def _from_header(self) -> Row:
        settings = self.settings
        row: Row = {"position_source": "header"}
        for role, key in (("longitude", "LONG"), ("latitude", "LAT")):
            if key in settings:
                degrees = float(settings[key].rstrip("NSEW "))
                row[role] = -abs(degrees) if settings[key][-1] in "SW" else degrees
        if "INSTRUMENT S/N" in settings:
            row["meter"] = parse_serial(settings["INSTRUMENT S/N"])
        row["utc_offset"] = 0.0 - float(settings.get("GMT DIFF", 0))
        row["note"] = settings.get("NOTE", "")
        return row

    def _time(self, clock: str, decimal_days: str, date: str | None) -> datetime.datetime:
        """Older files have no date in their rows, so it comes from the header's and the decimal time."""
        time = datetime.time.fromisoformat(clock)
        if date:
            return datetime.datetime.combine(_parse_date(date), time)
        days = datetime.timedelta(math.floor(float(decimal_days)))
        if self.epoch is None:
            self.epoch = _parse_date(self.settings["DATE"]) - days
            if clock < self.settings.get("TIME", "")[:2]:  # midnight has passed since the header
                self.epoch += datetime.timedelta(1)
        return datetime.datetime.combine(self.epoch + days, time)

    def _parse_row(self, fields: list[str]) -> Row:
        first, second, _, gravity, _, _, _, _, tide, _, _, clock, decimal_days, terrain, *date = fields
        if len(date) > 1 or len(fields) < self.field_count:
            raise ValueError
        row = self._from_header()
        self.field_count = len(fields)
        if self.has_coordinates is None:
            self.has_coordinates = bool(_COORDINATE.fullmatch(first) and _COORDINATE.fullmatch(second))
        if self.has_coordinates:
            latitude, longitude = float(first), float(second)
            row |= {"latitude": latitude, "longitude": longitude, "position_source": "meter"}
            row |= _station_in_note(row["note"]) if row["note"] else {"name": f"{latitude:.4f} {longitude:.4f}"}
        else:
            row |= {"name": parse_label(second), "survey_line": parse_label(first)}
            self.settings.pop("NOTE", None)

        # The columns of the corrections are filled in even if they were not applied. One that is NaN voids the row.
        tide_share = 0.0 if self.settings.get("TIDE CORRECTION") == "NO" else 1.0
        terrain_share = 1.0 if self.settings.get("TERRAIN CORR") == "YES" else 0.0
        applied = tide_share * parse_number(tide) + terrain_share * parse_number(terrain)
        return row | {
            "time": self._time(clock, decimal_days, date[0] if date else None),
            "meter_reading": parse_number(gravity) - applied,
            "meter_tide": -parse_number(tide),
        }
