"""Field books: any table with stations, times and readings."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset.units import fold
from gba_xr.io.meters import positions, sensor_heights, times
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.columns import STATION_SPELLINGS, columns_by_spelling, find_column, header_stem
from gba_xr.io.reading.tables.formats import find_table
from gba_xr.io.reading.tables.table import Sheet, Table
from gba_xr.io.reading.tables.values import strict_numbers, unit_factor

#: What the column for each role may be headed, the likeliest first.
SPELLINGS = {
    "name": STATION_SPELLINGS,
    "reading": """meterreading reading readings dialreading counterreading gravityreading counter dial corrgrav lectura
        lecture leitura ablesung messwert gravity grav""",
    "date": "datetime timestamp dateandtime date datum fecha data",
    "time": "time localtime timelocal utctime utc gmt clock zeit uhrzeit heure hora",
    "year": "year yyyy yr jahr annee ano",
    "month": "month mon monat mois mes",
    "day": "day dd tag jour dia",
    "hour": "hour hours hh hr stunde",
    "minute": "minute minutes min minuto",
    "second": "second seconds sec",
    "meter": "meterid meter gravimeter instrument metername meterno gravimetro gravimetre",
    "loop": "loop loopid loopno loopnumber circuit schleife",
    "active": "active use used include",
    "sensor_height": "sensorheight instrumentheight meterheight instrheight instheight",
    "note": "note notes comment comments remark remarks",
}
_TIME_ROLES = ("date", "time", "year", "month", "day", "hour", "minute", "second")
_YES = ("1", "true", "t", "yes", "y", "x", "on", "wahr", "vrai", "ja", "oui", "si")
_NO = ("0", "false", "f", "no", "n", "off", "falsch", "faux", "nein", "non")
_DITTO_MARKS = ("", '"', "''", "〃")


def read_field_book(sheet: Sheet, stated: Mapping[str, Any], date_order: str | None, crs: Any) -> pd.DataFrame | None:
    """The readings in a book, with the times of its clock. None if the sheet is no field book.

    `stated` has the columns that the user chose, by role. The result's column `unit` is "mGal", "counter", or empty
    where the book does not show it.
    """
    table = find_table(sheet, functools.partial(_is_header, stated=stated))
    if table is None:
        return None
    columns = _role_columns(table.headers, stated, table.name)
    if not table.lines.size:
        raise InputError(f"{table.name} has a header and no readings.")
    _drop_cut_row(table, columns)

    labels = [role for role in ("name", "meter", "loop") if role in columns]
    readings = pd.DataFrame({role: _carried_down(_without_decimals(table.columns[columns[role]])) for role in labels})
    readings["time"], readings["utc_offset"] = _clock_times(table, columns, date_order)
    readings["meter_reading"], readings["unit"] = _meter_readings(table, columns["reading"])
    readings["active"] = _is_active(table, columns["active"]) if "active" in columns else True
    readings["note"] = table.columns[columns["note"]] if "note" in columns else ""
    readings["file"] = table.name
    readings["file_line"] = table.lines
    if "sensor_height" in columns:
        # A height that is entered once holds for the whole occupation.
        occupation = (readings["name"] != readings["name"].shift()).cumsum()
        readings["sensor_height"] = _sensor_heights(table, columns["sensor_height"]).groupby(occupation).ffill()
    if positions.has_positions(table.headers):
        readings = readings.join(positions.positions_of_rows(table, list(columns.values()), crs))
    return readings


def _role_columns(headers: list[str], stated: Mapping[str, Any], name: str) -> dict[str, int]:
    stated_columns = {role: find_column(headers, choice, name) for role, choice in stated.items()}
    free_headers = ["" if column in stated_columns.values() else header for column, header in enumerate(headers)]
    free_roles = {role: words for role, words in SPELLINGS.items() if role not in stated_columns}
    return columns_by_spelling(free_headers, free_roles) | stated_columns


def _is_header(headers: list[str], stated: Mapping[str, Any]) -> bool:
    try:
        columns = _role_columns(headers, stated, "")
    except InputError:
        return False
    if any(numbers.is_number(headers[column]) for column in columns.values()):
        return False
    return {"name", "reading"} <= set(columns) and bool({"date", "time", "day"} & set(columns))


def _drop_cut_row(table: Table, columns: dict[str, int]) -> None:
    """Leave out a last line with no end, if its last cell is shorter than any above it."""
    if not table.ends_in_row or table.lines.size < 2:
        return
    always_filled = [column for column, cells in enumerate(table.columns) if (cells[:-1] != "").all()]
    if not always_filled:
        return
    last_column = always_filled[-1]
    lengths = table.columns[last_column].str.len()
    is_free_text = last_column in (columns["name"], columns.get("note"), columns.get("loop"))
    if lengths.iloc[-1] < (1 if is_free_text else lengths[:-1].min()):
        warn(
            f"{table.name} seems to end in the middle of line {table.lines[-1]}, at "
            f"{table.columns[columns['name']].iloc[-1]!r}, which is left out. If the row is whole, add a line end "
            "after it.",
            label="cut_off",
        )
        table.columns = [cells[:-1] for cells in table.columns]
        table.lines = table.lines[:-1]


def _carried_down(cells: pd.Series) -> pd.Series:
    """An empty cell or a ditto mark repeats the one above."""
    return cells.where(~cells.isin(_DITTO_MARKS)).ffill().fillna("").astype(object)


def _without_decimals(cells: pd.Series) -> pd.Series:
    """7.0 becomes 7."""
    return cells.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)


def _clock_times(table: Table, columns: dict[str, int], date_order: str | None) -> tuple[pd.Series, np.ndarray]:
    """The times on the clock, and its hours ahead of UTC: NaN where the book does not say."""
    date_order = date_order or _date_order_in_headers(table, columns)
    clock_times, utc_offsets = times.parse_stamps(_stamps(table, columns), date_order, table.name, table.lines)
    time_headers = [table.headers[columns[role]] for role in ("date", "time", "hour") if role in columns]
    if any(re.search("utc|gmt", header, re.I) for header in time_headers):
        utc_offsets = np.nan_to_num(utc_offsets)

    time = pd.Series(clock_times)
    if "date" in columns:  # A date that is only carried down ends at midnight.
        is_carried = table.columns[columns["date"]] == ""
        passes_midnight = is_carried & (time.diff() < pd.Timedelta(hours=-12))
        days_passed = passes_midnight.groupby((~is_carried).cumsum()).cumsum()
        time += pd.to_timedelta(days_passed, "D")
    return time, utc_offsets


def _date_order_in_headers(table: Table, columns: dict[str, int]) -> str | None:
    """As in "Date (dd/mm/yyyy)"."""
    for column in (columns[role] for role in ("date", "time") if role in columns):
        doubled_letters = re.findall(r"(d|m|y)\1", fold(table.headers[column]) + table.unit(column).lower())
        order = "".join(dict.fromkeys(doubled_letters))
        if order in times.DATE_ORDERS:
            return order
    return None


def _stamps(table: Table, columns: dict[str, int]) -> pd.Series:
    """Each row's date and time as one text, from however many columns they are in."""
    cells = {role: _without_decimals(table.columns[columns[role]]) for role in _TIME_ROLES if role in columns}
    date_role = "date" if "date" in cells else "day"
    if {"year", "month", "day"} <= set(cells):
        year, month, day = (_carried_down(cells[role]) for role in ("year", "month", "day"))
        date = day + "." + month.map(lambda word: str(times.month_number(word))) + "." + year
    elif date_role in cells:
        date = _carried_down(cells[date_role])
    else:
        return cells["time"]

    if {"hour", "minute"} <= set(cells):
        second = cells["second"].str.zfill(2) if "second" in cells else "00"
        clock = _carried_down(cells["hour"]) + ":" + cells["minute"].str.zfill(2) + ":" + second
        clock = clock.where(cells["minute"] != "", "")
    elif "time" in cells or "hour" in cells:
        clock = cells["time" if "time" in cells else "hour"].str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)
        clock = clock.str.replace(r"^(1899|1900|1970)-\S+ ", "", regex=True)  # the date that programs give a bare time
    else:
        return cells[date_role]

    stamps = date.str.replace(r"[ T]00:00(:00)?$", "", regex=True) + " " + clock
    clock_has_date = clock.str.match(r"\d{4}-\d\d-\d\d")
    return stamps.where(~clock_has_date, clock).where(clock != "", "")


def _meter_readings(table: Table, column: int) -> tuple[np.ndarray, str]:
    """The readings and their unit: "mGal", "counter", or empty if the book does not show it."""
    readings = strict_numbers(table, column)
    if to_mgal := unit_factor(table, column, "acceleration"):
        return readings * to_mgal, "mGal"
    return readings, "counter" if re.match("dial|counter", header_stem(table.headers[column])) else ""


def _is_active(table: Table, column: int) -> np.ndarray:
    """An empty cell is active, unless the others are all ticks."""
    words = _without_decimals(table.columns[column]).map(fold)
    unknown = np.flatnonzero(~words.isin(["", *_YES, *_NO]))
    if unknown.size:
        raise InputError(
            f"{table.place(column, unknown[0])}: {words.iloc[unknown[0]]!r} is neither 1 nor 0. Write one of those."
        )
    if set(words) == {"", "x"}:
        return (words == "x").to_numpy()
    return ~words.isin(_NO).to_numpy()


def _sensor_heights(table: Table, column: int) -> pd.Series:
    """Above the station's mark, m."""
    typed = pd.Series(strict_numbers(table, column))
    heights = typed.where(sensor_heights.is_dummy(typed), typed * (unit_factor(table, column, "length") or 1))
    if heights[~sensor_heights.is_dummy(typed) & (typed != 0)].abs().median() > sensor_heights.HIGHEST:
        raise InputError(f"{table.place(column)} is not in metres. Name its unit in the header, as in (cm).")
    return sensor_heights.possible(heights, table.name, table.lines)
