"""Read a text table into columns, knowing the line that each row came from."""

import io
import itertools
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset import names, units
from gba_xr.io import limits
from gba_xr.io.tables import numbers
from gba_xr.io.tables.layout import Layout, find_layout, split, split_wide

#: Reading in blocks is faster, but older pandas drops the surplus cells of the first row of each block unasked.
_READS_BLOCKS_SAFELY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:3])) >= (3, 1, 2)
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 20, 400
_LINE_RECORD = re.compile(rb"^[ \t]*(?:line|tie|trend|test|base|random)[ \t]+([\w.:-]+)[ \t]*$", re.I | re.M)
_NAME_HEADER = re.compile(
    r"\b(station|stn|sta|stat|name|id|no|nr|num|number|site|point|line|code|nom|nombre|nome|estacion|estacao|punkt|punto|ponto)\b"
)


@dataclass
class Table:
    """Columns that are numbers where that is plain, and otherwise text as it was typed."""

    name: str
    headers: list[str]
    columns: list[pd.Series]
    #: Each row's line in the file, or its place in a DataFrame.
    lines: np.ndarray
    row_word: str = "line"
    decimal: str = "."
    units: list[str] = field(default_factory=list)
    has_header: bool = True

    def place(self, column: int, row: Any = None) -> str:
        line = "" if row is None else f", {self.row_word} {self.lines[row]}"
        return f"{self.name}{line}, column {self.headers[column]!r}"


def is_name(header: str) -> bool:
    """Whether a column holds labels, which stay text even if they look like numbers."""
    return names.read_header(header).role is None and bool(
        _NAME_HEADER.search(re.sub(r"[\W_]+|(?=id$|no$|name$)", " ", units.fold(header)))
    )


def read_text(
    content: bytes, name: str, wanted: Collection[str], decimal: str | None, delimiter: str | None = None
) -> Table:
    """`content` is UTF-8 with plain line ends."""
    sample = content[:_SAMPLE_BYTES].decode("utf-8", "ignore").split("\n")
    sample = (sample if len(content) <= _SAMPLE_BYTES else sample[:-1] or sample)[:_SAMPLE_LINES]
    if max(map(len, sample)) > limits.LINE_BYTES:
        raise InputError(
            f"{name} has a line of over {limits.LINE_BYTES:,} characters, so it is no table. Check the file."
        )
    layout = find_layout(sample, wanted, delimiter)
    if not layout.rows:
        raise InputError(f"{name} has no rows of numbers in its first {_SAMPLE_LINES} lines. Give a table of stations.")
    width = (
        max(len(layout.headers), *map(len, layout.rows))
        if layout.delimiter != " "
        else len(layout.headers) or layout.width
    )
    if width > limits.COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {limits.COLUMNS:,}. Keep those that you need."
        )
    headers = _distinct([*layout.headers, *[""] * (width - len(layout.headers))])
    decimal = decimal or _decimal(layout, name)

    records = list(_LINE_RECORD.finditer(content)) if _LINE_RECORD.search(content[:_SAMPLE_BYTES]) else []
    starts = [0, *(record.start() for record in records)]
    record_lines = 1 + np.cumsum([content.count(b"\n", start, end) for start, end in itertools.pairwise(starts)])
    body = _LINE_RECORD.sub(b"", content) if records else content
    body = _without_comments(body.split(b"\n", layout.skipped)[-1], layout, headers)
    frame = _frame(body, layout, headers, decimal, name)
    has_blanks = (
        not body.isascii()
        or any(blank in body for blank in {b" ", b"\t"} - {layout.delimiter.encode()})
        or b'"' in body
    )
    filled = pd.DataFrame({column: _filled(frame, column, has_blanks) for column in frame})
    keep = filled.any(axis=1).to_numpy()
    frame = frame if keep.all() else frame[keep].reset_index(drop=True)

    used = [i for i in range(width) if (i < len(layout.headers) and layout.headers[i]) or filled[i].any()]
    if surplus := [i for i in used if layout.headers and i >= len(layout.headers)]:
        line = layout.skipped + 1 + int(filled[surplus[0]].argmax())
        raise _uneven(name, line, surplus[0] + 1, len(layout.headers))
    table = Table(
        name, [headers[i] for i in used], [frame[i] for i in used], np.flatnonzero(keep) + layout.skipped + 1,
        decimal=decimal, units=[[*layout.units, *[""] * width][i] for i in used], has_header=bool(layout.headers),
    )  # fmt: skip
    if records:
        labels = np.array(["", *(record[1].decode() for record in records)], object)
        table.headers = _distinct([*table.headers, "line"])
        table.columns.append(pd.Series(labels[np.searchsorted(record_lines, table.lines)], dtype=object))
        table.units.append("")
    return table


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


def _uneven(name: str, line: int, found: int, expected: int) -> InputError:
    return InputError(
        f"{name}, line {line} has {found} cells where the table has {expected} columns. Mend that line: put quotes "
        "around a cell that holds the separator, and a * in an aligned table's empty cell."
    )


def _frame(body: bytes, layout: Layout, headers: list[str], decimal: str, name: str) -> pd.DataFrame:
    """One row for each line. pandas parses the columns that plainly hold measurements, and the rest stay text."""

    def is_measurement(column: int) -> bool:
        cells = [row[column] for row in layout.rows if column < len(row) and row[column]]
        has_role = names.read_header(headers[column]).role is not None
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
                raise _uneven(name, layout.skipped + int(found[2]), int(found[3]), int(found[1])) from error
            raise InputError(
                f"{name} cannot be read as a table: {error}. Look for a quote that is never closed."
            ) from error
    return pd.DataFrame(_aligned_rows(body.decode().split("\n"), len(headers), layout.skipped, name), dtype=object)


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


def _aligned_rows(lines: list[str], width: int, skipped: int, name: str) -> list[list[str]]:
    """For aligned columns whose cells hold blanks or are empty: part them at wide gaps, or else by position."""
    rows = [split_wide(line) if line.strip() else [""] * width for line in lines]
    if all(len(row) == width for row in rows):
        return rows
    inked = np.zeros(max(map(len, lines)) + 2, bool)
    for line in lines:
        inked[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) > 32
    spans = np.flatnonzero(np.diff(inked)).reshape(-1, 2)
    if len(spans) > width:
        spans = _joined_at_single_blanks(spans)
    if len(spans) == width:
        return [[line[start:end].strip() for start, end in spans] for line in lines]
    number, line = next(
        ((n, line) for n, line in enumerate(lines, 1) if len(split(line, " ")) not in (0, width)), (1, lines[0])
    )
    raise _uneven(name, skipped + number, len(split(line, " ")), width)


def _joined_at_single_blanks(spans: np.ndarray) -> np.ndarray:
    wide = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > 1)
    return np.column_stack([spans[np.append(0, wide + 1), 0], spans[np.append(wide, -1), 1]])
