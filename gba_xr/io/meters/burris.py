"""The files of ZLS Burris meters: a row for each reading, and no header."""

import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, parse_lines, parse_number
from gba_xr.io.meters.sensor_heights import is_dummy

_GAP = r"[ \t,;]+"
_STAMP = r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ \t,;]+(\d\d?:\d\d:\d\d)"
#: The labels, the date, the time, and eleven numbers.
_ROW = re.compile(rf"(\S.*?){_GAP}{_STAMP}((?:{_GAP}[-+*\d.eE]+){{11}})[ \t,;]*")
#: No meter stands this many metres above its mark, so larger heights are in cm.
_HIGHEST_SENSOR = 3.0


def recognises(start: str) -> bool:
    """The first line is already a row."""
    return bool(_ROW.fullmatch(start.lstrip().partition("\n")[0]))


def read(text: str, name: str) -> pd.DataFrame:
    readings = parse_lines(text, name, _parse_line)
    if readings["sensor_height"].mask(is_dummy(readings["sensor_height"])).max() > _HIGHEST_SENSOR:
        readings.loc[~is_dummy(readings["sensor_height"]), "sensor_height"] /= 100
    return readings


def _parse_line(line: str) -> Row:
    match = _ROW.fullmatch(line)
    if not match:
        raise ValueError
    labels, date, time, numbers = match.groups()
    words = re.split("[\t,;]", labels) if re.search("[\t,;]", labels) else labels.split()
    *station_and_operator, meter = (word.strip() for word in words)
    values = map(parse_number, re.split(_GAP, numbers)[1:])
    gravity, dial, _, tide, _, _, _, sensor_height, height, latitude, longitude = values
    row: Row = {
        # Some files have no operator between the station and the meter.
        "name": " ".join(station_and_operator[:-1]) or station_and_operator[0],
        "meter": meter,
        "stamp": f"{date} {time}",
        "meter_reading": gravity - tide,
        "meter_tide": 0.0 - tide,
        "dial": dial,
        "sensor_height": sensor_height,
    }
    if longitude or latitude:
        row |= {"longitude": longitude, "latitude": latitude, "height": height or None}
    return row
