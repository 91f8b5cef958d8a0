"""The files of a Scintrex CG-6's Lynx tablet: a header for each occupation, and a row for each second."""

import datetime
import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, parse_lines, parse_number, parse_serial, typed_or_gnss

_TIME_COLUMNS = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second")


def recognises(start: str) -> bool:
    return bool(re.search(r"^/\s*Column Headers:", start, re.M))


def read(text: str, name: str) -> pd.DataFrame:
    return parse_lines(text, name, _Parser().parse_line)


class _Parser:
    """Keeps the settings and the columns from the last header."""

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}
        self.columns: list[str] = []

    def parse_line(self, line: str) -> Row | None:
        if not line.startswith("/"):
            return self._parse_row(line)
        key, colon, value = (part.strip() for part in line[1:].partition(":"))
        if colon:
            self.settings[key] = value
            if key == "Column Headers":  # each column then has a line of its own
                self.columns = []
        elif key:
            self.columns.append(key.partition("(")[0])
        return None

    def _parse_row(self, line: str) -> Row:
        settings = self.settings
        cells = dict(zip(self.columns, map(parse_number, line.split()), strict=True))
        tides = {"Tidal Correction": cells["TidalCorr"], "Ocean Load Correction": cells.get("LoadCorr", 0.0)}
        applied = sum(tide for key, tide in tides.items() if settings.get(key) == "Enabled")
        year, month, day, hour, minute, second = (int(cells[column]) for column in _TIME_COLUMNS)
        typed = cells["Longitude"], cells["Latitude"], cells["Elevation"]
        gnss = cells["GPSLong"], cells["GPSLat"], cells["GPSOrthHgt"]
        return typed_or_gnss(typed, gnss) | {
            "name": settings["Station"],
            "meter": parse_serial(settings.get("Meter", "")),
            "survey_line": settings.get("Line", ""),
            "note": settings.get("Notes", ""),
            "time": datetime.datetime(year, month, day, hour, minute, second, 1000 * int(cells["MilliSec"])),
            "meter_reading": cells["CorrGravity"] - applied,
            "meter_tide": -sum(tides.values()),
            "sensor_height": cells["InstHeight"] / 100,
        }
