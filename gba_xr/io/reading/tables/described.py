"""Tables from the formats that describe themselves: with types, units, a CRS or a geometry."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj

from gba_xr._errors import InputError
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.table import Sheet, Table


class Geometry(NamedTuple):
    """The headers of the columns that were made from a layer's points."""

    x: str
    y: str
    z: str | None = None
    #: The format says that Z is above the ellipsoid, though files often have heights above sea level there.
    is_z_nominal: bool = False


@dataclass(frozen=True)
class Description:
    """What a file says of its table, beside the headers and the units."""

    crs: pyproj.CRS | None = None
    geometry: Geometry | None = None
    #: For a role, the header of a column that has it, though that header does not show it.
    roles: dict[str, str] = field(default_factory=dict)
    #: Headers that the format may have cut short.
    cut_headers: Collection[str] = ()
    #: By header, what a column holds.
    long_names: dict[str, str] = field(default_factory=dict)
    #: The file's free text.
    comment: str = ""
    #: Those that gba-xr stored in the file.
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass
class DescribedTable(Table):
    description: Description = field(default_factory=Description)

    def with_description(self, **changes: Any) -> "DescribedTable":
        return dataclasses.replace(self, description=dataclasses.replace(self.description, **changes))

    def without(self, headers: Collection[object]) -> "DescribedTable":
        table = self.select([column for column, header in enumerate(self.headers) if header not in headers])
        assert isinstance(table, DescribedTable)
        return table

    def cells(self, header: str) -> pd.Series:
        return self.columns[self.headers.index(header)]


@dataclass(frozen=True, eq=False)
class DescribedSheet(Sheet):
    """A sheet that was read as it was opened, since that took its side files or a library."""

    table: DescribedTable | None = None


def as_sheet(table: DescribedTable) -> DescribedSheet:
    """Its frame serves those who search a sheet's text."""
    frame = pd.DataFrame(dict(zip(table.headers, table.columns, strict=True)), copy=False)
    return DescribedSheet(table.name, frame=frame, table=table)


def numbered_table(name: str, columns: dict[str, pd.Series], row_count: int, row_word: str) -> DescribedTable:
    """A table whose rows are counted from 1."""
    if not row_count:
        raise InputError(f"{name} has no {row_word}s. Check the selection that was exported.")
    require_size(name, row_count, len(columns))
    return DescribedTable(name, list(columns), list(columns.values()), np.arange(1, row_count + 1), row_word)


def require_size(name: str, row_count: int, column_count: int) -> None:
    """Refuse a table that is too wide, or whose cells would be too many as 8-byte numbers."""
    if column_count > limits.COLUMNS:
        raise InputError(f"{name} has {column_count:,} columns, and the limit is {limits.COLUMNS:,}. Export fewer.")
    if 8 * row_count * column_count > limits.UNPACKED_BYTES:
        raise limits.too_large(name)


def damaged(name: str, kind: str, finding: object) -> InputError:
    """The error for a file that is not whole."""
    return InputError(
        f"{name} cannot be read as {kind}: {str(finding).strip().rstrip('.')[:300]}. "
        "It may be cut short: fetch, copy or export it again."
    )
