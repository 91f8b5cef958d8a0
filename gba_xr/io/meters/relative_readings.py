"""Open the readings of a survey, from any relative gravimeters and field books."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._public import public
from gba_xr._quality import QualityIssue, issue_log, warn, warn_of
from gba_xr._remedy import ANY, option, remedy
from gba_xr.dataset import outputs
from gba_xr.io.meters import field_book, times
from gba_xr.io.meters.calibration import meter_key, read_calibration
from gba_xr.io.meters.instruments import read_meter_file
from gba_xr.io.meters.line_numbering import BY_LINE_AND_STATION, with_station_names
from gba_xr.io.meters.positions import position_tables, read_positions, with_positions
from gba_xr.io.paths import expand
from gba_xr.io.reading.options import as_dict, require_encoding
from gba_xr.io.reading.tables.formats import open_sheets
from gba_xr.io.reading.tables.table import Sheet
from gba_xr.network.readings import describe_row, describe_rows, name_keys, readings_to_dataset, with_all_variables

_ROLE_SYNONYMS = {"station": "name", "meter_reading": "reading"}
#: The names of LaCoste & Romberg's meters, which have a counter.
_LACOSTE_ROMBERG = re.compile(r"(?i)(l\W?[&c]?\W?r\W*)?[gd]\W?\d{1,4}")


@public
def open_readings(
    paths: str | os.PathLike | Sequence[str | os.PathLike] | pd.DataFrame,
    *,
    calibration: Any = None,
    positions: Any = None,
    utc_offset: Any = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Open the readings of relative gravimeters. Each file is known by its content.

    Parameters
    ----------
    paths : path, pattern, list of them, or pandas.DataFrame
        Files of Scintrex CG-3, CG-5 and CG-6 meters, of the Lynx tablet or of ZLS Burris meters; or field books, as
        text or workbooks, with a station, a date and time, and a reading.
    calibration : path, DataFrame, float or dict, optional
        For field books in the counter's units: LaCoste & Romberg's table, or mGal for each unit. A dict has one for
        each meter.
    positions : path, DataFrame or Dataset, optional
        Names, positions and heights. They replace those that the meters or the books have.
    utc_offset : float, str or dict, optional
        How many hours the clock was ahead of UTC, or its time zone, such as ``"Pacific/Auckland"``. A dict has one for
        each file or meter that needs it. By default what the file says, or UTC.
    columns : dict, optional
        For a role in a field book, its column's header or number. The roles are name, reading, date, time, year, month,
        day, hour, minute, second, meter, loop, active, sensor_height and note. For Scintrex meters,
        ``{"name": "line+station"}`` tells stations of the same number on different lines apart.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/2024, where no other date shows it.
    crs : optional
        Of the positions, if they are not longitude and latitude on WGS84.
    encoding : str, optional
        Of text files that are neither UTF-8 nor UTF-16.

    Returns
    -------
    xarray.Dataset
        Along ``reading``, with ``name``, ``meter``, ``time`` in UTC, and ``meter_reading`` in mGal, free of the
        meter's own tide correction. Set ``active`` to False to switch a reading off.

    Examples
    --------
    >>> open_readings("book.csv").meter_reading.attrs["units"]
    'mGal'
    """
    columns = as_dict("columns", columns, "{'name': 'Site'}")
    stated = {_ROLE_SYNONYMS.get(role, role): choice for role, choice in columns.items()}
    for role in stated:
        require_choice("columns", role, field_book.SPELLINGS)
    if date_order is not None:
        require_choice("date_order", date_order, times.DATE_ORDERS)
    require_encoding(encoding)
    sources = _named_sources(paths)

    with issue_log() as issues:  # for the report too
        parts = []
        tables_of_positions = []
        for source, name in sources:
            sheets = open_sheets(source, name=name, encoding=encoding)
            source_parts, other_sheets = _read_sheets(sheets, name, stated, date_order, crs)
            parts += source_parts
            tables_of_positions += position_tables(other_sheets, crs)
        readings = pd.concat([part.assign(part=number) for number, part in enumerate(parts)], ignore_index=True)
        readings, files_assumed_in_mgal = _calibrated(readings, calibration, encoding)
        readings = _without_repeats(_in_utc(readings, utc_offset))
        readings = with_station_names(with_all_variables(readings), str(stated.get("name")))
        if positions is not None:
            tables_of_positions = [read_positions(positions, encoding, crs)]
        if tables_of_positions:
            readings = with_positions(readings, pd.concat(tables_of_positions))
        warn_of(_check_for_night_work(readings))

    dataset = readings_to_dataset(readings.fillna({"utc_offset": 0.0, "sensor_height": 0.0, "dial": 0.0}))
    names = ", ".join(dict.fromkeys(name or "a DataFrame" for _, name in sources))
    dataset.attrs = {"source_file": names, "history": outputs.add_history({}, "open_readings")}
    dataset.encoding["issues"] = issues
    dataset.encoding["assumed"] = {
        "UTC": readings["file"][readings["utc_offset"].isna()].unique().tolist(),
        "mGal": files_assumed_in_mgal,
    }
    return dataset


def _named_sources(paths: Any) -> list[tuple[Any, str]]:
    """Each file with its base name, or with its relative path if base names repeat. A DataFrame has no name."""
    if isinstance(paths, pd.DataFrame):
        return [(paths, "")]
    files = expand(paths)
    base_names_differ = len({os.path.basename(file) for file in files}) == len(set(files))
    return [(file, os.path.basename(file) if base_names_differ else os.path.relpath(file)) for file in files]


def _read_sheets(
    sheets: list[Sheet], name: str, stated: dict[str, Any], date_order: str | None, crs: Any
) -> tuple[list[pd.DataFrame], list[Sheet]]:
    """The readings on each sheet of one source that has any, and the other sheets."""
    book_columns = {role: choice for role, choice in stated.items() if choice != BY_LINE_AND_STATION}
    parts = []
    other_sheets = []
    for sheet in sheets:
        readings = read_meter_file(sheet, date_order)
        if readings is None:
            readings = field_book.read_field_book(sheet, book_columns, date_order, crs)
        if readings is None:
            other_sheets.append(sheet)
        else:
            parts.append(_with_common_columns(readings, sheet.name))
    if not parts:
        first_line = sheets[0].text.lstrip().partition("\n")[0][:120]
        raise InputError(
            f"{name or 'The DataFrame'} is neither a known meter's file nor a field book; it begins {first_line!r}. A "
            "book needs columns headed station, date, time and reading, or say which they are with "
            f"{option('open_readings', 'columns')}. Bases, positions and calibrations each have an option of their own."
        )
    return parts, other_sheets


def _with_common_columns(readings: pd.DataFrame, sheet_name: str) -> pd.DataFrame:
    """With every variable of a reading, `has_meter` for whether the file names its meter, and `unit`."""
    has_meter = "meter" in readings
    unit = readings.get("unit", "mGal")
    # Two books with no meter's name may be of two meters, so each gets its own.
    readings = readings.assign(time=readings["time"].astype("M8[ns]"), meter=readings.get("meter", sheet_name))
    return with_all_variables(readings).assign(has_meter=has_meter, unit=unit).astype({"height": float})


def _by_key(argument: Any) -> Mapping[Any, Any]:
    """An argument that may be a dict. One value for all files or meters gets the key None."""
    if argument is None:
        return {}
    return argument if isinstance(argument, Mapping) else {None: argument}


def _calibrated(readings: pd.DataFrame, calibration: Any, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The readings in mGal, and the names of the books that state no unit and were taken to be in mGal."""
    tables = {}
    for meter, source in _by_key(calibration).items():
        table = read_calibration(source, encoding)
        tables[meter_key(table.meter if meter is None else meter)] = table
    uncalibrated = readings[readings["unit"] != "mGal"]
    named_meter_count = uncalibrated["meter"][uncalibrated["has_meter"]].map(meter_key).nunique()

    used = set()
    files_assumed_in_mgal = []
    for meter, rows in uncalibrated.groupby("meter"):
        key = meter_key(meter)
        # A single table serves a book that names no meter; and if it names none itself, the only meter.
        if len(tables) == 1 and (not rows["has_meter"].all() or ("" in tables and named_meter_count == 1)):
            key = next(iter(tables))
        if key in tables:
            readings.loc[rows.index, "meter_reading"] = tables[key].to_mgal(rows)
            used.add(key)
        elif tables or (rows["unit"] == "counter").any() or _LACOSTE_ROMBERG.fullmatch(str(meter)):
            raise InputError(
                f"The readings of the meter {meter!r}, from {describe_row(rows.iloc[0])} on, need its calibration. "
                + remedy(
                    "Give its table's file with {}, or 1 if they are in mGal.",
                    "open_readings",
                    calibration={meter: ANY},
                )
            )
        else:
            files_assumed_in_mgal += rows["file"].unique().tolist()
    if len(used) < len(tables):
        warn("a table was given that no readings need: theirs are in mGal already. Leave it out.", label="calibration")
    return readings, files_assumed_in_mgal


def _in_utc(readings: pd.DataFrame, utc_offset: Any) -> pd.DataFrame:
    """With times in UTC. `utc_offset` is the user's, for all readings or by file or meter, and overrides the files."""
    for key, offset in _by_key(utc_offset).items():
        files = readings["file"].str.replace(r", sheet .*", "", regex=True)
        is_its_file = (files == os.path.basename(str(key))) | (readings["file"] == key)
        applies = is_its_file | (readings["meter"] == str(key)) | (key is None)
        if not applies.any():
            raise InputError(
                f"utc_offset names {key!r}, which is none of the files or meters: {', '.join(files.unique())}."
            )
        hours = times.hours_ahead(readings["time"][applies], offset, files[applies].iloc[0])
        readings.loc[applies, "utc_offset"] = hours
    return readings.assign(time=readings["time"] - pd.to_timedelta(readings["utc_offset"].fillna(0), "h"))


def _without_repeats(readings: pd.DataFrame) -> pd.DataFrame:
    """Without the readings that an earlier file has too, as when one dump holds another."""
    if readings["part"].nunique() == 1:
        return readings
    identity = [
        name_keys(readings["name"]),
        readings["time"],
        readings["meter_reading"].round(5),
        readings["meter"].where(readings["has_meter"], ""),
    ]
    first_seen = readings.groupby(identity, dropna=False)[["part", "file"]].transform("first")
    is_repeat = readings["part"] != first_seen["part"]
    if is_repeat.any():
        warn(
            f"{is_repeat.sum():,} readings are in {first_seen['file'][is_repeat].iloc[0]} already, and count once. "
            f"They begin at {describe_rows(readings[is_repeat].drop_duplicates('part'))}. Give each file once.",
            label="repeated",
        )
    return readings[~is_repeat].reset_index(drop=True)


def _check_for_night_work(readings: pd.DataFrame) -> list[QualityIssue]:
    """A book that says nothing of its clock is taken to be in UTC. That is unlikely if it puts the work at night."""
    issues = []
    assumed_utc = readings[readings["utc_offset"].isna() & readings["longitude"].notna()]
    for _, rows in assumed_utc.groupby("file"):
        solar_offset = round(((rows["longitude"].iloc[0] + 180) % 360 - 180) / 15)
        clock_hours = rows["time"].dt.hour
        solar_hours = (clock_hours + solar_offset) % 24
        if clock_hours.between(6, 19).mean() > 0.95 and solar_hours.between(5, 20).mean() < 0.7:
            text = (
                f"the times from {describe_row(rows.iloc[0])} on are taken as UTC, which puts the work at night. If "
                f"they are local, give {option('open_readings', 'utc_offset')}, which is near {solar_offset} there. "
                "If not, give 0."
            )
            issues.append(QualityIssue(text, label="clock"))
    return issues
