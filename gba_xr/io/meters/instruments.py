"""The relative gravimeters whose own files can be read.

To add a meter, write a module like `burris`, with two functions, and list them in `METER_FORMATS`:

- `recognises(start)` says whether the start of a file's text is this meter's.
- `read(text, name)` gives a DataFrame with a row for each reading, most easily by `dump_lines.parse_lines`. Its columns
  are among `network.readings.VARIABLES`, and it needs `name`, `meter_reading` and `time`. `meter_reading` is in mGal,
  without the meter's tide correction. Where the order of day and month is the user's setting, give the text of the
  date and time as `stamp`, in place of `time`. The clock is on UTC unless there is a `utc_offset`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from gba_xr.io.meters import burris, cg3, cg5, cg6, lynx, sensor_heights, times
from gba_xr.io.reading.tables.table import Sheet

#: A meter is recognised by this many characters.
_START_LENGTH = 20_000


@dataclass(frozen=True)
class MeterFormat:
    """The file that one kind of meter writes."""

    recognises: Callable[[str], bool]
    read: Callable[[str, str], pd.DataFrame]


#: The first that recognises a file reads it.
METER_FORMATS = (
    MeterFormat(lynx.recognises, lynx.read),
    MeterFormat(cg6.recognises, cg6.read),
    MeterFormat(cg3.recognises, cg3.read),
    MeterFormat(cg5.recognises, cg5.read),
    MeterFormat(burris.recognises, burris.read),
)


def read_meter_file(sheet: Sheet, date_order: str | None) -> pd.DataFrame | None:
    """The readings in a meter's own file, with the times of its clock. None if it is no known meter's."""
    start = sheet.text[:_START_LENGTH]
    meter_format = next((candidate for candidate in METER_FORMATS if candidate.recognises(start)), None)
    if meter_format is None:
        return None
    readings = meter_format.read(sheet.text, sheet.name)
    if "sensor_height" in readings:
        readings["sensor_height"] = sensor_heights.possible(
            readings["sensor_height"], sheet.name, readings["file_line"]
        )
    if "stamp" in readings:
        lines = readings["file_line"].to_numpy()
        readings["time"], _ = times.parse_stamps(readings.pop("stamp"), date_order, sheet.name, lines)
    return readings.assign(utc_offset=readings.get("utc_offset", 0.0))
