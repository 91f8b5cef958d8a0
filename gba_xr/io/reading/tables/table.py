"""A table's cells, as every reader gives them."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.dataset import names, units

_NAME_HEADER = re.compile(
    r"\b(station|stn|sta|stat|name|id|no|nr|num|number|site|point|line|code"
    r"|nom|nombre|nome|estacion|estacao|punkt|punto|ponto)\b"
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
    #: For a header that spans several columns, the names of those after the first.
    spans: dict[str, list[str]] = field(default_factory=dict)

    def unit(self, column: int) -> str:
        """What the row of units has for a column."""
        return self.units[column].strip("()[] -") if self.units else ""

    def place(self, column: int, row: Any = None) -> str:
        line = "" if row is None else f", {self.row_word} {self.lines[row]}"
        return f"{self.name}{line}, column {self.headers[column]!r}"


def is_name(header: str) -> bool:
    """Whether a column holds labels, which stay text even if they look like numbers."""
    return names.role_in(header) is None and bool(
        _NAME_HEADER.search(re.sub(r"[\W_]+|(?=id$|no$|name$)", " ", units.fold(header)))
    )


def uneven_row(name: str, line: int, found: int, expected: int) -> InputError:
    return InputError(
        f"{name}, line {line} has {found} cells where the table has {expected} columns. Mend that line: put quotes "
        "around a cell that holds the separator, and a * in an aligned table's empty cell."
    )
