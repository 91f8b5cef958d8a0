"""The files of Scintrex CG-3 and CG-3M meters: a header for each day and line, and rows that have no date."""

import datetime
import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, parse_label, parse_lines, parse_number, parse_serial

#: The pattern and the sign of each number in a header. Longitude and the difference from GMT count to the west.
_HEADER_NUMBERS = {"latitude": (r"Deg\.Lat", 1), "longitude": (r"Deg\.Long", -1), "utc_offset": ("GMT Diff", -1)}
#: The longest time from one row to the next.
_LONGEST_MOVE = datetime.timedelta(hours=6)
_LONGEST_STAY = datetime.timedelta(hours=18)


def recognises(start: str) -> bool:
    return bool(re.search(r"AUTOGRAV|Ser No:.*\n.*Line:", start))


def read(text: str, name: str) -> pd.DataFrame:
    return parse_lines(text, name, _Parser().parse_line)


class _Parser:
    """Keeps the last header, and the station and the time of the row above."""

    def __init__(self) -> None:
        self.header: Row = {"position_source": "header"}
        self.date: datetime.date | None = None
        self.last_station = ""
        self.last_time: datetime.datetime | None = None

    def parse_line(self, line: str) -> Row | None:
        if not re.match(r"-?\d", line):
            self._parse_header(line)
            return None
        station, gravity, _, _, _, _, tide, _, _, clock = re.sub(r"(?<=\d)\*(?!\*)", " ", line).split()
        return self.header | {
            "name": parse_label(station),
            "time": self._time(station, clock),
            "meter_reading": parse_number(gravity) - parse_number(tide),
            "meter_tide": -parse_number(tide),
        }

    def _parse_header(self, line: str) -> None:
        if match := re.search(r"Ser No:\s*(\S+)", line):
            self.header["meter"] = parse_serial(match[1])
        if match := re.search(r"Line:\s*(\S+).*Date:\s*(\d+)/\s*(\d+)/\s*(\d+)", line):
            year, month, day = map(int, match.groups()[1:])
            if year < 100:
                year = 1970 + (year - 70) % 100
            self.header["survey_line"] = parse_label(match[1])
            self.date = datetime.date(year, month, day)
            self.last_time = None
        for key, (pattern, sign) in _HEADER_NUMBERS.items():
            if match := re.search(rf"{pattern}[a-z.]*:\s*([-+]?[\d.]+)", line):
                self.header[key] = sign * float(match[1]) + 0.0  # which makes 0.0 of -0.0

    def _time(self, station: str, clock: str) -> datetime.datetime:
        """The rows are often sorted by station, so only a short step from the row above can pass midnight."""
        if self.date is None:
            raise ValueError
        time = datetime.datetime.combine(self.date, datetime.time.fromisoformat(clock.zfill(8)))
        if self.last_time is not None:
            step = (time - self.last_time) % datetime.timedelta(days=1)
            if step < (_LONGEST_STAY if station == self.last_station else _LONGEST_MOVE):
                time = self.last_time + step
        self.last_station = station
        self.last_time = time
        return time
