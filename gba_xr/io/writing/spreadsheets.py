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
    """Position first after a name, and no grid mapping."""
    found = roles.variables_by_role(dataset)
    position = [name for role in ("longitude", "latitude", "x", "y") for name in found.get(role, [])]
    kept = [name for name, variable in dataset.variables.items() if "crs_wkt" not in variable.attrs]
    first = [name for name in dataset.dims if name in kept and name not in position]
    return list(dict.fromkeys([*first, *position, *kept]))


def _with_units_in_names(dataset: xr.Dataset) -> xr.Dataset:
    """An input in feet would otherwise stand under a bare header, beside outputs in metres."""
    renamed = {}
    for role, found in roles.variables_by_role(dataset).items():
        for name in found if role not in ("x", "y") else []:
            unit = dataset[name].attrs.get("units")
            if name == role and unit and units.lookup(str(unit), names.KINDS[role]) != 1:
                renamed[name] = f"{name} ({unit})"
    return dataset.rename(renamed)


def _tables(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    dataset = dataset if dataset.dims else dataset.expand_dims("station")
    sizes = dict(max(dataset.variables.values(), key=lambda variable: variable.ndim).sizes) | dict(dataset.sizes)
    leading, *others = sizes
    step = max(_ROWS_AT_ONCE // max(math.prod(sizes[name] for name in others), 1), 1)
    for start in range(0, max(sizes[leading], 1), step):
        part = dataset.isel({leading: slice(start, start + step)})
        shape = {name: part.sizes[name] for name in sizes}
        table = pd.DataFrame(
            {str(name): part.variables[name].set_dims(shape).values.ravel() for name in _columns(dataset)}
        )
        if "flags" in table and "flag_masks" in dataset["flags"].attrs:
            table["flags"] = table["flags"].map(
                {bits: flags.words(int(bits)) for bits in table["flags"].dropna().unique()}
            )
        yield table


def _settings(dataset: xr.Dataset) -> dict[str, Any]:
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
    dataset = _with_units_in_names(dataset)
    with open(path, "w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(_tables(dataset)):
            for name in table.select_dtypes(["object", "string"]):
                table[name] = _as_text(table[name])
            header = _as_text(pd.Series(table.columns)).tolist() if number == 0 else False
            table.to_csv(file, index=False, header=header, float_format="%.13g", lineterminator="\n")
    with open(path, "rb") as written:
        settings = {"sha256": hashlib.file_digest(written, "sha256").hexdigest(), **_settings(dataset)}
    Path(f"{path}{SETTINGS_SUFFIX}").write_text(as_json(settings, indent=1), encoding="utf-8")


def write_xlsx(dataset: xr.Dataset, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    dataset = _with_units_in_names(dataset)
    book = openpyxl.Workbook(write_only=True)
    data, notes = book.create_sheet("data"), book.create_sheet("settings")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(data, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # never a formula
        return text

    for number, table in enumerate(_tables(dataset)):
        for row in ([table.columns] if number == 0 else []) + list(table.itertuples(index=False)):
            data.append([cell(value) for value in row])
    settings = json.loads(as_json(_settings(dataset)))
    notes.append(["variable", "attribute", "value"])
    groups = {"": settings["attributes"] | {"crs": settings["crs"]}, **settings["variables"]}
    for name, attributes in groups.items():
        for key, value in attributes.items():
            notes.append([cell(name), cell(key), cell(json.dumps(value) if isinstance(value, list | dict) else value)])
    book.save(path)


def require_fits_xlsx(dataset: xr.Dataset) -> None:
    if (rows := math.prod(dataset.sizes.values())) > _XLSX_ROWS:
        raise InputError(f"A sheet holds {_XLSX_ROWS:,} rows, and this result has {rows:,}. Write .csv or .nc instead.")
