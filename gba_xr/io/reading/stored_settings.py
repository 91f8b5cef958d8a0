"""The settings that gba-xr stores with a table: beside a CSV, on a worksheet, or in a GIS file's metadata.

They are a dict with the Dataset's "attributes", its "crs", and under "variables" the attributes of each column.
Those of a GIS file also have each variable's type under "types", and list the "scalars" and the "coordinates".
"""

import csv
import hashlib
import io
import json
import re
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._quality import warn
from gba_xr.dataset import names, outputs
from gba_xr.dataset.dataframes import plain_values
from gba_xr.io.format import FORMULA_START, SETTINGS_SUFFIX, parsed_settings
from gba_xr.io.reading.tables.described import DescribedTable
from gba_xr.io.reading.tables.table import Sheet, Table

#: The apostrophe that the writer puts before text that a spreadsheet would take for a formula.
_FORMULA_GUARD = re.compile(FORMULA_START.replace("^", "^'"))


def read_sidecar(path: str, content: bytes) -> tuple[dict[str, Any], bool]:
    """The settings beside a CSV file, empty if there are none, and whether its `content` is as it was written."""
    try:
        settings = parsed_settings(Path(path + SETTINGS_SUFFIX).read_text(encoding="utf-8"))
        return settings, settings["sha256"] == hashlib.sha256(content).hexdigest()
    except (OSError, ValueError, KeyError):
        return {}, False


def sidecar_fits(table: Table, settings: dict[str, Any]) -> bool:
    """Whether the table still has every column that the settings describe. It warns if not."""
    headers = [_FORMULA_GUARD.sub("", header) for header in table.headers]
    missing = [name for name in settings["variables"] if name not in headers]
    if missing:
        warn(
            f"{table.name} lacks the column {missing[0]!r} that {table.name}{SETTINGS_SUFFIX} describes, so those "
            "settings are not used, and every column counts as your own. Delete that file, or restore the column."
        )
    return not missing


def remove_formula_guards(table: Table) -> None:
    table.headers = [_FORMULA_GUARD.sub("", header) for header in table.headers]
    for column, cells in enumerate(table.columns):
        if cells.dtype.kind not in "iuf":
            table.columns[column] = cells.str.replace(_FORMULA_GUARD, "", regex=True)


def read_settings_worksheet(sheet: Sheet) -> dict[str, Any]:
    """The settings on a worksheet, empty if it is not one of ours."""
    rows = csv.reader(io.StringIO(sheet.text), delimiter="\t")
    if next(rows, None) != ["variable", "attribute", "value"]:
        return {}
    # The Dataset's own attributes have no variable's name.
    by_variable: dict[str, dict[str, Any]] = {"": {}}
    for row in rows:
        variable, key, text = [*row, "", "", ""][:3]
        attributes = by_variable.setdefault(variable, {})
        try:
            attributes[key] = text if key in ("units", "source_column") else json.loads(text)
        except ValueError:
            attributes[key] = text
    attributes = by_variable.pop("")
    crs = attributes.pop("crs", None) or None
    return {"crs": crs, "attributes": attributes, "variables": by_variable}


def embedded_settings(table: DescribedTable) -> dict[str, Any]:
    """The settings in a GIS file, for the columns that it still has. They are empty if it has none."""
    settings = table.description.settings
    if not settings:
        return {}
    missing = [name for name in settings["variables"] if name not in table.headers]
    if missing:
        warn(
            f"{table.name} lacks the column {missing[0]!r} that its settings describe, so they are not used, and every "
            "column counts as your own. Restore the column, or export the layer to a new file."
        )
    return {} if missing else settings


def without_points(table: DescribedTable) -> tuple[Table, dict[str, Any]]:
    """A table of nodes, and its settings. If there are any, the columns that they describe hold the position."""
    settings = embedded_settings(table)
    return (table.without(table.description.geometry or ()) if settings else table), settings


def restore_variables(dataset: xr.Dataset, table: DescribedTable, settings: dict[str, Any]) -> xr.Dataset:
    """The result in a GIS file, with its types, scalars and coordinates as they were, unless edits prevent that."""
    restored = {}
    for name, type_code in settings.get("types", {}).items():
        if name not in dataset.variables:
            continue
        variable = dataset.variables[name].to_base_variable()
        dtype = np.dtype(type_code)
        if variable.dtype not in (dtype, object) and name not in names.KINDS:
            is_text = dtype.kind == "O"
            values = plain_values(table.cells(name)) if is_text else _as_type(variable.values, dtype)
            restored[name] = variable = variable.copy(data=values)
        if name in settings.get("scalars", ()) and pd.unique(variable.values).size == 1:
            restored[name] = variable[0]
    coordinates = [name for name in settings.get("coordinates", ()) if name in dataset.variables]
    return dataset.assign(restored).set_coords(coordinates)


def _as_type(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Values in another type, if that loses nothing."""
    with np.errstate(invalid="ignore"):
        converted = values.astype(dtype)
    return converted if dtype.kind in "mM" or np.array_equal(converted, values, equal_nan=True) else values


def restore_scalars(dataset: xr.Dataset) -> xr.Dataset:
    """A result with its scalars as they were in memory. A table has to repeat them in every row.

    One whose rows differ, as after joining two results, keeps a value for each station.
    """
    scalars = {}
    for name in _scalar_outputs(dataset):
        variable = dataset.variables[name]
        if np.unique(variable.values).size == 1:
            scalars[name] = variable[0]
    return dataset.assign(scalars)


def _scalar_outputs(dataset: xr.Dataset) -> list[str]:
    """Our outputs that were one number. Equal rows do not show that, since flags and corrections can be equal too."""
    ours = {name: variable.attrs for name, variable in dataset.variables.items() if outputs.origin_of(name, variable)}
    is_density_map = "base_height" in ours
    # The anomalies record their density as a number, or else as the word "map" or "variable".
    density_varies = any(isinstance(attributes.get("density"), str) for attributes in ours.values())
    was_scalar = {
        "density": not (is_density_map or density_varies or "base_density" in ours.get("density", {})),
        "density_standard_error": True,
        "geoid_height": isinstance(ours.get("geoid_height", {}).get("geoid"), Real),
    }
    return [name for name in was_scalar if name in ours and was_scalar[name]]
