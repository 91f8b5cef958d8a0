"""What passes through the table reader: a Sheet and TableOptions go in, and a Table comes out."""

import dataclasses
import functools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset import names
from gba_xr.io.reading.tables.decoding import as_utf8

_LABEL_WORDS = (
    "station|stn|sta|stat|name|id|no|nr|num|number|site|point|line|code"
    "|nom|nombre|nome|estacion|estacao|punkt|punto|ponto"
)
#: Also as one word, such as "SURVEYID". But most words that end so are no labels: "geoid", "resid", "terreno".
_LABEL_WORD = re.compile(
    rf"{_LABEL_WORDS}|\w+name|(?:{_LABEL_WORDS}|survey|project|job|object|feature|sample|meter|serial|base|loop|obs"
    r"|rec|record|row|file|run|flight|profile|track|cruise|sheet|map|ref|source|pt|bm|st|[fgopsu]|uu|gu)(?:id|no)"
)
#: A header with one of these words is that of a quantity, whatever else it has: "line_corr", "CBA (no terrain)".
_QUANTITY_WORD = re.compile(r"cor+(ection)?|anom(aly)?|err(or)?|[mu]gal|resid(ual)?|faa|[cs]ba|bouguer")


@dataclass(frozen=True, eq=False)
class Sheet:
    """What may hold one table: an unpacked file, a worksheet of a workbook, or a DataFrame."""

    #: What messages call it.
    name: str
    #: A file's bytes, or a worksheet's cells as UTF-8 with tabs between them.
    content: bytes = b""
    #: Of a text file, if the user has stated it.
    encoding: str | None = None
    #: Only a worksheet has one.
    title: str | None = None
    #: A worksheet's cells, such as "B7", whose formula has no stored value.
    empty_formulas: Sequence[str] = ()
    frame: pd.DataFrame | None = None
    #: The content of the file that holds this one's header, for a format that keeps it apart.
    header_file: bytes = b""

    @property
    def is_file(self) -> bool:
        """Only in a file can a row be cut short, or a stray delimiter shift its cells."""
        return self.title is None and self.frame is None

    @functools.cached_property
    def utf8(self) -> bytes:
        """The content as UTF-8 with plain line ends. A binary file is an InputError."""
        if self.frame is not None:
            return self.frame.to_csv(sep="\t", index=False, lineterminator="\n").encode("utf-8", "replace")
        return as_utf8(self.content, self.name, self.encoding) if self.is_file else self.content

    @functools.cached_property
    def text(self) -> str:
        return self.utf8.decode()


@dataclass(frozen=True)
class TableOptions:
    """How to read a table. The defaults suit stations."""

    #: Says whether a row's cells are the header. Without it, the header is sought above the rows of numbers.
    is_header: Callable[[list[str]], bool] | None = None
    #: Headers that the user has named. They help that search.
    named_headers: Collection[str] = ()
    #: Keep every cell as text. Each line is then split by itself, which is slow, but suits tables that were typed.
    as_text: bool = False
    #: These two are worked out from the table unless they are given.
    decimal: str | None = None
    delimiter: str | None = None
    #: The header or the number of a column that the user has named as one of labels. It stays as it was typed.
    label_column: Any = None


class HeaderNotFoundError(InputError):
    """No row of a sheet passes `TableOptions.is_header`."""

    def __init__(self, sheet_name: str) -> None:
        super().__init__(f"{sheet_name} has no row with the expected headers. Check the file.")


@dataclass(frozen=True, eq=False)
class ColumnNote:
    """What a format says of one column. It counts only if that column is given a role."""

    header: str
    #: The warning, without the table's name.
    text: str
    #: Added to the values, in their standard unit: one number, or one for each row.
    shift: float | np.ndarray = 0.0
    #: It is about the datum of gravity, which a user who gives `gravity_offset` has settled.
    is_about_datum: bool = False


@dataclass
class Table:
    """The cells of a table in any format. A column is numeric where that is plain, and otherwise text as typed."""

    #: What messages call it.
    name: str
    headers: list[str]
    columns: list[pd.Series]
    #: Each row's line in the file, or its position in a DataFrame.
    lines: np.ndarray
    #: What messages call one of `lines`.
    row_word: str = "line"
    decimal: str = "."
    #: The cells of the row of units under the header. Empty if there is none.
    units: list[str] = field(default_factory=list)
    has_header: bool = True
    #: For a header that spans several columns, the names of those after the first.
    spans: dict[str, list[str]] = field(default_factory=dict)
    #: The last row has no line end after it, so the file may have been cut short.
    ends_in_row: bool = False
    #: Titles, comments and header fields that the format's reader has not used. `accounting` looks through them.
    comments: list[str] = field(default_factory=list)
    notes: list[ColumnNote] = field(default_factory=list)
    #: The headers of unused columns whose meaning the format defines, so that they need no warning.
    understood: Collection[str] = ()

    def unit(self, column: int) -> str:
        """What the row of units has for a column."""
        return self.units[column].strip("()[] -") if self.units else ""

    def stated_unit(self, column: int, kind: str) -> str | None:
        """A column's unit, from the row of units or else from its header."""
        return self.unit(column) or names.unit_in(self.headers[column], kind)

    def place(self, column: int, row: Any = None) -> str:
        """A column or a cell, as messages name it."""
        line = "" if row is None else f", {self.row_word} {self.lines[row]}"
        return f"{self.name}{line}, column {self.headers[column]!r}"

    def append(self, header: str, values: Any, unit: str = "") -> None:
        """Add a column. A header that is taken gets a trailing mark."""
        while header in self.headers:
            header += "_"
        self.units = [*(self.units or [""] * len(self.headers)), unit]
        self.headers = [*self.headers, header]
        self.columns = [*self.columns, pd.Series(values, dtype=values.dtype)]

    def select(self, columns: Sequence[int]) -> "Table":
        """A table of only these columns."""
        return dataclasses.replace(
            self,
            headers=[self.headers[column] for column in columns],
            columns=[self.columns[column] for column in columns],
            units=[self.units[column] for column in columns] if self.units else [],
        )


def cells_as_text(cells: pd.Series) -> pd.Series:
    """A column as Python strings, empty where a value is missing."""
    return cells.astype(object).where(cells.notna(), "").astype(str).astype(object)


def is_label_header(header: str) -> bool:
    """Whether a column holds labels, which stay text even if they look like numbers."""
    if names.role_in(header) is not None:
        return False
    words = names.words_in(header)
    if any(map(_QUANTITY_WORD.fullmatch, words)):
        return False
    return any(map(_LABEL_WORD.fullmatch, words))


def uneven_row_error(name: str, line: int, cell_count: int, column_count: int) -> InputError:
    return InputError(
        f"{name}, line {line} has {cell_count} cells where the table has {column_count} columns. Mend that line: put "
        "quotes around a cell that holds the separator, and a * in an aligned table's empty cell."
    )
