"""Angles whose degrees, minutes, seconds and hemisphere stand in columns of their own."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import names, units
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.columns import find_column
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.values import parsed

MINUTES, SECONDS, HEMISPHERE = range(1, 4)
_WORDS = {
    MINUTES: "minutes|minute|minutos|minuten|menit|mins|min|mn|mm|m",
    SECONDS: "seconds|second|secondes|segundos|sekunden|detik|secs|sec|seg|sek|ss|s",
    HEMISPHERE: "hemisphere|hemi|hem|dir|ref|ns|ew|we|h",
}
_LETTERS = {"latitude": ("N", "S"), "longitude": ("E", "W")}


def _part(table: Table, column: int) -> tuple[str | None, int]:
    """The angle that a column's header names, if any, and the part of it that the column holds; 0 for none."""
    for text in (table.headers[column], table.unit(column)):
        text = units.squeeze(re.sub(r"['′’]", "min", re.sub(r"''|[\"″”]", "sec", text)))
        for part, words in _WORDS.items():
            if re.fullmatch(words, text) and text not in ("h", "m", "mm", "s"):
                return None, part
            for found in (re.fullmatch(f"(.+?)(?:{words})", text), re.fullmatch(f"(?:{words})(.+)", text)):
                if found and (role := names.role_in(found[1])) in _LETTERS:
                    return role, part
    return None, 0


def part_headers(table: Table) -> list[str]:
    """Those such as "Lat (min)", which must not pass for the angle itself."""
    parts = ((header, _part(table, column)) for column, header in enumerate(table.headers))
    return [
        header for header, (role, part) in parts if role and part and names.unit_in(header, "angle") not in ("°S", "S")
    ]


def split_choice(table: Table, choice: Any) -> list[Any]:
    """The user may name the parts, as a tuple or as "2+3+4"."""
    if isinstance(choice, tuple | list):
        return list(choice)
    return choice.split("+") if isinstance(choice, str) and choice not in table.headers else [choice]


def _parts_of(table: Table, column: int, role: str, taken: Collection[int]) -> dict[int, int]:
    """Columns that name this angle, and those right after it that name none."""
    found = {other: _part(table, other) for other in range(len(table.headers)) if other not in taken}
    parts = {part: other for other, (own, part) in reversed(found.items()) if own == role}
    for other in range(column + 1, column + 4):
        own, part = found.get(other, ("another", 0))
        if own not in (None, role) or not (part or table.headers[other].startswith("column_")):
            break
        parts.setdefault(part or HEMISPHERE, other)
    return parts


def _is_negative(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    """Also at −0, which only the text may show."""
    cells = table.columns[column]
    typed = (
        False if cells.dtype.kind in "iuf" else cells.astype(str).str.strip().str.startswith(("-", "−")).to_numpy(bool)
    )
    return (np.signbit(values) & ~np.isnan(values)) | typed


def _sixtieths(table: Table, column: int, role: str) -> np.ndarray:
    values = parsed(table, column, role)
    if (rows := np.flatnonzero(np.abs(values) > 60)).size:
        raise InputError(
            f"{table.place(column, rows[0])}: {values[rows[0]]:.10g} cannot be minutes or seconds of {role}. "
            "Correct it, or rename that column if it is something else."
        )
    return values


def join_parts(table: Table, column: int, role: str, stated: list[Any], taken: Collection[int]) -> None:
    """Put whole angles in the column of the degrees. `stated` are the further columns that the user has named."""
    parts = _parts_of(table, column, role, taken)
    parts |= {part: find_column(table.headers, choice, table.name) for part, choice in enumerate(stated, MINUTES)}
    if not parts:
        return
    values = parsed(table, column, role)
    table.columns[column], negative = pd.Series(values), _is_negative(table, column, values)
    whole = bool((np.nan_to_num(values) % 1 == 0).all())
    if stated and not whole:
        raise InputError(f"{table.place(column)} has fractions of a degree, so it needs no minutes. Name it alone.")
    joined = MINUTES in parts and whole
    if joined:
        minutes = _sixtieths(table, parts[MINUTES], role)
        seconds = np.nan_to_num(_sixtieths(table, parts[SECONDS], role)) if SECONDS in parts else 0.0
        at_zero, negative = values == 0, negative | ((values == 0) & ((minutes < 0) | (seconds < 0)))
        if at_zero.any() and not negative[at_zero].any() and (values < 0).any() and not (values > 0).any():
            warn(
                f"{table.place(column, at_zero.argmax())}: 0 degrees is taken as positive, though all other angles are "
                "negative. Spreadsheets drop the sign of -0: if that happened, make those minutes negative."
            )
        values = np.abs(values) + np.abs(minutes) / 60 + np.abs(seconds) / 3600
    if HEMISPHERE in parts and table.columns[parts[HEMISPHERE]].dtype.kind not in "iuf":
        letters = table.columns[parts[HEMISPHERE]].fillna("").astype(str).str.strip().str.upper()
        if (
            letters.isin(("", *_LETTERS[role])).all()
            and units.lookup(names.unit_in(table.headers[column], "angle") or "", "angle") != -1
        ):
            negative = negative | (letters == _LETTERS[role][1]).to_numpy(bool)
    table.columns[column] = pd.Series(np.where(negative, -np.abs(values), values))


def warn_of_whole_degrees(table: Table, chosen: dict[str, int], values: dict[str, np.ndarray]) -> None:
    """Minutes under a header that is not known, or under none."""
    if not all(role in chosen and (np.nan_to_num(values[role]) % 1 == 0).all() for role in _LETTERS):
        return
    for role in _LETTERS:
        if (after := chosen[role] + 1) in chosen.values() or after == len(table.headers):
            return
        beside = numbers.parse_numbers(table.columns[after][:1000].astype(str).astype(object), table.decimal)
        if not (((beside >= 0) & (beside <= 60)).all() and beside.any()):
            return
    parts = {role: f"{chosen[role] + 1}+{chosen[role] + 2}" for role in _LETTERS}
    warn(
        f"{table.name}: all positions are whole degrees, and the columns after them could be minutes. If they are, "
        f"give columns={parts!r} ({' '.join(f'--column {role}={part}' for role, part in parts.items())})."
    )
