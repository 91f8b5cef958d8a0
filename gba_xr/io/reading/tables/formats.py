"""The entry to the table reader, and the formats that it knows.

`open_sheets` unpacks a path or a DataFrame, and `read_table` reads any of its sheets.

To add a format, write a module like `mgd77`, with one function that recognises a Sheet by its content and one that
reads it into a Table. Then list the two in `TABLE_FORMATS`. A format with side files, layers or a CRS of its own goes
into `packages` instead.
"""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._input_files import note_read
from gba_xr.dataset.dataframes import plain_values
from gba_xr.io.reading import unpacking
from gba_xr.io.reading.tables import arrow, mgd77, packages, points, text, workbook
from gba_xr.io.reading.tables.described import DescribedSheet, DescribedTable, as_sheet
from gba_xr.io.reading.tables.table import HeaderNotFoundError, Sheet, Table, TableOptions, cells_as_text


@dataclass(frozen=True)
class TableFormat:
    """One way in which tables are stored."""

    recognises: Callable[[Sheet], bool]
    read: Callable[[Sheet, TableOptions], Table]
    #: They serve only to tell the table from the other files of an archive.
    suffixes: tuple[str, ...] = ()


def _read_described(sheet: Sheet, options: TableOptions) -> Table:
    """A copy, since readers replace a table's columns."""
    assert isinstance(sheet, DescribedSheet) and sheet.table is not None
    return dataclasses.replace(sheet.table, columns=list(sheet.table.columns), decimal=options.decimal or ".")


def _read_dataframe(sheet: Sheet, options: TableOptions) -> Table:
    """The columns keep their types, unless text is asked for."""
    if options.as_text:
        return text.read_text(sheet, options)
    assert sheet.frame is not None
    return dataclasses.replace(_frame_as_table(sheet.frame, sheet.name), decimal=options.decimal or ".")


def _frame_as_table(frame: pd.DataFrame, name: str) -> Table:
    if not len(frame) or frame.columns.astype(str).has_duplicates:
        raise InputError("The DataFrame is empty or repeats a column's name. Give it rows, and distinct names.")
    return Table(
        name,
        headers=[str(header) for header in frame.columns],
        columns=[_in_numpy_type(cells) for _, cells in frame.items()],
        lines=np.arange(len(frame)),
        row_word="position",
    )


def _in_numpy_type(cells: pd.Series) -> pd.Series:
    """A copy, so that the Dataset shares nothing with the DataFrame. A time with a zone passes through as text."""
    if getattr(cells.dtype, "tz", None) is not None:
        return cells.reset_index(drop=True)
    values = plain_values(cells)
    return pd.Series(values, dtype=values.dtype, copy=True)


def _sheet_of_frame(frame: pd.DataFrame) -> Sheet:
    """The levels of the index that have names become columns, and so do a GeoDataFrame's points."""
    index_names = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if index_names:
        frame = frame.reset_index(index_names)
    geometries = [header for header, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    if not geometries:
        return Sheet("The DataFrame", frame=frame)
    active = getattr(frame, "active_geometry_name", None)
    geometry = frame[active if active in geometries else geometries[0]].array
    plain = _frame_as_table(frame.drop(columns=geometries), "The GeoDataFrame")
    table = DescribedTable(plain.name, plain.headers, plain.columns, plain.lines, plain.row_word)
    return as_sheet(points.with_points(table, points.points_of_geoseries(geometry), geometry.crs))


#: The first that recognises a sheet reads it. Binary formats go above MGD77, whose test decodes the sheet as text.
TABLE_FORMATS = (
    TableFormat(lambda sheet: isinstance(sheet, DescribedSheet), _read_described),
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

    `name` is what messages call the file, by default its base name. `worksheet` picks one, or a GIS layer, by
    title or by number from 1. With `only_suffixes`, an archive must hold exactly one file of those kinds, and the
    others are left out.
    """
    if isinstance(source, pd.DataFrame):
        return [_sheet_of_frame(source)]

    name = name or os.path.basename(source)
    if arrow.is_parquet(source):  # straight from the disk, which is quicker
        packages.warn_of_idle(name, sheet=worksheet, encoding=encoding)
        return [as_sheet(arrow.read_parquet(source, name))]
    files = unpacking.unpack(source)
    described = packages.read_package(source, files, name, encoding, worksheet)
    if described is not None:
        return [as_sheet(described)]
    header_files = {member: _header_file(source, files, member) for member in files}
    if only_suffixes is not None or not files:
        member = unpacking.only_file(files, name, only_suffixes or ())
        files = {member: files[member]}
    sheets = []
    for member, content in files.items():
        label = name if len(files) == 1 else f"{name}, {member}"
        if unpacking.is_workbook(content):
            sheets += workbook.open_worksheets(content, label, worksheet)
        else:
            sheets.append(Sheet(label, content, encoding, header_file=header_files[member]))
    return sheets


def _header_file(path: str, files: dict[str, bytes], member: str) -> bytes:
    """The header of MGD77's records, if it is in their archive or their folder."""
    for name in mgd77.header_file_names(member):
        beside = os.path.join(os.path.dirname(path), name)
        if name in files:
            return files[name]
        if os.path.isfile(beside):
            note_read(beside)
            return b"".join(unpacking.unpack(beside).values())
    return b""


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
