"""Excel's workbooks, xlsx and xls. Each worksheet becomes text with tabs, which the text reader then reads."""

import csv
import dataclasses
import datetime
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.table import Sheet, Table, TableOptions
from gba_xr.io.reading.tables.text import read_text
from gba_xr.io.reading.unpacking import XLS_MAGIC

#: The worksheet on which gba-xr stores the settings of a result.
SETTINGS_TITLE = "settings"
#: A cell's value and its number format.
_Cell = tuple[Any, str]


def is_worksheet(sheet: Sheet) -> bool:
    return sheet.title is not None


def read_worksheet(sheet: Sheet, options: TableOptions) -> Table:
    """Read the table, and warn of formulas that no program has worked out, as when a script wrote the workbook."""
    if options.as_text:
        # A header with known words shows its own delimiter, even where a text file was pasted into one column.
        table = read_text(sheet, options)
        _warn_of_empty_formulas(sheet)
        return table
    _warn_of_empty_formulas(sheet)  # first, since it may explain an error
    table = read_text(sheet, dataclasses.replace(options, delimiter="\t"))
    return dataclasses.replace(table, row_word="row")


def _warn_of_empty_formulas(sheet: Sheet) -> None:
    if cells := sheet.empty_formulas:
        warn(
            f"{sheet.name}: {len(cells):,} formulas, such as that in {cells[0]}, have no stored value and "
            "are read as empty. Open the workbook in a spreadsheet program, and save it."
        )


def open_worksheets(content: bytes, name: str, choice: str | int | None) -> list[Sheet]:
    """All worksheets; or the one chosen by title or by number from 1, and any that holds our settings."""
    try:
        book = _XlsBook(content) if content.startswith(XLS_MAGIC) else _XlsxBook(content)
        titles = book.titles
        if choice is not None:
            chosen_title = _title_for(choice, titles, name)
            titles = [title for title in titles if title in (chosen_title, SETTINGS_TITLE)]
        sheets = []
        for title in titles:
            label = name if len(titles) == 1 else f"{name}, sheet {title!r}"
            text = _tab_separated(book.rows(title), name)
            sheets.append(Sheet(label, text.encode(), title=title, empty_formulas=book.empty_formulas.get(title, ())))
    except InputError:
        raise
    except Exception as error:  # both libraries pass on whatever their zip, XML and record readers raise
        raise InputError(f"{name} cannot be read as a workbook: {error!r}. Save it again as .xlsx or CSV.") from error
    return sheets or [Sheet(name, title="")]


def _title_for(choice: str | int, titles: list[str], name: str) -> str:
    if choice in titles:
        return str(choice)
    if str(choice).isdigit() and 1 <= int(choice) <= len(titles):
        return titles[int(choice) - 1]
    raise InputError(f"{name} has no sheet {choice!r}. It has {', '.join(map(repr, titles))}, numbered from 1.")


def _tab_separated(rows: Iterable[list[_Cell]], name: str) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow([_cell_text(value, number_format) for value, number_format in row])
        if text.tell() > limits.UNPACKED_BYTES:
            raise limits.too_large(name)
    return text.getvalue()


def _cell_text(value: Any, number_format: str) -> str:
    """A cell as text, with what its number format adds to its meaning."""
    if value is None:
        return ""
    is_time = isinstance(value, datetime.timedelta | datetime.time | datetime.datetime)
    if is_time and re.search(r"[°º]|\[h+\]", number_format, re.I):
        return _angle_text(value, number_format)
    if isinstance(value, int) and re.fullmatch("00+", number_format):  # 7 shown as 007
        return str(value).zfill(len(number_format))
    if isinstance(value, float) and re.search(r"\.\d{3}$", str(value)):
        return f"{value:.4f}"  # a fourth decimal keeps 1.234 from ever looking like thousands
    return str(value)


def _angle_text(duration: Any, number_format: str) -> str:
    """Spreadsheets have no angles, so people enter them as durations, with hours for degrees."""
    from openpyxl.utils.datetime import to_excel

    seconds = round(to_excel(duration) * 86_400, 4)
    if re.search("[°º]", number_format):
        return f"{seconds / 3600:.9f}"
    sign = "-" if seconds < 0 else ""
    seconds = abs(seconds)
    return f"{sign}{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02g}"


class _XlsxBook:
    """The cells of an xlsx file, by openpyxl's parsers.

    Its `load_workbook` would also read named styles, print areas and extensions, and warn of those that it does not
    support. They mean nothing to a table, and a warning cannot be filtered safely in threads. So they are not read.
    """

    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import Stylesheet
        from openpyxl.xml.constants import ARC_STYLE
        from openpyxl.xml.functions import fromstring

        self._reader = reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        has_styles = ARC_STYLE in reader.valid_files
        self._styles = Stylesheet.from_tree(fromstring(reader.archive.read(ARC_STYLE))) if has_styles else Stylesheet()
        self._number_formats = {
            index: self._number_format(style) for index, style in enumerate(self._styles.cell_styles)
        }

        links = {sheet.name: reader.parser.rels[sheet.id] for sheet in reader.parser.sheets if sheet.id}
        self._parts = {
            title: link.target
            for title, link in links.items()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        }
        self.titles = list(self._parts)
        #: By title, the cells whose formula has no stored value. `rows` finds them.
        self.empty_formulas: dict[str, list[str]] = {}

    def _number_format(self, style: Any) -> str:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

        if style.numFmtId < BUILTIN_FORMATS_MAX_SIZE:
            return BUILTIN_FORMATS.get(style.numFmtId, "")
        custom_formats = dict(enumerate(self._styles.number_formats, BUILTIN_FORMATS_MAX_SIZE))
        return custom_formats.get(style.numFmtId) or ""

    def rows(self, title: str) -> Iterator[list[_Cell]]:
        """Every row from the first on, also those that the file leaves out for being empty."""
        from openpyxl.worksheet._reader import ROW_TAG, WorkSheetParser
        from openpyxl.xml.functions import iterparse

        empty_formulas = self.empty_formulas[title] = []
        next_number = 1
        with self._reader.archive.open(self._parts[title]) as part:
            parser = WorkSheetParser(part, self._reader.shared_strings, data_only=True)
            for _, element in iterparse(part):
                if element.tag != ROW_TAG:
                    continue
                number, cells = parser.parse_row(element)
                empty_formulas += self._empty_formulas_in(element, cells)
                element.clear()
                if number < next_number:
                    continue
                for _ in range(next_number, number):
                    yield []
                next_number = number + 1
                by_column = {cell["column"]: self._cell(cell) for cell in cells}
                width = min(max(by_column, default=0), limits.COLUMNS + 1)
                yield [by_column.get(column, (None, "")) for column in range(1, width + 1)]

    def _cell(self, cell: dict[str, Any]) -> _Cell:
        from openpyxl.utils.datetime import from_excel

        value, style = cell["value"], cell["style_id"]
        if style in self._styles.date_formats and cell["data_type"] == "n" and value is not None:
            try:
                value = from_excel(value, self._reader.wb.epoch, timedelta=style in self._styles.timedelta_formats)
            except (OverflowError, ValueError):
                value = "#VALUE!"
        return value, self._number_formats.get(style, "")

    @staticmethod
    def _empty_formulas_in(row: Any, cells: list[dict[str, Any]]) -> Iterator[str]:
        from openpyxl.utils import get_column_letter
        from openpyxl.worksheet._reader import FORMULA_TAG

        for element, cell in zip(row, cells, strict=True):
            if cell["value"] is not None or cell["data_type"] != "n":
                continue
            formula = element.find(FORMULA_TAG)
            # A formula that is shared with another cell has a type, and no text.
            if formula is not None and ((formula.text or "").strip("= ") or formula.get("t", "normal") != "normal"):
                yield f"{get_column_letter(cell['column'])}{cell['row']}"


class _XlsBook:
    """The cells of an xls file of Excel 97 to 2003, by xlrd."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
        self.titles: list[str] = self._book.sheet_names()
        #: xlrd does not show formulas.
        self.empty_formulas: dict[str, list[str]] = {}

    def rows(self, title: str) -> Iterator[list[_Cell]]:
        for row in self._book[title].get_rows():
            yield [self._cell(cell) for cell in row]

    def _cell(self, cell: Any) -> _Cell:
        import xlrd
        from openpyxl.utils.datetime import from_excel

        book, value = self._book, cell.value
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER) and re.search(r"\[h+\]", number_format, re.I):
            value = from_excel(value, timedelta=True)
        elif cell.ctype == xlrd.XL_CELL_DATE:
            value = from_excel(value) if value < 1 else xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer():
            value = int(value)
        return value, number_format
