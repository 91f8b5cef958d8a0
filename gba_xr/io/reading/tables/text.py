"""Read a text table into columns, knowing the line that each row came from."""

import io
import itertools
import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.layout import Layout, aligned_rows, find_layout, split
from gba_xr.io.reading.tables.table import Table, is_name, uneven_row

#: Reading in blocks is faster, but older pandas drops the surplus cells of the first row of each block unasked.
_READS_BLOCKS_SAFELY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:3])) >= (3, 1, 2)
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 20, 400
_LINE_RECORD = re.compile(rb"^[ \t]*(?:line|tie|trend|test|base|random)[ \t]+([\w.:-]+)[ \t]*$", re.I | re.M)


def read_text(
    content: bytes, name: str, wanted: Collection[str], decimal: str | None, delimiter: str | None = None
) -> Table:
    """`content` is UTF-8 with plain line ends."""
    layout, width = _checked_layout(content, name, wanted, delimiter)
    headers = _distinct([*layout.headers, *[""] * (width - len(layout.headers))])
    decimal = decimal or _decimal(layout, name)
    records = list(_LINE_RECORD.finditer(content)) if _LINE_RECORD.search(content[:_SAMPLE_BYTES]) else []
    body = _LINE_RECORD.sub(b"", content) if records else content
    body = _without_comments(body.split(b"\n", layout.skipped)[-1], layout, headers)
    frame = _frame(body, layout, headers, decimal, name)

    has_blanks = not body.isascii() or any(mark in body for mark in {b" ", b"\t", b'"'} - {layout.delimiter.encode()})
    filled = pd.DataFrame({column: _filled(frame, column, has_blanks) for column in frame})
    keep = filled.any(axis=1).to_numpy()
    frame = frame if keep.all() else frame[keep].reset_index(drop=True)
    used = [i for i in range(width) if (i < len(layout.headers) and layout.headers[i]) or filled[i].any()]
    if surplus := [i for i in used if layout.headers and i >= len(layout.headers)]:
        line = layout.skipped + 1 + int(filled[surplus[0]].argmax())
        raise uneven_row(name, line, surplus[0] + 1, len(layout.headers))

    table = Table(
        name,
        headers=[headers[i] for i in used],
        columns=[frame[i] for i in used],
        lines=np.flatnonzero(keep) + layout.skipped + 1,
        decimal=decimal,
        units=[layout.units[i] if i < len(layout.units) else "" for i in used],
        has_header=bool(layout.headers),
        spans=layout.spans,
    )
    if records:
        _add_line_column(table, content, records)
    return table


def _checked_layout(content: bytes, name: str, wanted: Collection[str], delimiter: str | None) -> tuple[Layout, int]:
    """The layout of the first lines, and the number of columns."""
    sample = content[:_SAMPLE_BYTES].decode("utf-8", "ignore").split("\n")
    sample = (sample if len(content) <= _SAMPLE_BYTES else sample[:-1] or sample)[:_SAMPLE_LINES]
    if max(map(len, sample)) > limits.LINE_BYTES:
        raise InputError(
            f"{name} has a line of over {limits.LINE_BYTES:,} characters, so it is no table. Check the file."
        )
    layout = find_layout(sample, wanted, delimiter)
    if not layout.rows:
        raise InputError(f"{name} has no rows of numbers in its first {_SAMPLE_LINES} lines. Give a table of stations.")
    if layout.delimiter == " ":
        width = len(layout.headers) or layout.width
    else:
        width = max(len(layout.headers), *map(len, layout.rows))
    if width > limits.COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {limits.COLUMNS:,}. Keep those that you need."
        )
    return layout, width


def _add_line_column(table: Table, content: bytes, records: list[re.Match[bytes]]) -> None:
    """Each row gets the label of the last of Geosoft's Line records above it."""
    starts = [0, *(record.start() for record in records)]
    record_lines = 1 + np.cumsum([content.count(b"\n", start, end) for start, end in itertools.pairwise(starts)])
    labels = np.array(["", *(record[1].decode() for record in records)], object)
    table.headers = _distinct([*table.headers, "line"])
    table.columns.append(pd.Series(labels[np.searchsorted(record_lines, table.lines)], dtype=object))
    table.units.append("")


def _filled(frame: pd.DataFrame, column: Any, has_blanks: bool) -> np.ndarray:
    """Which cells of a column hold anything. Text loses the blanks around it on the way."""
    cells = frame[column].to_numpy()
    if cells.dtype.kind in "iuf":
        return ~np.isnan(cells)
    if has_blanks:
        frame[column] = pd.Series([cell.strip() for cell in cells], dtype=object)
    return frame[column].to_numpy().astype(bool)


def _distinct(headers: list[str]) -> list[str]:
    """Unnamed columns get their number. A repeated name gets a trailing mark, and so still claims its role."""
    result: list[str] = []
    for number, header in enumerate(headers, 1):
        header = header or f"column_{number}"
        while header in result:
            header += "_"
        result.append(header)
    return result


def _decimal(layout: Layout, name: str) -> str:
    cells = [cell for row in layout.rows for cell in row if numbers.is_number(cell)]
    marks = numbers.decimal_marks(cells)
    doubtful = next((cell for cell in cells if "," in cell), None)
    if not marks and doubtful and layout.delimiter != ";":
        raise InputError(
            f"{name}: the comma in {doubtful!r} could mark decimals or thousands. Say which mark is the decimal one "
            "with decimal=',' or '.' (--decimal)."
        )
    return "," if marks == {","} or (doubtful and not marks) else "."


def _without_comments(body: bytes, layout: Layout, headers: list[str]) -> bytes:
    """Blank comments and rules. Where the first column is a name, a full row that starts with # is a station."""
    ends = body[:_SAMPLE_BYTES] + body[-_SAMPLE_BYTES:]  # a rule among the rows is rare, and slow to look for
    if not any(mark in body for mark in (b"#", b"/", b"%", b"!")) and not re.search(rb"---|===|```", ends):
        return body
    named = not all(numbers.is_value(row[0]) for row in layout.rows) or is_name(headers[0])

    def blank(found: re.Match[bytes]) -> bytes:
        cells = split(found[0].decode(), layout.delimiter)
        return found[0] if named and len(cells) == layout.width and sum(map(numbers.is_value, cells)) > 1 else b""

    return re.sub(rb"^ *(?:[#/%!].*|[-=`]{3}[-=` +|]*$)", blank, body, flags=re.M)


def _frame(body: bytes, layout: Layout, headers: list[str], decimal: str, name: str) -> pd.DataFrame:
    """One row for each line. pandas parses the columns that plainly hold measurements, and the rest stay text."""

    def is_measurement(column: int) -> bool:
        cells = [row[column] for row in layout.rows if column < len(row) and row[column]]
        # Whole degrees stay text, which keeps the sign of -0.
        has_role = names.role_in(headers[column]) not in (None, "longitude", "latitude")
        return (
            all(map(numbers.is_number, cells))
            and not is_name(headers[column])
            and (has_role or any(decimal in cell for cell in cells))
        )

    columns = range(len(headers))
    text = [column for column in columns if not is_measurement(column)]
    options: dict[str, Any] = {
        "header": None, "names": columns, "index_col": False, "skip_blank_lines": False, "skipinitialspace": True,
        "keep_default_na": False, "na_values": {column: [""] for column in columns if column not in text},
        "dtype": dict.fromkeys(text, object), "decimal": decimal, "low_memory": _READS_BLOCKS_SAFELY,
    }  # fmt: skip
    try:
        if layout.delimiter != " ":
            return _parse(body, layout.delimiter, options)
        if all(len(row) == len(headers) for row in layout.rows):
            frame = _parse(body, r"\s+", options)
            first, last = (~_filled(frame, column, False) for column in (0, len(headers) - 1))
            if not (last & ~first).any():  # a short row would have its cells in the wrong columns
                return frame
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        if layout.delimiter != " ":
            if found := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
                raise uneven_row(name, layout.skipped + int(found[2]), int(found[3]), int(found[1])) from error
            raise InputError(
                f"{name} cannot be read as a table: {error}. Look for a quote that is never closed."
            ) from error
    return pd.DataFrame(aligned_rows(body.decode().split("\n"), len(headers), layout.skipped, name), dtype=object)


def _parse(body: bytes, separator: str, options: dict[str, Any]) -> pd.DataFrame:
    """A column that turns out not to be all numbers is read again, wholly as text."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(io.BytesIO(body), sep=separator, **options)
    text = [column for column in frame if frame[column].dtype.kind not in "iuf"]
    if len(text) == len(options["dtype"]):
        return frame
    blanks = {column: cells for column, cells in options["na_values"].items() if column not in text}
    as_text = {"dtype": dict.fromkeys(text, object), "na_values": blanks}
    return pd.read_csv(io.BytesIO(body), sep=separator, **options | as_text)
