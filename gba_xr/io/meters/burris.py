"""ZLS Burris."""

import re

import pandas as pd

from gba_xr.io.meters.dump_lines import Row, collected, number

_GAP = r"[ \t,;]+"
_STAMP = r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ \t,;]+(\d\d?:\d\d:\d\d)"
_ROW = re.compile(rf"(\S.*?){_GAP}{_STAMP}((?:{_GAP}[-+*\d.eE]+){{11}})[ \t,;]*")
#: No meter stands this many metres above its mark, so larger heights are in cm.
_HIGHEST = 3.0


def is_own(start: str) -> bool:
    """The first line is already a row."""
    return bool(_ROW.fullmatch(start.lstrip().partition("\n")[0]))


def _parse(line: str) -> Row:
    if not (found := _ROW.fullmatch(line)):
        raise ValueError
    # Some files have no operator between the station and the meter.
    *station, meter = (
        part.strip() for part in (re.split("[\t,;]", found[1]) if re.search("[\t,;]", found[1]) else found[1].split())
    )
    gravity, dial, _, tide, _, _, _, sensor, height, north, east = map(number, re.split(_GAP, found[4])[1:])
    return ({"longitude": east, "latitude": north, "height": height or None} if east or north else {}) | {
        "name": " ".join(station[:-1]) or station[0],
        "meter": meter,
        "stamp": f"{found[2]} {found[3]}",
        "meter_reading": gravity - tide,
        "meter_tide": 0.0 - tide,
        "dial": dial,
        "sensor_height": sensor,
    }


def read(text: str, name: str) -> pd.DataFrame:
    frame = collected(text, name, _parse)
    return frame.assign(sensor_height=frame["sensor_height"] / (100 if frame["sensor_height"].max() > _HIGHEST else 1))
