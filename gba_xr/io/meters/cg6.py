"""The files of Scintrex CG-6 meters, as the meter itself writes them."""

import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Position, Row, parse_lines, parse_number, parse_serial, typed_or_gnss

#: The line that names the columns. Its group is the delimiter.
_COLUMN_LINE = re.compile(r"^/Station([\t,; ])\s*Date", re.M)


def recognises(start: str) -> bool:
    return bool(_COLUMN_LINE.search(start))


def read(text: str, name: str) -> pd.DataFrame:
    delimiter = next(_COLUMN_LINE.finditer(text))[1]
    return parse_lines(text, name, _Parser(None if delimiter == " " else delimiter).parse_line)


def _position(cells: dict[str, str], source: str) -> Position:
    """`source` is "User" or "GPS"."""
    longitude, latitude, height = (parse_number(cells.get(axis + source, "")) for axis in ("Lon", "Lat", "Elev"))
    return longitude, latitude, height


def _is_tide_applied(cells: dict[str, str]) -> bool:
    """A column such as Corrections[drift-temp-na-tide-tilt] has a digit for each correction."""
    header = next(header for header in cells if header.startswith("Corrections["))
    corrections = header.rstrip("]").partition("[")[2].split("-")
    return cells[header].zfill(len(corrections))[corrections.index("tide")] == "1"


class _Parser:
    """Keeps the meter's number and the columns from the last header."""

    def __init__(self, delimiter: str | None) -> None:
        self.delimiter = delimiter
        self.header: Row = {}
        self.columns: list[str] = []

    def _split(self, line: str) -> list[str]:
        return line.rstrip(self.delimiter).split(self.delimiter)

    def parse_line(self, line: str) -> Row | None:
        if line.startswith("/"):
            if _COLUMN_LINE.match(line):
                self.columns = self._split(line[1:])
            elif match := re.search(r"Serial Number:\W*(\w+)", line):
                self.header["meter"] = parse_serial(match[1])
            return None
        cells = {column: cell.strip() for column, cell in zip(self.columns, self._split(line), strict=True)}
        tide = parse_number(cells["TideCorr"])
        tide_share = 1.0 if _is_tide_applied(cells) else 0.0
        return {
            **self.header,
            **typed_or_gnss(_position(cells, "User"), _position(cells, "GPS")),
            "name": cells["Station"],
            "survey_line": cells.get("Line", ""),
            "stamp": f"{cells['Date']} {cells['Time']}",
            "meter_reading": parse_number(cells["CorrGrav"]) - tide_share * tide,
            "meter_tide": -tide,
            "sensor_height": parse_number(cells.get("InstrHeight", "0")),
        }
