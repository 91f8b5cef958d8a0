"""Write CSV and xlsx: a row for each station or node, and the settings beside them."""

import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import flags, names, roles, units
from gba_xr.dataset.crs import stated_crs
from gba_xr.io.format import FORMULA_START, SETTINGS_SUFFIX, as_json

_ROWS_AT_ONCE = 250_000
_XLSX_ROWS = 1_048_575


def _columns(dataset: xr.Dataset) -> list[Any]:
    """The variables to write, in order: the stations' labels, the position, and the rest but the grid mapping."""
    by_role = roles.variables_by_role(dataset)
    position = [name for role in ("longitude", "latitude", "x", "y") for name in by_role.get(role, [])]
    variables = [name for name, variable in dataset.variables.items() if "crs_wkt" not in variable.attrs]
    labels = [name for name in dataset.dims if name in variables and name not in position]
    return list(dict.fromkeys([*labels, *position, *variables]))


def with_units_in_names(dataset: xr.Dataset) -> xr.Dataset:
    """An input in feet would otherwise stand under a bare header, beside outputs in metres."""
    renamed = {}
    for role, variables in roles.variables_by_role(dataset).items():
        if role in variables and role not in ("x", "y"):
            unit = dataset[role].attrs.get("units")
            if unit and units.lookup(str(unit), names.KINDS[role]) != 1:
                renamed[role] = f"{role} ({unit})"
    return dataset.rename(renamed)


def batches_of_rows(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The rows, a batch at a time, so that memory stays bounded. Flags are words."""
    if not dataset.dims:
        dataset = dataset.expand_dims("station")
    # The variable with the most dimensions sets their order.
    widest = max(dataset.variables.values(), key=lambda variable: variable.ndim)
    sizes = dict(widest.sizes) | dict(dataset.sizes)
    leading, *others = sizes
    rows_per_index = max(math.prod(sizes[name] for name in others), 1)
    step = max(_ROWS_AT_ONCE // rows_per_index, 1)
    columns = _columns(dataset)
    for start in range(0, max(sizes[leading], 1), step):
        batch = dataset.isel({leading: slice(start, start + step)})
        shape = {name: batch.sizes[name] for name in sizes}
        table = pd.DataFrame({str(name): batch.variables[name].set_dims(shape).values.ravel() for name in columns})
        if "flags" in table and "flag_masks" in dataset["flags"].attrs:
            words = {bits: flags.words(int(bits)) for bits in table["flags"].dropna().unique()}
            table["flags"] = table["flags"].map(words)
        yield table


def table_settings(dataset: xr.Dataset) -> dict[str, Any]:
    """What a table cannot hold: the CRS, and the attributes of the Dataset and of each variable."""
    crs = stated_crs(dataset)
    return {
        "attributes": dataset.attrs,
        "crs": crs.to_wkt() if crs else None,
        "variables": {str(name): dataset.variables[name].attrs for name in _columns(dataset)},
    }


def _as_text(values: pd.Series) -> pd.Series:
    """An apostrophe before text that would be a formula. Numbers among the text stay numbers."""
    text = values.astype("string")
    return text.where(pd.to_numeric(text, errors="coerce").notna(), text.str.replace(FORMULA_START, "'", regex=True))


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    """Write the table, and its settings and checksum in a sidecar."""
    dataset = with_units_in_names(dataset)
    with open(path, "w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(batches_of_rows(dataset)):
            for name in table.select_dtypes(["object", "string"]):
                table[name] = _as_text(table[name])
            header = _as_text(pd.Series(table.columns)).tolist() if number == 0 else False
            table.to_csv(file, index=False, header=header, float_format="%.13g", lineterminator="\n")
    with open(path, "rb") as written:
        settings = {"sha256": hashlib.file_digest(written, "sha256").hexdigest(), **table_settings(dataset)}
    Path(f"{path}{SETTINGS_SUFFIX}").write_text(as_json(settings, indent=1), encoding="utf-8")


def write_xlsx(dataset: xr.Dataset, path: Path) -> None:
    """Write a workbook with the sheets "data" and "settings"."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    dataset = with_units_in_names(dataset)
    book = openpyxl.Workbook(write_only=True)
    data_sheet = book.create_sheet("data")
    settings_sheet = book.create_sheet("settings")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(data_sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # never a formula
        return text

    for number, table in enumerate(batches_of_rows(dataset)):
        if number == 0:
            data_sheet.append([cell(header) for header in table.columns])
        for row in table.itertuples(index=False):
            data_sheet.append([cell(value) for value in row])
    settings = json.loads(as_json(table_settings(dataset)))
    settings_sheet.append(["variable", "attribute", "value"])
    groups = {"": settings["attributes"] | {"crs": settings["crs"]}, **settings["variables"]}
    for name, attributes in groups.items():
        for key, value in attributes.items():
            content = json.dumps(value) if isinstance(value, list | dict) else value
            settings_sheet.append([cell(name), cell(key), cell(content)])
    book.save(path)


def require_fits_xlsx(dataset: xr.Dataset) -> None:
    """Refuse more rows than a sheet holds."""
    rows = math.prod(dataset.sizes.values())
    if rows > _XLSX_ROWS:
        raise InputError(f"A sheet holds {_XLSX_ROWS:,} rows, and this result has {rows:,}. Write .csv or .nc instead.")
