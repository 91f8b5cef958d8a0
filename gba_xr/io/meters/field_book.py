"""Field books: any table with stations, times and readings."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset.units import fold
from gba_xr.io.meters import positions, times
from gba_xr.io.meters.sheets import STATION, Sheet, columns_of, numbers_in, stated_unit, stem
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.columns import find_column
from gba_xr.io.reading.tables.table import Table

ROLES = {
    "name": STATION,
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
_YES, _NO = "1 true t yes y x on wahr vrai ja oui si", "0 false f no n off falsch faux nein non"


def _columns(headers: list[str], stated: Mapping[str, Any], name: str) -> dict[str, int]:
    chosen = {role: find_column(headers, choice, name) for role, choice in stated.items()}
    others = ["" if number in chosen.values() else header for number, header in enumerate(headers)]
    return columns_of(others, {role: words for role, words in ROLES.items() if role not in chosen}) | chosen


def table_in(sheet: Sheet, stated: Mapping[str, Any]) -> Table | None:
    def is_header(headers: list[str]) -> bool:
        try:
            found = _columns(headers, stated, "")
        except InputError:
            return False
        is_text = not any(numbers.is_number(headers[column]) for column in found.values())
        return is_text and {"name", "reading"} <= set(found) and bool({"date", "time", "day"} & set(found))

    return sheet.table(is_header)


def _carried_down(cells: pd.Series) -> pd.Series:
    """An empty cell or a ditto mark repeats the one above."""
    return cells.where(~cells.isin(["", '"', "''", "〃"])).ffill().fillna("").astype(object)


def _whole(cells: pd.Series) -> pd.Series:
    return cells.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)


def _stamps(table: Table, found: dict[str, int]) -> pd.Series:
    cells = {role: _whole(table.columns[column]) for role, column in found.items() if role in list(ROLES)[2:10]}
    if {"year", "month", "day"} <= set(cells):
        year, month, day = (_carried_down(cells[role]) for role in ("year", "month", "day"))
        date = day + "." + month.map(lambda word: str(times.month_of(word))) + "." + year
    elif "date" in cells or "day" in cells:
        date = _carried_down(cells["date" if "date" in cells else "day"])
    else:
        return cells["time"]
    if {"hour", "minute"} <= set(cells):
        minute = cells["minute"].str.zfill(2)
        clock = _carried_down(cells["hour"]) + ":" + minute + ":" + cells.get("second", minute.str[:0]).str.zfill(2)
        clock = clock.where(cells["minute"] != "", "")
    elif "time" in cells or "hour" in cells:
        clock = cells["time" if "time" in cells else "hour"].str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)
        clock = clock.str.replace(r"^(1899|1900|1970)-\S+ ", "", regex=True)
    else:
        return cells["date" if "date" in cells else "day"]
    stamps = date.str.replace(r"[ T]00:00(:00)?$", "", regex=True) + " " + clock
    return stamps.where(~clock.str.match(r"\d{4}-\d\d-\d\d"), clock).where(clock != "", "")


def _active(table: Table, column: int) -> np.ndarray:
    """An empty cell is active, unless the others are all ticks."""
    words = _whole(table.columns[column]).map(fold)
    if (odd := np.flatnonzero(~words.isin(["", *_YES.split(), *_NO.split()]))).size:
        raise InputError(
            f"{table.place(column, odd[0])}: {words.iloc[odd[0]]!r} is neither 1 nor 0. Write one of those."
        )
    return (words != "" if set(words) == {"", "x"} else ~words.isin(_NO.split())).to_numpy()


def _without_cut_row(table: Table, sheet: Sheet, found: dict[str, int]) -> None:
    """A last line with no end is cut if its last cell is shorter than any above it."""
    if not sheet.is_text or table.lines.size < 2 or table.lines[-1] != sheet.text.count("\n") + 1:
        return
    last = max(column for column, cells in enumerate(table.columns) if (cells[:-1] != "").all())
    lengths = table.columns[last].str.len()
    is_free = last in (found["name"], found.get("note"), found.get("loop"))
    if lengths.iloc[-1] < (1 if is_free else lengths[:-1].min()):
        warn(
            f"cut_off: {table.name} seems to end in the middle of line {table.lines[-1]}, at "
            f"{table.columns[found['name']].iloc[-1]!r}, which is left out. If the row is whole, add a line end after "
            "it."
        )
        table.columns, table.lines = [cells[:-1] for cells in table.columns], table.lines[:-1]


def read(table: Table, sheet: Sheet, stated: Mapping[str, Any], order: str | None, crs: Any) -> pd.DataFrame:
    """`unit` is "mGal", "counter", or empty where the book does not show it."""
    found = _columns(table.headers, stated, table.name)
    if not table.lines.size:
        raise InputError(f"{table.name} has a header and no readings.")
    _without_cut_row(table, sheet, found)
    stamps = _stamps(table, found)
    for column in (found[role] for role in ("date", "time") if role in found and order is None):
        hint = "".join(
            dict.fromkeys(re.findall(r"(d|m|y)\1", fold(table.headers[column]) + table.unit(column).lower()))
        )
        order = order or (hint if hint in times.ORDERS else None)
    time, zones = times.parse_stamps(stamps, order, lambda row: f"{table.name}, line {table.lines[row]}")
    is_utc = any(
        re.search("utc|gmt", table.headers[found[role]], re.I) for role in ("date", "time", "hour") if role in found
    )
    factor = stated_unit(table, found["reading"], "acceleration")
    frame = pd.DataFrame(
        {role: _carried_down(_whole(table.columns[found[role]])) for role in ("name", "meter", "loop") if role in found}
    )
    frame = frame.assign(
        time=time,
        utc_offset=np.nan_to_num(zones) if is_utc else zones,
        meter_reading=numbers_in(table, found["reading"]) * (factor or 1),
        active=_active(table, found["active"]) if "active" in found else True,
        note=table.columns[found["note"]] if "note" in found else "",
        file=table.name,
        file_line=table.lines,
        unit="mGal" if factor else "counter" if re.match("dial|counter", stem(table.headers[found["reading"]])) else "",
    )
    if "date" in found:  # A date that is only carried down ends at midnight.
        is_carried = table.columns[found["date"]] == ""
        turns = ((frame["time"].diff() < pd.Timedelta(hours=-12)) & is_carried).groupby((~is_carried).cumsum()).cumsum()
        frame["time"] += pd.to_timedelta(turns, "D")
    if "sensor_height" in found:
        heights = numbers_in(table, found["sensor_height"]) * (
            stated_unit(table, found["sensor_height"], "length") or 1
        )
        if (np.abs(heights) > 5).any():
            raise InputError(
                f"{table.place(found['sensor_height'])} is not in metres. Name its unit in the header, as in (cm)."
            )
        frame["sensor_height"] = pd.Series(heights).groupby((frame["name"] != frame["name"].shift()).cumsum()).ffill()
    if positions.has_positions(table.headers):
        frame = frame.join(positions.places_in(table, list(found.values()), crs))
    return frame
