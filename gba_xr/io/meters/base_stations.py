"""Known values of gravity: Micro-g LaCoste's reports, and tables."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.io.meters.sheets import STATION, Sheet, columns_of, numbers_in, stated_unit
from gba_xr.io.paths import expand
from gba_xr.network.bases import BASE_COLUMNS, bases_from_mapping

_ROLES = {
    "name": STATION,
    "gravity": "gravity absolutegravity absgravity absg g value grav gobs",
    "error": "gravityerror error sd stdev std sigma uncertainty standarderror",
}


def _microg(sheet: Sheet) -> pd.DataFrame:
    """Its value is for the transfer height, and is moved down to the mark."""

    def field(key: str, pattern: str = r"[-+]?[\d.]+(?=\s+\S)") -> re.Match[str]:
        if not (found := re.search(rf"^{key}:[ \t]*({pattern})", sheet.text, re.M)):
            raise InputError(f"{sheet.name} has no line '{key}:' with a value. Give the whole project.txt file.")
        return found

    gravity, error, height, gradient = map(field, ("Gravity", "Total Uncertainty", "Transfer Height", "Gradient"))
    value = (float(gravity[1]) - float(gradient[1]) * float(height[1])) / 1000
    line = sheet.text.count("\n", 0, gravity.start()) + 1
    return pd.DataFrame(
        [(field("Name", r"\S.*")[1].strip(), value, float(error[1]) / 1000, sheet.name, line)], columns=BASE_COLUMNS
    )


def _table(sheet: Sheet) -> pd.DataFrame | None:
    if "Micro-g" in sheet.text[:200] and "Transfer Height" in sheet.text:
        return _microg(sheet)
    if (table := sheet.table(lambda headers: {"name", "gravity"} <= set(columns_of(headers, _ROLES)))) is None:
        return None
    found = columns_of(table.headers, _ROLES)
    unit = stated_unit(table, found["gravity"], "acceleration") or 1
    gravity, error = numbers_in(table, found["gravity"]) * unit, np.zeros(table.lines.size)
    if "error" in found:
        error = np.nan_to_num(numbers_in(table, found["error"])) * (
            stated_unit(table, found["error"], "acceleration") or unit
        )
    columns = table.columns[found["name"]], gravity, error, table.name, table.lines
    return pd.DataFrame(dict(zip(BASE_COLUMNS, columns, strict=True)))[~np.isnan(gravity)]


def read_bases(bases: Any) -> pd.DataFrame:
    tables = []
    for one in bases if isinstance(bases, list | tuple) else [bases]:
        if isinstance(one, Mapping | pd.Series) and not isinstance(one, xr.Dataset):
            tables.append(bases_from_mapping(dict(one.items())))
            continue
        if not isinstance(one, xr.Dataset | pd.DataFrame | str | os.PathLike):
            raise InputError(
                f"bases cannot be a {type(one).__name__}. Give {{'NAME': mGal}}, a table, or Micro-g files."
            )
        one = one.to_dataframe() if isinstance(one, xr.Dataset) else one
        paths = [] if isinstance(one, pd.DataFrame) else expand(one)
        for sheets in [Sheet.all_of(path) for path in paths] or [Sheet.all_of(one)]:
            if not (found := [table for table in map(_table, sheets) if table is not None]):
                raise InputError(
                    f"{sheets[0].name} is no table of bases. Head its columns station, gravity and perhaps error."
                )
            tables += found
    return pd.concat(tables or [bases_from_mapping({})], ignore_index=True)
