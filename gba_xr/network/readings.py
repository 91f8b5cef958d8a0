"""The table of readings: its variables, its forms as a Dataset and a DataFrame, and how messages name its rows."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.survey import Survey
from gba_xr.network.tide import days_since_j2000, utc_time


class ReadingVariable(NamedTuple):
    """One variable of a Dataset of readings."""

    #: Its value where a file has none.
    default: Any
    long_name: str
    units: str | None = None


VARIABLES = {
    "name": ReadingVariable("", "station"),
    "meter": ReadingVariable("", "gravimeter"),
    "time": ReadingVariable(np.datetime64("NaT", "ns"), "time in UTC"),
    "meter_reading": ReadingVariable(np.nan, "reading, free of the meter's tide correction", "mGal"),
    "meter_tide": ReadingVariable(np.nan, "change of gravity by the meter's own tide model", "mGal"),
    "longitude": ReadingVariable(np.nan, "longitude", "degrees_east"),
    "latitude": ReadingVariable(np.nan, "latitude", "degrees_north"),
    "height": ReadingVariable(np.nan, "height above sea level", "m"),
    "ellipsoidal_height": ReadingVariable(np.nan, "height above the ellipsoid", "m"),
    "height_error": ReadingVariable(np.nan, "standard error of the height", "m"),
    "position_source": ReadingVariable("meter", "where the position is from: table, meter, or header"),
    "sensor_height": ReadingVariable(0.0, "height of the sensor above the station's mark", "m"),
    "loop": ReadingVariable("", "loop in the field book"),
    "survey_line": ReadingVariable("", "line that was set in the meter"),
    "dial": ReadingVariable(0.0, "setting of the dial"),
    "active": ReadingVariable(True, "whether the reading is to be used"),
    "note": ReadingVariable("", "note"),
    "utc_offset": ReadingVariable(0.0, "hours by which the clock was ahead of UTC"),
    "file": ReadingVariable("", "file"),
    "file_line": ReadingVariable(0, "line in the file"),
}
HEIGHT_COLUMNS = ["height", "ellipsoidal_height", "height_error"]
POSITION_COLUMNS = ["longitude", "latitude", *HEIGHT_COLUMNS]
#: A message names at most this many items, and counts the rest.
MAX_LISTED = 8


def name_key(name: Any) -> str:
    """The form in which names are compared. It ignores case and spacing, and is the same for 7, 007 and 7.0."""
    folded = unicodedata.normalize("NFKC", str(name)).casefold()
    unspaced = "".join(folded.split())
    return re.sub(r"^0*(\d+?)(?:[.,]0*)?$", r"\1", unspaced)


def name_keys(names: pd.Series) -> np.ndarray:
    """The `name_key` of each name."""
    codes, distinct_names = pd.factorize(names)
    return np.array([name_key(name) for name in distinct_names], object)[codes]


def describe_row(row: Any) -> str:
    """A reading, an occupation or a base as a message names it: 'S3' (book.csv, line 12)."""
    if not row["file"]:
        return repr(row["name"])
    return f"{row['name']!r} ({row['file']}, line {row['file_line']})"


def describe_rows(rows: pd.DataFrame) -> str:
    """The first few rows as a message names them, and the number of the others."""
    return abridged_list([describe_row(row) for _, row in rows.head(MAX_LISTED).iterrows()], len(rows))


def abridged_list(items: Iterable[str], count: int | None = None) -> str:
    """The first few items, as in "a; b; and 3 more". Give their whole `count` if `items` holds only the first."""
    items = list(items)
    if count is None:
        count = len(items)
    text = "; ".join(items[:MAX_LISTED])
    if count > MAX_LISTED:
        text += f"; and {count - MAX_LISTED:,} more"
    return text


def variable_attributes(long_name: str, units: str | None = None) -> dict[str, str]:
    """The CF attributes of a variable. One without a unit has no `units`."""
    if units is None:
        return {"long_name": long_name}
    return {"long_name": long_name, "units": units}


def with_all_variables(frame: pd.DataFrame) -> pd.DataFrame:
    """A table with just the columns of VARIABLES. Missing ones have their default, and texts are plain objects."""
    columns = {name: frame.get(name, variable.default) for name, variable in VARIABLES.items()}
    readings = pd.DataFrame(columns, frame.index)
    for name, variable in VARIABLES.items():
        if isinstance(variable.default, str):
            texts = readings[name].astype(object).where(readings[name].notna(), "")
            readings[name] = texts.astype(str).astype(object)
    return readings


def readings_to_dataset(frame: pd.DataFrame) -> xr.Dataset:
    """The Dataset that `open_readings` returns. It leaves out the kinds of height that no reading has."""
    variables = {}
    for name, variable in VARIABLES.items():
        if name in HEIGHT_COLUMNS and frame[name].isna().all():
            continue
        attributes = variable_attributes(variable.long_name, variable.units)
        variables[name] = ("reading", frame[name].to_numpy(copy=True), attributes)
    return xr.Dataset(variables).set_coords(["longitude", "latitude"])


def readings_to_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """The readings by meter and time, so that the order of the files does not matter.

    Beside VARIABLES, the table has `days` since J2000, the station's `key`, and the reading's `index` in the Dataset.
    """
    for name in ("name", "time", "meter_reading"):
        if name not in dataset.variables:
            raise InputError(f"The Dataset has no {name!r}, so it holds no readings. Open them with open_readings.")
    sizes = dict(dataset["meter_reading"].sizes)
    if len(sizes) != 1 or not dataset["meter_reading"].size:
        raise InputError("The readings must lie along one dimension, and there must be some.")

    def as_column(array: xr.DataArray) -> np.ndarray:
        return array.variable.set_dims(sizes).values

    arrays = {name: dataset[name] for name in VARIABLES if name in dataset.variables}
    arrays["time"] = utc_time(dataset)
    frame = pd.DataFrame({name: as_column(array) for name, array in arrays.items()})
    if "x" in dataset.variables or "latitude" in dataset.variables:
        position = Survey(dataset).position
        frame["longitude"], frame["latitude"] = to_wgs84(as_column(position.x), as_column(position.y), position.crs)
    frame = with_all_variables(frame).fillna({"sensor_height": 0.0, "dial": 0.0, "active": False})
    frame["days"] = days_since_j2000(frame["time"].to_numpy("M8[ns]"))
    frame["key"] = name_keys(frame["name"])
    frame["active"] = frame["active"].astype(bool)
    return frame.sort_values(["meter", "days", "file", "file_line", "key"], kind="stable").reset_index()
