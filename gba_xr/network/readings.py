"""Readings as a table, and the words that lead a user to one of them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.survey import Survey
from gba_xr.network.tide import days_since_j2000, time_of

#: Each variable of a Dataset of readings: what stands for it where a file has none, its long name and its unit.
VARIABLES: dict[str, tuple[Any, str, str | None]] = {
    "name": ("", "station", None),
    "meter": ("", "gravimeter", None),
    "time": (np.datetime64("NaT", "ns"), "time in UTC", None),
    "meter_reading": (np.nan, "reading, free of the meter's tide correction", "mGal"),
    "meter_tide": (np.nan, "change of gravity by the meter's own tide model", "mGal"),
    "longitude": (np.nan, "longitude", "degrees_east"),
    "latitude": (np.nan, "latitude", "degrees_north"),
    "height": (np.nan, "height above sea level", "m"),
    "ellipsoidal_height": (np.nan, "height above the ellipsoid", "m"),
    "height_error": (np.nan, "standard error of the height", "m"),
    "position_source": ("meter", "where the position is from: table, meter, or header", None),
    "sensor_height": (0.0, "height of the sensor above the station's mark", "m"),
    "loop": ("", "loop in the field book", None),
    "survey_line": ("", "line that was set in the meter", None),
    "dial": (0.0, "setting of the dial", None),
    "active": (True, "whether the reading is to be used", None),
    "note": ("", "note", None),
    "utc_offset": (0.0, "hours by which the clock was ahead of UTC", None),
    "file": ("", "file", None),
    "file_line": (0, "line in the file", None),
}
POSITION_COLUMNS = ["longitude", "latitude", "height", "ellipsoidal_height", "height_error"]
_MOST_LISTED = 8


def name_key(name: Any) -> str:
    """What names have in common that differ only in case or spacing, or as 7, 007 and 7.0 do."""
    return re.sub(r"^0*(\d+?)(?:[.,]0*)?$", r"\1", "".join(unicodedata.normalize("NFKC", str(name)).casefold().split()))


def name_keys(names: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(names)
    return np.array([name_key(name) for name in distinct], object)[codes]


def describe_row(row: Any) -> str:
    return f"{row['name']!r} ({row['file']}, line {row['file_line']})" if row["file"] else repr(row["name"])


def abridged_list(items: Iterable[str], count: int | None = None) -> str:
    found = list(items)
    more = (len(found) if count is None else count) - _MOST_LISTED
    return "; ".join(found[:_MOST_LISTED]) + f"; and {more:,} more" * (more > 0)


def describe_rows(rows: pd.DataFrame) -> str:
    return abridged_list((describe_row(row) for _, row in rows.head(_MOST_LISTED).iterrows()), len(rows))


def with_all_variables(frame: pd.DataFrame) -> pd.DataFrame:
    """With every variable, and with texts as plain objects."""
    columns = {name: frame.get(name, default) for name, (default, *_) in VARIABLES.items()}
    result = pd.DataFrame(columns, frame.index)
    for name in (name for name, (default, *_) in VARIABLES.items() if isinstance(default, str)):
        result[name] = result[name].astype(object).where(result[name].notna(), "").astype(str).astype(object)
    return result


def readings_to_dataset(frame: pd.DataFrame) -> xr.Dataset:
    unused = [name for name in POSITION_COLUMNS[2:] if frame[name].isna().all()]
    variables = {
        name: ("reading", frame[name].to_numpy(copy=True), {"long_name": words, **({"units": unit} if unit else {})})
        for name, (_, words, unit) in VARIABLES.items()
        if name not in unused
    }
    return xr.Dataset(variables).set_coords(["longitude", "latitude"])


def readings_to_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """In an order that does not depend on that of the files. The column `index` has each row's place in the Dataset."""
    if lacking := [name for name in ("name", "time", "meter_reading") if name not in dataset.variables]:
        raise InputError(f"The Dataset has no {lacking[0]!r}, so it holds no readings. Open them with open_readings.")
    shape = dict(dataset["meter_reading"].sizes)
    if len(shape) != 1 or not dataset["meter_reading"].size:
        raise InputError("The readings must lie along one dimension, and there must be some.")
    columns = {name: dataset[name] for name in VARIABLES if name in dataset.variables} | {"time": time_of(dataset)}
    frame = pd.DataFrame({name: values.variable.set_dims(shape).values for name, values in columns.items()})
    if "x" in dataset.variables or "latitude" in dataset.variables:
        position = Survey(dataset).position
        x, y = (axis.variable.set_dims(shape).values for axis in (position.x, position.y))
        frame["longitude"], frame["latitude"] = to_wgs84(x, y, position.crs)
    frame = with_all_variables(frame).fillna({"sensor_height": 0.0, "dial": 0.0, "active": False})
    frame["days"], frame["key"] = days_since_j2000(frame["time"].to_numpy("M8[ns]")), name_keys(frame["name"])
    frame["active"] = frame["active"].astype(bool)
    return frame.sort_values(["meter", "days", "file", "file_line", "key"], kind="stable").reset_index()
