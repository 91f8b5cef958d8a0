"""Ships' records in NOAA's MGD77 format. Their gravity has the Eötvös correction in it already."""

import re

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading.tables.table import Sheet, Table, TableOptions

_RECORD_LENGTH = 120
_GRAVITY = "gravity (mGal)"
_ANOMALY = "free_air_anomaly (mGal)"
#: The first and last column of each field, counted from 1, and the value of its last digit.
_FIELDS = {
    "latitude": (28, 35, 1e-5),
    "longitude": (36, 44, 1e-5),
    "water_depth": (52, 57, 0.1),
    _GRAVITY: (91, 97, 0.1),
    "eotvos_correction (mGal)": (98, 103, 0.1),
    _ANOMALY: (104, 108, 0.1),
}
_TIME_ZONE_HOURS = (10, 12, 1.0)
_MINUTES = (23, 27, 1e-3)
#: A data record: its type, the survey, and the digits of the time and the position.
_RECORD = re.compile(rb"^[35].{8}[-+ \d.]{18}[-+ \d][- \d]{6}\d[-+ \d][- \d]{7}\d[^,;\t\n]{76}$", re.M)


def is_mgd77(sheet: Sheet) -> bool:
    """Whether a data record comes soon. The header, if there is one, has 24 lines of 80 characters."""
    return bool(_RECORD.search(sheet.utf8[: 30 * _RECORD_LENGTH]))


def read_mgd77(sheet: Sheet, options: TableOptions) -> Table:
    """The survey, the time in UTC, the position in degrees, the depth in metres, and the gravity fields in mGal."""
    records = _data_records(sheet)
    columns = {header: _field(records, *field) for header, field in _FIELDS.items()}
    has_gravity = np.isfinite(columns[_GRAVITY])
    only_anomaly = np.isfinite(columns[_ANOMALY]) & ~has_gravity
    if not has_gravity.any():
        del columns[_GRAVITY]
    elif only_anomaly.any():
        warn(
            f"{sheet.name}: {only_anomaly.sum():,} records, such as line {records.index[only_anomaly.argmax()] + 1}, "
            "have a free-air anomaly but no gravity, which is the observation. To use the anomalies throughout, give "
            "columns={'free_air_anomaly': 'free_air_anomaly (mGal)'} (--column)."
        )
    columns = {
        "survey": records.str.slice(1, 9).str.strip().to_numpy(object),
        "time": _times(records),
        **columns,
        "platform": np.full(records.size, "ship", object),
    }
    return Table(
        sheet.name,
        headers=list(columns),
        columns=[pd.Series(values, dtype=values.dtype) for values in columns.values()],
        lines=records.index.to_numpy() + 1,
        units=["m" if header == "water_depth" else "" for header in columns],
    )


def _data_records(sheet: Sheet) -> pd.Series:
    """The lines under the header, indexed by their number from 0."""
    first_record = _RECORD.search(sheet.utf8)
    assert first_record is not None
    header_lines = sheet.utf8.count(b"\n", 0, first_record.start())
    lines = pd.Series(sheet.text.split("\n"), dtype=object)[header_lines:]
    records = lines[lines.str.strip() != ""]
    malformed = records[(records.str.len() != _RECORD_LENGTH) | ~records.str[0].isin(["3", "5"])]
    if malformed.size:
        raise InputError(
            f"{sheet.name}, line {malformed.index[0] + 1} is no MGD77 record of {_RECORD_LENGTH} characters. Mend or "
            "delete it; if it is the last, the file may be cut short."
        )
    return records


def _field(records: pd.Series, first: int, last: int, scale: float) -> np.ndarray:
    """A field's values. Nines mean that it has none."""
    digits = records.str.slice(first - 1, last)
    digits = digits.where(~digits.str.fullmatch(r"[-+ 9]9+"), "")
    return np.round(pd.to_numeric(digits, errors="coerce").to_numpy(float) * scale, 6)


def _times(records: pd.Series) -> np.ndarray:
    hours = pd.to_datetime(records.str.slice(12, 22).str.replace(" ", "0"), format="%Y%m%d%H", errors="coerce")
    minutes = np.nan_to_num(_field(records, *_MINUTES)) + 60 * np.nan_to_num(_field(records, *_TIME_ZONE_HOURS))
    return (hours + pd.to_timedelta(minutes, "min")).dt.round("ms").to_numpy("M8[ns]")
