"""Scintrex CG-3 and CG-3M."""

import datetime
import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, collected, label, number, serial

_NUMBER = r"\s*([-+]?[\d.]+)"
#: To another station, and at the same.
_LONGEST_STEP = datetime.timedelta(hours=6), datetime.timedelta(hours=18)


def is_own(start: str) -> bool:
    return bool(re.search(r"AUTOGRAV|Ser No:.*\n.*Line:", start))


def read(text: str, name: str) -> pd.DataFrame:
    header: Row = {"position_source": "header"}
    #: The header's date, and the station and time of the row above.
    last: Row = {}

    def read_header(line: str) -> None:
        if found := re.search(r"Ser No:\s*(\S+)", line):
            header["meter"] = serial(found[1])
        if found := re.search(r"Line:\s*(\S+).*Date:\s*(\d+)/\s*(\d+)/\s*(\d+)", line):
            year, month, day = map(int, found.groups()[1:])
            header["survey_line"] = label(found[1])
            last.update(date=datetime.date(year if year > 99 else 1970 + (year - 70) % 100, month, day), time=None)
        # Its longitudes, and its difference from GMT, count to the west.
        for key, pattern, sign in (
            ("latitude", r"Deg\.Lat", 1),
            ("longitude", r"Deg\.Long", -1),
            ("utc_offset", "GMT Diff", -1),
        ):
            if found := re.search(rf"{pattern}[a-z.]*:{_NUMBER}", line):
                header[key] = sign * float(found[1]) + 0.0

    def parse(line: str) -> Row | None:
        if not re.match(r"-?\d", line):
            read_header(line)
            return None
        station, gravity, _, _, _, _, tide, _, _, clock = re.sub(r"(?<=\d)\*(?!\*)", " ", line).split()
        time = datetime.datetime.combine(last["date"], datetime.time.fromisoformat(clock.zfill(8)))
        # The rows have no date, and are often sorted by station. Midnight shows as a short step from the row above.
        if last["time"] is not None:
            step = (time - last["time"]) % datetime.timedelta(days=1)
            time = last["time"] + step if step < _LONGEST_STEP[station == last["station"]] else time
        last.update(station=station, time=time)
        readings = {"meter_reading": number(gravity) - number(tide), "meter_tide": -number(tide)}
        return header | {"name": label(station), "time": time} | readings

    return collected(text, name, parse)
