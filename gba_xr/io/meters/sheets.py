"""The small tables of a survey, in text files and workbooks. Each is known by its header, and has few numbers."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset import units
from gba_xr.io.reading import limits, unpacking
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.layout import COMMENT, DELIMITERS, aligned_rows, header_cells, split
from gba_xr.io.reading.tables.table import Table, uneven_row
from gba_xr.io.reading.tables.workbook import sheets_as_text

#: What a column of stations may be headed, the likeliest first.
STATION = """station stationname stationid siteid site sitename stationno stationnumber stn sta stat name point pointid
    pointname punkt estacion estacao punto ponto nom nombre nome base id"""
_TITLE_LINES = 60
#: Neither a ditto mark nor one for inches or seconds.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^",;\t|\s](?:[^"]|"")*$')
_BLANK = re.compile(r"""[\s=_\-+|,;"`]*""")


@dataclass(frozen=True)
class Sheet:
    name: str
    text: str
    is_text: bool = True

    @classmethod
    def all_of(cls, source: Any, encoding: str | None = None, name: str = "") -> list["Sheet"]:
        """Of a path or a DataFrame."""
        if isinstance(source, pd.DataFrame):
            frame = source.reset_index() if source.index.name else source
            return [cls("The DataFrame", frame.to_csv(sep="\t", index=False), False)]
        files, name, sheets = unpacking.unpack(source), name or os.path.basename(source), []
        for own, content in files.items():
            label = name if len(files) == 1 else f"{name}, {own}"
            if unpacking.is_workbook(content):
                found = sheets_as_text(content, label, None)
                sheets += [
                    cls(label + f", sheet {title!r}" * (len(found) > 1), text, False) for title, text in found.items()
                ]
            else:
                sheets.append(cls(label, as_utf8(content, label, encoding).decode()))
        return sheets

    def table(self, is_header: Callable[[list[str]], Any]) -> Table | None:
        """The rows under the first line that passes as a header. All cells are text."""
        lines = _with_cells_whole(self.text.split("\n"))
        for number, line in enumerate(lines[:_TITLE_LINES]):
            for delimiter in (mark for mark in DELIMITERS if mark in line[: limits.LINE_BYTES]):
                below = next((own for own in lines[number + 1 : number + 9] if re.search(r"\d", own)), "")
                headers = header_cells(line[: limits.LINE_BYTES], delimiter, len(split(below, delimiter)))
                if is_header(headers) and len(split(below, delimiter)) > 1:
                    return self._rows(lines, number, headers, delimiter)
        return None

    def _rows(self, lines: list[str], top: int, headers: list[str], delimiter: str) -> Table:
        def is_row(line: str) -> bool:
            if _BLANK.fullmatch(line) or line == lines[top]:
                return False
            return not COMMENT.match(line) or sum(map(numbers.is_number, split(line, delimiter))) > (len(headers) > 2)

        kept, width = [number for number in range(top + 1, len(lines)) if is_row(lines[number])], len(headers)
        rows = [split(lines[number], delimiter) for number in kept]
        if delimiter == " " and any(len(row) != width for row in rows[: len(rows) - (kept[-1] == len(lines) - 1)]):
            body = [line if number in set(kept) else "" for number, line in enumerate(lines)][top + 1 :]
            found = aligned_rows(body, width, top + 1, self.name)
            rows = [list(found[number - top - 1]) for number in kept]
        for number, row in zip(kept, rows, strict=True):
            if self.is_text and any(row[width:]):  # A workbook's cells cannot shift: more are remarks.
                raise uneven_row(self.name, number + 1, len(row), width)
        stated = rows[0] if rows and not re.search(r"\d", "".join(rows[0])) and any(map(_is_unit, rows[0])) else []
        cells = pd.DataFrame(
            [[*row, *[""] * width][:width] for row in rows[bool(stated) :]], columns=range(width), dtype=object
        )
        marks = numbers.decimal_marks(cells[:200].to_numpy().ravel())
        return Table(
            self.name,
            [header or f"column_{number}" for number, header in enumerate(headers, 1)],
            [cells[column] for column in cells],
            np.array(kept[bool(stated) :], int) + 1,
            decimal=","
            if marks == {","}
            or (not marks and cells[:200].map(lambda c: "," in c and numbers.is_number(c)).any(axis=None))
            else ".",
            units=[*stated, *[""] * width][:width] if stated else [],
        )


def _with_cells_whole(lines: list[str]) -> list[str]:
    """A line break within quotes becomes a space. Each line keeps its number."""
    for number in [number for number, line in enumerate(lines) if line.count('"') % 2]:
        if _OPEN_QUOTE.search(lines[number]):
            last = next((n for n in range(number + 1, min(number + 20, len(lines))) if lines[n].count('"') % 2), number)
            lines[number : last + 1] = [" ".join(lines[number : last + 1]), *[""] * (last - number)]
    return lines


def _is_unit(cell: str) -> bool:
    return any(units.lookup(cell, kind) is not None for kind in ("length", "acceleration"))


def stem(header: str) -> str:
    """Without its unit, accents and punctuation."""
    bare = re.sub(r"[(\[].*|[\s_](mgal|ugal|c?m|utc|gmt)$", "", units.fold(header).strip())
    return re.sub(r"[\W_]", "", bare)


def columns_of(headers: list[str], spellings: Mapping[str, str]) -> dict[str, int]:
    """For each role that has a column, that with its likeliest spelling. No column has two roles."""
    stems, found = list(map(stem, headers)), dict[str, int]()
    for role, words in spellings.items():
        free = (stems.index(word) for word in words.split() if word in stems)
        if (column := next((one for one in free if one not in found.values()), None)) is not None:
            found[role] = column
    return found


def numbers_in(table: Table, column: int) -> np.ndarray:
    """NaN for an empty cell."""
    cells = table.columns[column]
    try:
        values = cells.to_numpy().astype(float)
    except ValueError:
        values = numbers.parse_numbers(cells, table.decimal)
    odd = np.flatnonzero(~np.isfinite(values))
    if (odd := odd[~cells.iloc[odd].str.lower().isin(numbers.BLANKS).to_numpy()]).size:
        raise InputError(f"{table.place(column, odd[0])}: {cells.iloc[odd[0]][:40]!r} is not a number. Correct it.")
    return values


def stated_unit(table: Table, column: int, kind: str) -> float | None:
    """The factor to mGal or metres, if the column says one."""
    words = [
        table.unit(column),
        *re.findall(r"[(\[](.*?)[)\]]", table.headers[column]),
        *re.split(r"[\s_]", table.headers[column])[1:],
    ]
    return next(filter(None, (units.lookup(word, kind) for word in words if word)), None)
