"""Read a sheet of a workbook, by way of the text reader."""

import csv
import datetime
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from typing import Any

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.layout import find_layout
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.unpacking import OLD_WORKBOOK

#: Rows of values, each with its number format.
_Rows = Iterator[list[tuple[Any, str]]]


def _text(value: Any, number_format: str) -> str:
    if value is None:
        return ""
    is_time = isinstance(value, datetime.timedelta | datetime.time | datetime.datetime)
    if is_time and re.search(r"[°º]|\[h+\]", number_format, re.I):  # an angle, with hours for degrees
        from openpyxl.utils.datetime import to_excel

        seconds = round(to_excel(value) * 86_400, 4)
        if re.search("[°º]", number_format):
            return f"{seconds / 3600:.9f}"
        return (
            f"{'-' * (seconds < 0)}{abs(seconds) // 3600:.0f}:{abs(seconds) // 60 % 60:02.0f}:{abs(seconds) % 60:02g}"
        )
    if isinstance(value, int) and re.fullmatch("00+", number_format):  # 7 shown as 007
        return str(value).zfill(len(number_format))
    # A fourth decimal keeps 1.234 from ever looking like thousands.
    return f"{value:.4f}" if isinstance(value, float) and re.search(r"\.\d{3}$", str(value)) else str(value)


def _load(content: bytes, data_only: bool = True) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs declare them wrongly
    return sheet.iter_rows()


def _xlsx(content: bytes) -> tuple[list[str], Callable[[str], _Rows]]:
    book = _load(content)

    def rows(title: str) -> _Rows:
        for row in _cells(book[title]):
            yield [(cell.value, cell.number_format or "") for cell in row[: limits.COLUMNS + 1]]

    return [sheet.title for sheet in book.worksheets], rows


def _xls(content: bytes) -> tuple[list[str], Callable[[str], _Rows]]:
    import xlrd
    from openpyxl.utils.datetime import from_excel

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def read(cell: Any) -> tuple[Any, str]:
        number_format, value = book.format_map[book.xf_list[cell.xf_index].format_key].format_str, cell.value
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER) and re.search(r"\[h+\]", number_format, re.I):
            value = from_excel(value, timedelta=True)
        elif cell.ctype == xlrd.XL_CELL_DATE:
            value = from_excel(value) if value < 1 else xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer():
            value = int(value)
        return value, number_format

    return book.sheet_names(), lambda title: ([read(cell) for cell in row] for row in book[title].get_rows())


def _joined(rows: _Rows, name: str) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow([_text(*cell) for cell in row])
        if text.tell() > limits.UNPACKED_BYTES:
            raise limits.too_large(name)
    return text.getvalue()


def sheets_as_text(content: bytes, name: str, choice: str | int | None) -> dict[str, str]:
    """By title: the chosen sheet or all, and any that holds our settings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            titles, rows = (_xls if content.startswith(OLD_WORKBOOK) else _xlsx)(content)
            if choice is not None and choice not in titles:
                if not (str(choice).isdigit() and 1 <= int(choice) <= len(titles)):
                    raise InputError(
                        f"{name} has no sheet {choice!r}. It has {', '.join(map(repr, titles))}, numbered from 1."
                    )
                choice = titles[int(choice) - 1]
            return {
                title: _joined(rows(title), name) for title in titles if choice in (None, title) or title == "settings"
            }
    except InputError:
        raise
    except Exception as error:  # both libraries pass on whatever their zip, XML and record readers raise
        raise InputError(f"{name} cannot be read as a workbook: {error!r}. Save it again as .xlsx or CSV.") from error


def unworked_formulas(content: bytes, title: str) -> list[str]:
    """The cells whose formula no program has worked out, as when a script wrote the workbook."""
    if content.startswith(OLD_WORKBOOK):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not any(b"f>" in archive.read(part) for part in archive.namelist() if "worksheets/" in part):
            return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values, formulas = (_cells(_load(content, data_only)[title]) for data_only in (True, False))
        return [
            formula.coordinate
            for rows in zip(values, formulas, strict=True)
            for value, formula in zip(*rows, strict=True)
            if formula.data_type == "f"
            and str(formula.value).strip("= ")
            and value.value is None
            and value.data_type == "n"
        ]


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
