"""Delimited and aligned text, with Geosoft XYZ and GMT's segments. Each row keeps the number of its line."""

import io
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._remedy import remedy
from gba_xr.dataset import names, units
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables import icgem_points, line_records, numbers
from gba_xr.io.reading.tables.layout import (
    SAMPLE_LINES,
    Layout,
    count_roles,
    find_layout,
    infer_layout,
    is_data_line,
    is_units_row,
    split,
    split_aligned,
    split_header,
    without_comment_mark,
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
#: A quote that opens a cell and is not closed on its line. Neither a ditto mark nor one for inches or seconds.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^",;\t|\s](?:[^"]|"")*$')
_MOST_LINES_IN_CELL = 20
_PLAIN_NUMBER = re.compile(rb"\d[.,]\d|\d{5}")


def read_text(sheet: Sheet, options: TableOptions) -> Table:
    """Find the layout, and read the rows under it: line by line if they stay text, and otherwise with pandas."""
    if options.as_text:
        lines = _join_quoted_lines(sheet.text.split("\n"))
        layout = _layout_of(lines, sheet, options)
        table = _read_by_line(sheet, lines, layout, options.decimal)
        table.comments = _comments_above(lines, layout)
        return table

    content, records = line_records.take_out(sheet.utf8)
    lines = first_lines(content, sheet.name)
    layout = icgem_points.find_layout(lines) or _layout_of(lines, sheet, options)
    table = read_rows(sheet, content, layout, options)
    table.comments = [*_comments_above(lines, layout), *table.comments]
    line_records.add_columns(table, records)
    return table


def _layout_of(lines: list[str], sheet: Sheet, options: TableOptions) -> Layout:
    if options.is_header is None:
        return infer_layout(lines, options.named_headers, options.delimiter)
    layout = find_layout(lines, options.is_header, options.delimiter)
    if layout is None:
        raise HeaderNotFoundError(sheet.name)
    return layout


def _comments_above(lines: list[str], layout: Layout) -> list[str]:
    """The titles and comments above the rows, without the lines that the header and the units were read from."""
    header_words = set(re.findall(r"\w+", " ".join([*layout.headers, *layout.units])))
    comments = [_as_comment(line, layout) for line in lines[: layout.skipped]]
    return [text for text in comments if not set(re.findall(r"[^\W_]\w*", text)) <= header_words | {"sep"}]


def _as_comment(line: str, layout: Layout) -> str:
    """A line without its comment mark, and without the empty cells that a spreadsheet puts after a title."""
    return " ".join(without_comment_mark(line.lstrip('"')).strip(f'" {layout.delimiter}').split())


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


def first_lines(content: bytes, name: str) -> list[str]:
    """The lines from which the layout is worked out."""
    lines = content[:_SAMPLE_BYTES].decode("utf-8", "ignore").split("\n")
    if len(content) > _SAMPLE_BYTES and len(lines) > 1:
        del lines[-1]  # which is only part of a line
    lines = lines[:SAMPLE_LINES]
    if max(map(len, lines)) > limits.LINE_BYTES:
        raise InputError(
            f"{name} has a line of over {limits.LINE_BYTES:,} characters, so it is no table. Check the file."
        )
    return lines


def read_rows(sheet: Sheet, content: bytes, layout: Layout, options: TableOptions) -> Table:
    """The table in a sheet's `content`, from which a format may have emptied its own lines."""
    name = sheet.name
    width = _column_count(layout, name)
    if not sheet.is_file:  # a remark may stand beside any row
        width = min(max(width, *(line.count(b"\t") + 1 for line in content.split(b"\n"))), limits.COLUMNS)
    typed_headers = _padded(layout.headers, width)
    headers = _distinct_headers(typed_headers)
    decimal = options.decimal or _proven_decimal_mark(layout, name)
    label = str(options.label_column).casefold()
    numeric = [
        column
        for column, header in enumerate(headers)
        if label not in (header.casefold(), str(column + 1)) and _is_measurement(layout, column, header, decimal)
    ]

    body, comments = _without_comments(content.split(b"\n", layout.skipped)[-1], layout, headers, name)
    frame = _parse_body(body, layout, width, numeric, decimal, name)
    if _may_repeat_header(frame, headers):
        shorter = _without_repeated_headers(body, layout, name)
        frame = frame if shorter == body else _parse_body(shorter, layout, width, numeric, decimal, name)

    padding = {b" ", b"\t", b'"'} - {layout.delimiter.encode()}
    if not body.isascii() or any(mark in body for mark in padding):
        _strip_text(frame)
    is_filled = pd.DataFrame({column: _is_filled(frame[column]) for column in frame})
    is_row = is_filled.any(axis=1).to_numpy()
    if not is_row.all():
        frame = frame[is_row].reset_index(drop=True)
    kept = [column for column in range(width) if typed_headers[column] or is_filled[column].any()]
    surplus = [column for column in kept if column >= len(layout.headers)]
    if layout.headers and surplus and sheet.is_file:  # a worksheet's cells cannot shift
        line = layout.skipped + 1 + int(is_filled[surplus[0]].argmax())
        raise uneven_row_error(name, line, surplus[0] + 1, len(layout.headers))

    return Table(
        name,
        headers=headers,
        columns=[frame[column] for column in range(width)],
        lines=np.flatnonzero(is_row) + layout.skipped + 1,
        decimal=decimal,
        units=_padded(layout.units, width),
        has_header=bool(layout.headers),
        spans=layout.spans,
        comments=comments,
    ).select(kept)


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
            f"{name}: the comma in {ambiguous!r} could mark decimals or thousands. Say which mark is the decimal one, "
            + remedy("with {} or ", "open_stations", decimal=",")
            + remedy("{}.", "open_stations", decimal=".")
        )
    return decimal


def _may_repeat_header(frame: pd.DataFrame, headers: list[str]) -> bool:
    """A header among the rows leaves text in every column, so one column of plain numbers rules it out."""
    named = [column for column, header in enumerate(headers) if not header.startswith("column_")]
    return not any(frame[column].dtype.kind in "iuf" for column in named[:-1] or named)


def _without_repeated_headers(body: bytes, layout: Layout, name: str) -> bytes:
    """Empty the headers and rows of units that come again, as where files were joined."""
    if not layout.headers:
        return body
    lines = body.split(b"\n")
    header_line = layout.header_line.encode()
    is_under_header = False
    for number, line in enumerate(lines):
        if not line.strip():
            continue
        # Nearly every row has a fraction or a long number, and hardly any header has.
        if _PLAIN_NUMBER.search(line) and line != header_line:
            is_under_header = False
            continue
        text = line.decode().lstrip("\ufeff")
        if _is_header_again(text, layout, name, layout.skipped + number + 1):
            lines[number] = b""
            is_under_header = True
        elif is_under_header and is_units_row(split(text, layout.delimiter)):
            if _spellings(split(text, layout.delimiter)) != _spellings(layout.units):
                raise _second_header_error(name, layout.skipped + number + 1, text)
            lines[number] = b""
    return b"\n".join(lines)


def _spellings(cells: list[str]) -> list[str]:
    return [units.squeeze(cell) or cell for cell in cells if cell]


def _is_header_again(line: str, layout: Layout, name: str, number: int) -> bool:
    """Whether a line repeats the header. Another header is an InputError, since its columns may be other ones."""
    cells = split_header(line, layout.delimiter, len(layout.headers))
    if _spellings(cells) == _spellings(layout.headers) or line == layout.header_line:
        return True
    is_header = count_roles(cells, ()) > max(1, len(cells) // 2) and not any(map(numbers.is_number, cells))
    if is_header and layout.headers and len(cells) >= len(layout.headers) - 1:
        raise _second_header_error(name, number, line)
    return False


def _second_header_error(name: str, number: int, line: str) -> InputError:
    return InputError(
        f"{name}, line {number} is a second header, which differs from the first: {line.strip()[:100]!r}. Put each "
        "table in a file of its own or, if the columns and units are the same, delete that line."
    )


def _strip_text(frame: pd.DataFrame) -> None:
    for column in frame:
        if frame[column].dtype.kind not in "iuf":
            frame[column] = pd.Series([cell.strip() for cell in frame[column].to_numpy()], dtype=object)


def _is_filled(cells: pd.Series) -> np.ndarray:
    values = cells.to_numpy()
    return ~np.isnan(values) if values.dtype.kind in "iuf" else values.astype(bool)


def _without_comments(body: bytes, layout: Layout, headers: list[str], name: str) -> tuple[bytes, list[str]]:
    """Empty the comments and rules, and list the comments.

    Where the first column is a name, a full row that starts with # is a station.
    """
    ends = body[:_SAMPLE_BYTES] + body[-_SAMPLE_BYTES:]  # a rule among the rows is rare, and slow to look for
    if not any(mark in body for mark in (b"#", b"/", b"%", b"!")) and not re.search(rb"---|===|```", ends):
        return body, []
    starts_with_name = is_label_header(headers[0]) or not all(numbers.is_value(row[0]) for row in layout.rows)
    comments: dict[str, int] = {}

    def keep_if_station(line: re.Match[bytes]) -> bytes:
        text = line[0].decode()
        cells = split(text, layout.delimiter)
        value_count = sum(map(numbers.is_value, cells))
        if starts_with_name and len(cells) == layout.width and value_count > 1:
            return line[0]
        if value_count < len(cells) / 2 and len(comments) < SAMPLE_LINES:  # else it is a row that was struck out
            comments.setdefault(text, line.start())
        return b""

    emptied = re.sub(rb"^ *(?:[#/%!].*|[-=`]{3}[-=` +|]*$)", keep_if_station, body, flags=re.M)
    texts = []
    number, counted = layout.skipped + 1, 0
    for text, start in comments.items():
        number += body.count(b"\n", counted, start)
        counted = start
        if re.search(r"[^\W_]", text) and not _is_header_again(text, layout, name, number):
            texts.append(_as_comment(text, layout))
    return emptied, texts


def _is_measurement(layout: Layout, column: int, header: str, decimal: str) -> bool:
    """Whether pandas may parse a column as numbers. Whole degrees stay text, which keeps the sign of -0."""
    cells = [row[column] for row in layout.rows if column < len(row) and row[column]]
    if is_label_header(header) or not all(map(numbers.is_number, cells)):
        return False
    return names.role_in(header) not in (None, "longitude", "latitude") or any(decimal in cell for cell in cells)


def _parse_body(body: bytes, layout: Layout, width: int, numeric: list[int], decimal: str, name: str) -> pd.DataFrame:
    """One row for each line, empty ones too. The columns in `numeric` are numbers, unless they hold text."""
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
