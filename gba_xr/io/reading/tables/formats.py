"""The entry to the table reader, and the formats that it knows.

`open_sheets` unpacks a path or a DataFrame, and `read_table` reads any of its sheets.

To add a format, write a module like `mgd77`, with one function that recognises a Sheet by its content and one that
reads it into a Table. Then list the two in `TABLE_FORMATS`.
"""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.io.reading import unpacking
from gba_xr.io.reading.tables import mgd77, text, workbook
from gba_xr.io.reading.tables.table import HeaderNotFoundError, Sheet, Table, TableOptions, cells_as_text


@dataclass(frozen=True)
class TableFormat:
    """One way in which tables are stored."""

    recognises: Callable[[Sheet], bool]
    read: Callable[[Sheet, TableOptions], Table]
    #: They serve only to tell the table from the other files of an archive.
    suffixes: tuple[str, ...] = ()


def _read_dataframe(sheet: Sheet, options: TableOptions) -> Table:
    """The columns keep their types, unless text is asked for."""
    if options.as_text:
        return text.read_text(sheet, options)
    frame = sheet.frame
    assert frame is not None
    if frame.empty or frame.columns.astype(str).has_duplicates:
        raise InputError("The DataFrame is empty or repeats a column's name. Give it rows, and distinct names.")
    return Table(
        sheet.name,
        headers=[str(header) for header in frame.columns],
        columns=[cells.reset_index(drop=True) for _, cells in frame.items()],
        lines=np.arange(len(frame)),
        row_word="position",
        decimal=options.decimal or ".",
    )


#: The first that recognises a sheet reads it. Binary formats go above MGD77, whose test decodes the sheet as text.
TABLE_FORMATS = (
    TableFormat(lambda sheet: sheet.frame is not None, _read_dataframe),
    TableFormat(workbook.is_worksheet, workbook.read_worksheet, (".xlsx", ".xls")),
    TableFormat(mgd77.is_mgd77, mgd77.read_mgd77, (".mgd77", ".a77")),
    TableFormat(lambda sheet: True, text.read_text, (".csv", ".tsv", ".txt", ".dat", ".xyz", ".prn", ".ast", ".m77t")),
)


def open_sheets(
    source: str | pd.DataFrame,
    *,
    name: str = "",
    encoding: str | None = None,
    worksheet: str | int | None = None,
    only_suffixes: tuple[str, ...] | None = None,
) -> list[Sheet]:
    """The sheets of a DataFrame or a file, at least one: each file of an archive, and each worksheet of a workbook.

    `name` is what messages call the file, by default its base name. `worksheet` picks one by title or by number
    from 1. With `only_suffixes`, an archive must hold exactly one file of those kinds, and the others are left out.
    """
    if isinstance(source, pd.DataFrame):
        index_names = [level for level in source.index.names if level is not None and level not in source.columns]
        return [Sheet("The DataFrame", frame=source.reset_index(index_names) if index_names else source)]

    name = name or os.path.basename(source)
    files = unpacking.unpack(source)
    if only_suffixes is not None or not files:
        member = unpacking.only_file(files, name, only_suffixes or ())
        files = {member: files[member]}
    sheets = []
    for member, content in files.items():
        label = name if len(files) == 1 else f"{name}, {member}"
        if unpacking.is_workbook(content):
            sheets += workbook.open_worksheets(content, label, worksheet)
        else:
            sheets.append(Sheet(label, content, encoding))
    return sheets


def read_table(sheet: Sheet, options: TableOptions) -> Table:
    """The table on a sheet, whatever its format. Raises HeaderNotFoundError if it is not of the kind asked for."""
    table_format = next(candidate for candidate in TABLE_FORMATS if candidate.recognises(sheet))
    table = table_format.read(sheet, options)
    # A format with fixed columns, such as MGD77, may ignore the options. They are applied here.
    if options.is_header is not None and not options.is_header(table.headers):
        raise HeaderNotFoundError(sheet.name)
    if options.as_text:
        table = dataclasses.replace(table, columns=[cells_as_text(cells) for cells in table.columns])
    return table


def find_table(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first row that passes as its header, with its cells as text. None if no row does."""
    try:
        return read_table(sheet, TableOptions(is_header=is_header, as_text=True))
    except HeaderNotFoundError:
        return None
