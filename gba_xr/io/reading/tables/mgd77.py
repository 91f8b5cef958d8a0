"""Ships' records in NOAA's MGD77 format. Their gravity has the Eötvös correction in it already."""

import re

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading.tables.table import Table

_WIDTH = 120
#: The first and last column of each field, counted from 1, and the value of its last digit.
_FIELDS = {
    "latitude": (28, 35, 1e-5),
    "longitude": (36, 44, 1e-5),
    "water_depth": (52, 57, 0.1),
    "gravity (mGal)": (91, 97, 0.1),
    "eotvos_correction (mGal)": (98, 103, 0.1),
    "free_air_anomaly (mGal)": (104, 108, 0.1),
}
#: A data record: its type, the survey, and the digits of the time and the position.
_RECORD = re.compile(rb"^[35].{8}[-+ \d.]{18}[-+ \d][- \d]{6}\d[-+ \d][- \d]{7}\d[^,;\t\n]{76}$", re.M)


def is_mgd77(content: bytes) -> bool:
    """The header, if there is one, has 24 lines of 80 characters."""
    return bool(_RECORD.search(content[: 30 * _WIDTH]))


def _field(records: pd.Series, first: int, last: int, scale: float) -> np.ndarray:
    """Nines mean no value."""
    text = records.str.slice(first - 1, last)
    return np.round(
        pd.to_numeric(text.where(~text.str.fullmatch(r"[-+ 9]9+"), ""), errors="coerce").to_numpy(float) * scale, 6
    )


def read_mgd77(content: bytes, name: str) -> Table:
    lines = pd.Series(content.decode().split("\n"), dtype=object)
    start = content.count(b"\n", 0, _RECORD.search(content).start())  # type: ignore[union-attr]
    records = lines[start:][lines[start:].str.strip() != ""]
    if (odd := records[(records.str.len() != _WIDTH) | ~records.str[0].isin(["3", "5"])]).size:
        raise InputError(
            f"{name}, line {odd.index[0] + 1} is no MGD77 record of {_WIDTH} characters. Mend or delete it; if it is "
            "the last, the file may be cut short."
        )
    columns = {header: _field(records, *field) for header, field in _FIELDS.items()}
    gravity, anomaly = (np.isfinite(columns[header]) for header in ("gravity (mGal)", "free_air_anomaly (mGal)"))
    if not gravity.any():
        del columns["gravity (mGal)"]
    elif count := np.count_nonzero(anomaly & ~gravity):
        warn(
            f"{name}: {count:,} records, such as line {records.index[(anomaly & ~gravity).argmax()] + 1}, have a "
            "free-air anomaly but no gravity, which is the observation. To use the anomalies throughout, give "
            "columns={'free_air_anomaly': 'free_air_anomaly (mGal)'} (--column)."
        )
    minutes = np.nan_to_num(_field(records, 23, 27, 1e-3)) + 60 * np.nan_to_num(_field(records, 10, 12, 1.0))
    hours = pd.to_datetime(records.str.slice(12, 22).str.replace(" ", "0"), format="%Y%m%d%H", errors="coerce")
    columns = {
        "survey": records.str.slice(1, 9).str.strip().to_numpy(object),
        "time": (hours + pd.to_timedelta(minutes, "min")).dt.round("ms").to_numpy("M8[ns]"),
        **columns,
        "platform": np.full(records.size, "ship", object),
    }
    series = [pd.Series(values, dtype=values.dtype) for values in columns.values()]
    units = ["m" if header == "water_depth" else "" for header in columns]
    return Table(name, list(columns), series, records.index.to_numpy() + 1, units=units)
