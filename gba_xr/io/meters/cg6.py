"""Scintrex CG-6, as the meter itself writes it."""

import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, collected, number, serial, typed_or_gnss

_COLUMNS = re.compile(r"^/Station([\t,; ])\s*Date", re.M)


def is_own(start: str) -> bool:
    return bool(_COLUMNS.search(start))


def read(text: str, name: str) -> pd.DataFrame:
    header: Row = {}
    columns: list[str] = []
    delimiter = next(_COLUMNS.finditer(text))[1].strip(" ") or None

    def parse(line: str) -> Row | None:
        if line.startswith("/"):
            if _COLUMNS.match(line):
                columns[:] = line[1:].rstrip(delimiter).split(delimiter)
            elif found := re.search(r"Serial Number:\W*(\w+)", line):
                header["meter"] = serial(found[1])
            return None
        cells = dict(zip(columns, (cell.strip() for cell in line.rstrip(delimiter).split(delimiter)), strict=True))
        switches = next(column for column in columns if column.startswith("Corrections["))
        kinds = switches.rstrip("]").partition("[")[2].split("-")
        has_tide = cells[switches].zfill(len(kinds))[kinds.index("tide")] == "1"

        def place(source: str) -> tuple[float, float, float]:
            x, y, height = (number(cells.get(axis + source, "")) for axis in ("Lon", "Lat", "Elev"))
            return x, y, height

        return header | typed_or_gnss(place("User"), place("GPS")) | {
            "name": cells["Station"],
            "survey_line": cells.get("Line", ""),
            "stamp": f"{cells['Date']} {cells['Time']}",
            "meter_reading": number(cells["CorrGrav"]) - has_tide * number(cells["TideCorr"]),
            "meter_tide": -number(cells["TideCorr"]),
            "sensor_height": number(cells.get("InstrHeight", "0")),
        }  # fmt: skip

    return collected(text, name, parse)
