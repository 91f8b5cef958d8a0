"""Read a sheet of a workbook, by way of the text reader."""

import csv
import io
import json
from collections.abc import Collection
from typing import Any

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading.tables.layout import find_layout
from gba_xr.io.reading.tables.sheets import sheets_as_text, unworked_formulas
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.text import read_text


def _settings(text: str) -> dict[str, Any] | None:
    """Those that gba-xr wrote beside its table."""
    rows = csv.reader(io.StringIO(text), delimiter="\t")
    if next(rows, None) != ["variable", "attribute", "value"]:
        return None
    groups: dict[str, dict[str, Any]] = {"": {}}
    for variable, key, value in ([*row, "", "", ""][:3] for row in rows):
        groups.setdefault(variable, {})
        try:
            groups[variable][key] = value if key in ("units", "source_column") else json.loads(value)
        except ValueError:
            groups[variable][key] = value
    attributes = groups.pop("")
    return {"crs": attributes.pop("crs", None) or None, "attributes": attributes, "variables": groups}


def read_workbook(
    content: bytes, name: str, wanted: Collection[str], decimal: str | None, sheet: str | int | None
) -> tuple[Table, dict[str, Any] | None]:
    sheets = sheets_as_text(content, name, sheet)
    settings = _settings(sheets.get("settings", ""))
    if len(sheets) > 1 and (settings or sheet not in (None, "settings")):
        sheets.pop("settings", None)
    layouts = {title: find_layout(text.split("\n", 400)[:400], wanted, "\t") for title, text in sheets.items()}
    tables = [t for t, layout in layouts.items() if layout.rows and layout.roles > 1] or [
        t for t, layout in layouts.items() if layout.rows
    ]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {', '.join(map(repr, tables))}. Choose one with sheet= (--sheet)."
        )
    title = tables[0] if tables else next(iter(sheets), "")
    if cells := unworked_formulas(content, title):
        warn(
            f"{name}, sheet {title!r}: {len(cells):,} formulas, such as that in {cells[0]}, have no stored value and "
            "are read as empty. Open the workbook in a spreadsheet program, and save it."
        )
    table = read_text(sheets.get(title, "").encode(), f"{name}, sheet {title!r}", wanted, decimal, "\t")
    table.row_word = "row"
    return table, settings
