"""Read a sheet of an xlsx workbook, by way of the text reader."""

import csv
import io
import json
import re
import warnings
from collections.abc import Collection
from typing import Any

from gba_xr._errors import InputError
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.layout import find_layout
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.text import read_text


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):  # 7 shown as 007
        return str(value).zfill(len(cell.number_format))
    # A fourth decimal keeps 1.234 from ever looking like thousands.
    return f"{value:.4f}" if isinstance(value, float) and re.search(r"\.\d{3}$", str(value)) else str(value)


def _as_text(sheet: Any, name: str) -> str:
    sheet.reset_dimensions()  # some programs declare them wrongly
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows():
        writer.writerow([_text(cell) for cell in row[: limits.COLUMNS + 1]])
        if text.tell() > limits.UNPACKED_BYTES:
            raise limits.too_large(name)
    return text.getvalue()


def _sheets(content: bytes, name: str, choice: str | int | None) -> dict[str, str]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [sheet.title for sheet in book.worksheets]
            if choice is not None and choice not in titles:
                if not (str(choice).isdigit() and 1 <= int(choice) <= len(titles)):
                    raise InputError(
                        f"{name} has no sheet {choice!r}. It has {', '.join(map(repr, titles))}, numbered from 1."
                    )
                choice = titles[int(choice) - 1]
            return {
                title: _as_text(book[title], name) for title in titles if choice in (None, title) or title == "settings"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{name} cannot be read as a workbook: {error!r}. Save it again as .xlsx or CSV.") from error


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
    sheets = _sheets(content, name, sheet)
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
    table = read_text(sheets.get(title, "").encode(), f"{name}, sheet {title!r}", wanted, decimal, "\t")
    table.row_word = "row"
    return table, settings
