"""Scintrex CG-6, as the Lynx tablet writes it: a header for each occupation, and a row for each second."""

import datetime
import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, collected, number, serial, typed_or_gnss

_TIME = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second")


def is_own(start: str) -> bool:
    return bool(re.search(r"^/\s*Column Headers:", start, re.M))


def read(text: str, name: str) -> pd.DataFrame:
    settings: dict[str, str] = {}
    columns: list[str] = []

    def parse(line: str) -> Row | None:
        if line.startswith("/"):
            key, colon, value = (part.strip() for part in line[1:].partition(":"))
            if colon:
                settings[key] = value
                columns[:] = [] if key == "Column Headers" else columns
            elif key:
                columns.append(key.partition("(")[0])
            return None
        cells = dict(zip(columns, map(number, line.split()), strict=True))
        tides = {"Tidal Correction": cells["TidalCorr"], "Ocean Load Correction": cells.get("LoadCorr", 0.0)}
        applied = sum(tide for key, tide in tides.items() if settings.get(key) == "Enabled")
        year, month, day, hour, minute, second = (int(cells[key]) for key in _TIME)
        typed = cells["Longitude"], cells["Latitude"], cells["Elevation"]
        return typed_or_gnss(typed, (cells["GPSLong"], cells["GPSLat"], cells["GPSOrthHgt"])) | {
            "name": settings["Station"],
            "meter": serial(settings.get("Meter", "")),
            "survey_line": settings.get("Line", ""),
            "note": settings.get("Notes", ""),
            "time": datetime.datetime(year, month, day, hour, minute, second, 1000 * int(cells["MilliSec"])),
            "meter_reading": cells["CorrGravity"] - applied,
            "meter_tide": -sum(tides.values()),
            "sensor_height": cells["InstHeight"] / 100,
        }

    return collected(text, name, parse)
