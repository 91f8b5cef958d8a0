"""The known gravity of base stations: from Micro-g LaCoste's reports, from tables, and from dicts."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.dataframes import without_row_index
from gba_xr.io.paths import expand
from gba_xr.io.reading.tables.columns import STATION_SPELLINGS, columns_by_spelling
from gba_xr.io.reading.tables.formats import find_table, open_sheets
from gba_xr.io.reading.tables.table import Sheet
from gba_xr.io.reading.tables.values import strict_numbers, unit_factor
from gba_xr.network.bases import BASE_COLUMNS, bases_from_mapping

_SPELLINGS = {
    "name": STATION_SPELLINGS,
    "gravity": "gravity absolutegravity absgravity absg g value grav gobs",
    "error": "gravityerror error sd stdev std sigma uncertainty standarderror",
}


def read_bases(bases: Any) -> pd.DataFrame:
    """A row for each base, with its gravity and standard error in mGal. `bases` is one source or a list of them."""
    tables = []
    for source in bases if isinstance(bases, list | tuple) else [bases]:
        if isinstance(source, xr.Dataset):
            tables += _read_source(_as_dataframe(without_row_index(source)))
        elif isinstance(source, pd.DataFrame):
            tables += _read_source(source)
        elif isinstance(source, Mapping | pd.Series):
            # Item by item, since a Series may repeat a name.
            tables += [bases_from_mapping({name: given}) for name, given in source.items()]
        elif isinstance(source, str | os.PathLike):
            for path in expand(source):
                tables += _read_source(path)
        else:
            raise InputError(
                f"bases cannot be a {type(source).__name__}. Give {{'NAME': mGal}}, a table, or Micro-g files."
            )
    return pd.concat(tables or [bases_from_mapping({})], ignore_index=True)


def _as_dataframe(dataset: xr.Dataset) -> pd.DataFrame:
    """Without the count 0, 1, 2 ... along a bare dimension `station`, which would pass for the names."""
    frame = (dataset if dataset.dims else dataset.expand_dims("station")).to_dataframe()
    has_names = "name" in columns_by_spelling([str(header) for header in frame.columns], _SPELLINGS)
    return frame.reset_index(drop=True) if has_names and not dataset.xindexes else frame


def _read_source(source: str | pd.DataFrame) -> list[pd.DataFrame]:
    """The bases on each sheet that has any."""
    sheets = open_sheets(source)
    candidates = (_read_microg(sheet) if _is_microg(sheet) else _read_base_table(sheet) for sheet in sheets)
    tables = [table for table in candidates if table is not None]
    if not tables:
        raise InputError(f"{sheets[0].name} is no table of bases. Head its columns station, gravity and perhaps error.")
    return tables


def _is_microg(sheet: Sheet) -> bool:
    return "Micro-g" in sheet.text[:200] and "Transfer Height" in sheet.text


def _read_microg(sheet: Sheet) -> pd.DataFrame:
    """A project.txt file, in µGal and cm. Its gravity is for the transfer height, and is moved down to the mark."""

    def field(key: str, pattern: str = r"[-+]?[\d.]+(?=\s+\S)") -> re.Match[str]:
        match = re.search(rf"^{key}:[ \t]*({pattern})", sheet.text, re.M)
        if not match:
            raise InputError(f"{sheet.name} has no line '{key}:' with a value. Give the whole project.txt file.")
        return match

    keys = ("Gravity", "Total Uncertainty", "Transfer Height", "Gradient")
    gravity, error, height, gradient = (float(field(key)[1]) for key in keys)
    name = field("Name", r"\S.*")[1].strip()
    line = sheet.text.count("\n", 0, field("Gravity").start()) + 1
    gravity_at_mark = gravity - gradient * height
    return pd.DataFrame([(name, gravity_at_mark / 1000, error / 1000, sheet.name, line)], columns=BASE_COLUMNS)


def _read_base_table(sheet: Sheet) -> pd.DataFrame | None:
    """The rows that have a gravity. An error that states no unit has that of the gravity."""
    table = find_table(sheet, lambda headers: {"name", "gravity"} <= set(columns_by_spelling(headers, _SPELLINGS)))
    if table is None:
        return None
    columns = columns_by_spelling(table.headers, _SPELLINGS)
    to_mgal = unit_factor(table, columns["gravity"], "acceleration") or 1
    gravity = strict_numbers(table, columns["gravity"]) * to_mgal
    error = np.zeros(table.lines.size)
    if "error" in columns:
        error_to_mgal = unit_factor(table, columns["error"], "acceleration") or to_mgal
        error = np.nan_to_num(strict_numbers(table, columns["error"])) * error_to_mgal
    values = table.columns[columns["name"]], gravity, error, table.name, table.lines
    return pd.DataFrame(dict(zip(BASE_COLUMNS, values, strict=True)))[~np.isnan(gravity)]
