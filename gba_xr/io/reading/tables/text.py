"""Delimited and aligned text, and Geosoft XYZ. Each row keeps the number of its line."""

import io
import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.layout import (
    SAMPLE_LINES,
    Layout,
    find_layout,
    infer_layout,
    is_data_line,
    split,
    split_aligned,
)
from gba_xr.io.reading.tables.table import (
    HeaderNotFoundError,
    Sheet,
    Table,
    TableOptions,
    is_label_header,
    uneven_row_error,
)

#: Reading in blocks is faster, but older pandas drops the surplus cells of the first row of each block unasked.
_READS_BLOCKS_SAFELY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:3])) >= (3, 1, 2)
_CELLS_PER_BLOCK = 1 << 20
_SAMPLE_BYTES = 1 << 20
_GEOSOFT_LINE = re.compile(rb"^[ \t]*(?:line|tie|trend|test|base|random)[ \t]+([\w.:-]+)[ \t]*$", re.I | re.M)
#: A quote that opens a cell and is not closed on its line. Neither a ditto mark nor one for inches or seconds.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^",;\t|\s](?:[^"]|"")*$')
_MOST_LINES_IN_CELL = 20


def read_text(sheet: Sheet, options: TableOptions) -> Table:
    """Find the layout, and read the rows under it: line by line if they stay text, and otherwise with pandas."""
    lines = _join_quoted_lines(sheet.text.split("\n")) if options.as_text else _first_lines(sheet)
    layout: Layout | None
    if options.is_header is None:
        layout = infer_layout(lines, options.named_headers, options.delimiter)
    else:
        layout = find_layout(lines, options.is_header, options.delimiter)
    if layout is None:
        raise HeaderNotFoundError(sheet.name)
    if options.as_text:
        return _read_by_line(sheet, lines, layout, options.decimal)
    return _read_with_pandas(sheet, layout, options.decimal)


def _padded(cells: list[str], width: int) -> list[str]:
    """Exactly `width` cells."""
    return [*cells, *[""] * width][:width]


def _distinct_headers(headers: list[str]) -> list[str]:
    """Unnamed columns get their number. A repeated name gets a trailing mark, and so still claims its role."""
    distinct: list[str] = []
    for number, header in enumerate(headers, 1):
        header = header or f"column_{number}"
        while header in distinct:
            header += "_"
        distinct.append(header)
    return distinct


def _decimal_mark(rows: Iterable[list[str]]) -> tuple[str, str | None]:
    """The likely decimal mark, and a cell such as "1,234" if nothing proves that its comma is one."""
    cells = [cell for row in rows for cell in row if numbers.is_number(cell)]
    if marks := numbers.decimal_marks(cells):
        return ("," if marks == {","} else "."), None
    ambiguous = next((cell for cell in cells if "," in cell), None)
    return ("," if ambiguous else "."), ambiguous


# Line by line, for cells that stay text


def _join_quoted_lines(lines: list[str]) -> list[str]:
    """A line break within quotes becomes a space. Each line keeps its number."""
    unbalanced = [number for number, line in enumerate(lines) if line.count('"') % 2]
    for first in unbalanced:
        if _OPEN_QUOTE.search(lines[first]):
            following = range(first + 1, min(first + _MOST_LINES_IN_CELL, len(lines)))
            last = next((number for number in following if lines[number].count('"') % 2), first)
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def _read_by_line(sheet: Sheet, lines: list[str], layout: Layout, decimal: str | None) -> Table:
    """Unlike pandas, this lets no stray quote, such as a ditto mark, swallow the lines under it."""
    width = len(layout.headers) or layout.width
    body = [line if is_data_line(line, layout) else "" for line in lines[layout.skipped :]]
    rows = {number: split(line, layout.delimiter) for number, line in enumerate(body, layout.skipped + 1) if line}
    # A last line with no end may be short because it was cut, and so says nothing of the columns.
    if layout.delimiter == " " and any(len(row) != width for number, row in rows.items() if number != len(lines)):
        aligned = split_aligned(body, width, layout.skipped, sheet.name)
        rows = {number: aligned[number - layout.skipped - 1] for number in rows}
    for number, row in rows.items():
        if sheet.is_file and any(row[width:]):  # A worksheet's cells cannot shift, so more of them are remarks.
            raise uneven_row_error(sheet.name, number, len(row), width)

    cells = [_padded(row, width) for row in rows.values()]
    return Table(
        sheet.name,
        headers=_distinct_headers(_padded(layout.headers, width)),
        columns=[pd.Series([row[column] for row in cells], dtype=object) for column in range(width)],
        lines=np.array(list(rows), int),
        decimal=decimal or _decimal_mark(cells[:200])[0],
        units=_padded(layout.units, width),
        has_header=bool(layout.headers),
        spans=layout.spans,
        ends_in_row=sheet.is_file and len(lines) in rows,
    )


# With pandas, for up to millions of rows


def _first_lines(sheet: Sheet) -> list[str]:
    lines = sheet.utf8[:_SAMPLE_BYTES].decode("utf-8", "ignore").split("\n")
    if len(sheet.utf8) > _SAMPLE_BYTES and len(lines) > 1:
        del lines[-1]  # which is only part of a line
    lines = lines[:SAMPLE_LINES]
    if max(map(len, lines)) > limits.LINE_BYTES:
        raise InputError(
            f"{sheet.name} has a line of over {limits.LINE_BYTES:,} characters, so it is no table. Check the file."
        )
    return lines


def _read_with_pandas(sheet: Sheet, layout: Layout, decimal: str | None) -> Table:
    name, content = sheet.name, sheet.utf8
    width = _column_count(layout, name)
    typed_headers = _padded(layout.headers, width)
    headers = _distinct_headers(typed_headers)
    decimal = decimal or _proven_decimal_mark(layout, name)

    is_geosoft = bool(_GEOSOFT_LINE.search(content[:_SAMPLE_BYTES]))
    body = _GEOSOFT_LINE.sub(b"", content) if is_geosoft else content
    body = _without_comments(body.split(b"\n", layout.skipped)[-1], layout, headers)
    frame = _parse_body(body, layout, headers, decimal, name)

    padding = {b" ", b"\t", b'"'} - {layout.delimiter.encode()}
    if not body.isascii() or any(mark in body for mark in padding):
        _strip_text(frame)
    is_filled = pd.DataFrame({column: _is_filled(frame[column]) for column in frame})
    is_row = is_filled.any(axis=1).to_numpy()
    if not is_row.all():
        frame = frame[is_row].reset_index(drop=True)
    kept = [column for column in range(width) if typed_headers[column] or is_filled[column].any()]
    surplus = [column for column in kept if column >= len(layout.headers)]
    if layout.headers and surplus:
        line = layout.skipped + 1 + int(is_filled[surplus[0]].argmax())
        raise uneven_row_error(name, line, surplus[0] + 1, len(layout.headers))

    table = Table(
        name,
        headers=headers,
        columns=[frame[column] for column in range(width)],
        lines=np.flatnonzero(is_row) + layout.skipped + 1,
        decimal=decimal,
        units=_padded(layout.units, width),
        has_header=bool(layout.headers),
        spans=layout.spans,
    ).select(kept)
    if is_geosoft:
        _add_geosoft_lines(table, content)
    return table


def _column_count(layout: Layout, name: str) -> int:
    if not layout.rows:
        raise InputError(f"{name} has no rows of numbers in its first {SAMPLE_LINES} lines. Give a table of stations.")
    if layout.delimiter == " ":
        width = len(layout.headers) or layout.width
    else:
        width = max(len(layout.headers), *map(len, layout.rows))
    if width > limits.COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {limits.COLUMNS:,}. Keep those that you need."
        )
    return width


def _proven_decimal_mark(layout: Layout, name: str) -> str:
    """Semicolons between the cells count as proof of a decimal comma."""
    decimal, ambiguous = _decimal_mark(layout.rows)
    if ambiguous and layout.delimiter != ";":
        raise InputError(
            f"{name}: the comma in {ambiguous!r} could mark decimals or thousands. Say which mark is the decimal one "
            "with decimal=',' or '.' (--decimal)."
        )
    return decimal


def _add_geosoft_lines(table: Table, content: bytes) -> None:
    """Add the column "line": the label of the last of Geosoft's Line records above each row."""
    records = list(_GEOSOFT_LINE.finditer(content))
    starts = [0, *(record.start() for record in records)]
    record_lines = 1 + np.cumsum([content.count(b"\n", start, end) for start, end in itertools.pairwise(starts)])
    labels = np.array(["", *(record[1].decode() for record in records)], object)
    table.headers = _distinct_headers([*table.headers, "line"])
    table.columns.append(pd.Series(labels[np.searchsorted(record_lines, table.lines)], dtype=object))
    table.units.append("")


def _strip_text(frame: pd.DataFrame) -> None:
    for column in frame:
        if frame[column].dtype.kind not in "iuf":
            frame[column] = pd.Series([cell.strip() for cell in frame[column].to_numpy()], dtype=object)


def _is_filled(cells: pd.Series) -> np.ndarray:
    values = cells.to_numpy()
    return ~np.isnan(values) if values.dtype.kind in "iuf" else values.astype(bool)


def _without_comments(body: bytes, layout: Layout, headers: list[str]) -> bytes:
    """Empty the comments and rules. Where the first column is a name, a full row that starts with # is a station."""
    ends = body[:_SAMPLE_BYTES] + body[-_SAMPLE_BYTES:]  # a rule among the rows is rare, and slow to look for
    if not any(mark in body for mark in (b"#", b"/", b"%", b"!")) and not re.search(rb"---|===|```", ends):
        return body
    starts_with_name = is_label_header(headers[0]) or not all(numbers.is_value(row[0]) for row in layout.rows)

    def keep_if_station(line: re.Match[bytes]) -> bytes:
        cells = split(line[0].decode(), layout.delimiter)
        is_station = starts_with_name and len(cells) == layout.width and sum(map(numbers.is_value, cells)) > 1
        return line[0] if is_station else b""

    return re.sub(rb"^ *(?:[#/%!].*|[-=`]{3}[-=` +|]*$)", keep_if_station, body, flags=re.M)


def _is_measurement(layout: Layout, column: int, header: str, decimal: str) -> bool:
    """Whether pandas may parse a column as numbers. Whole degrees stay text, which keeps the sign of -0."""
    cells = [row[column] for row in layout.rows if column < len(row) and row[column]]
    if is_label_header(header) or not all(map(numbers.is_number, cells)):
        return False
    return names.role_in(header) not in (None, "longitude", "latitude") or any(decimal in cell for cell in cells)


def _parse_body(body: bytes, layout: Layout, headers: list[str], decimal: str, name: str) -> pd.DataFrame:
    """One row for each line, empty ones too. The columns that plainly hold measurements are numbers."""
    width = len(headers)
    numeric = [column for column in range(width) if _is_measurement(layout, column, headers[column], decimal)]
    if layout.delimiter != " ":
        try:
            return _read_csv(body, layout.delimiter, decimal, width, numeric)
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            if match := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
                column_count, line, cell_count = map(int, match.groups())
                raise uneven_row_error(name, layout.skipped + line, cell_count, column_count) from error
            raise InputError(
                f"{name} cannot be read as a table: {error}. Look for a quote that is never closed."
            ) from error

    if all(len(row) == width for row in layout.rows):
        try:
            frame = _read_csv(body, r"\s+", decimal, width, numeric)
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            pass  # the columns may still be aligned
        else:
            is_short = _is_filled(frame[0]) & ~_is_filled(frame[width - 1])
            if not is_short.any():  # a short row would have its cells in the wrong columns
                return frame
    return pd.DataFrame(split_aligned(body.decode().split("\n"), width, layout.skipped, name), dtype=object)


def _read_csv(body: bytes, separator: str, decimal: str, width: int, numeric: list[int]) -> pd.DataFrame:
    """If a column in `numeric` turns out to hold text, the body is read again with all of that column as text."""
    options: dict[str, Any] = {
        "sep": separator,
        "decimal": decimal,
        "header": None,
        "names": range(width),
        "index_col": False,
        "skip_blank_lines": False,
        "skipinitialspace": True,
        "keep_default_na": False,
        "na_values": {column: [""] for column in numeric},
        "dtype": {column: object for column in range(width) if column not in numeric},
        # With low_memory, pandas would join the blocks itself, and give a DtypeWarning where their types differ.
        "low_memory": False,
    }
    if _READS_BLOCKS_SAFELY:
        with pd.read_csv(io.BytesIO(body), chunksize=_CELLS_PER_BLOCK // width, **options) as blocks:
            frame = pd.concat(blocks, ignore_index=True)
    else:
        frame = pd.read_csv(io.BytesIO(body), **options)
    parsed = [column for column in numeric if frame[column].dtype.kind in "iuf"]
    return frame if parsed == numeric else _read_csv(body, separator, decimal, width, parsed)
