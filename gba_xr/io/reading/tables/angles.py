"""Angles whose degrees, minutes, seconds and hemisphere stand in columns of their own."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import remedy
from gba_xr.dataset import names, units
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.columns import find_column
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.values import parse_role

#: The parts that may follow the degrees, in their order, with the words for each.
_PART_WORDS = {
    "minutes": "minutes|minute|minutos|minuten|menit|mins|min|mn|mm|m",
    "seconds": "seconds|second|secondes|segundos|sekunden|detik|secs|sec|seg|sek|ss|s",
    "hemisphere": "hemisphere|hemi|hem|dir|ref|ns|ew|we|h",
}
#: The letters of the positive and the negative hemisphere.
_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}


def _role_and_part(table: Table, column: int) -> tuple[str | None, str | None]:
    """The angle that a column's header or unit names, and the part of it that the column holds. Either may be None."""
    for text in (table.headers[column], table.unit(column)):
        text = re.sub(r"''|[\"″”]", "sec", text)
        text = units.squeeze(re.sub(r"['′’]", "min", text))
        for part, words in _PART_WORDS.items():
            if re.fullmatch(words, text) and text not in ("h", "m", "mm", "s"):
                return None, part
            for pattern in (f"(.+?)(?:{words})", f"(?:{words})(.+)"):
                match = re.fullmatch(pattern, text)
                if match and names.role_in(match[1]) in _HEMISPHERES:
                    return names.role_in(match[1]), part
    return None, None


def part_headers(table: Table) -> list[str]:
    """Headers such as "Lat (min)", which must not pass for the angle itself. "Lat (S)" is one, counted southward."""
    return [
        header
        for column, header in enumerate(table.headers)
        if all(_role_and_part(table, column)) and names.unit_in(header, "angle") not in ("°S", "S")
    ]


def split_choice(table: Table, choice: Any) -> list[Any]:
    """The columns in the user's choice for an angle, who may name its parts as a tuple or as "2+3+4"."""
    if isinstance(choice, tuple | list):
        return list(choice)
    if isinstance(choice, str) and choice not in table.headers:
        return list(choice.split("+"))
    return [choice]


def _find_parts(table: Table, degrees_column: int, role: str, taken: Collection[int]) -> dict[str, int]:
    """The column of each part: those that name this angle, and those right after the degrees that name none."""
    free = {column: _role_and_part(table, column) for column in range(len(table.headers)) if column not in taken}
    parts: dict[str, int] = {}
    for column, (named_role, part) in free.items():
        if named_role == role and part:
            parts.setdefault(part, column)
    for column in range(degrees_column + 1, degrees_column + 4):
        if column not in free:
            break
        named_role, part = free[column]
        if named_role not in (None, role) or not (part or table.headers[column].startswith("column_")):
            break
        parts.setdefault(part or "hemisphere", column)
    return parts


def _sixtieths(table: Table, column: int, role: str) -> np.ndarray:
    """Minutes or seconds."""
    values = parse_role(table, column, role)
    beyond = np.flatnonzero(np.abs(values) > 60)
    if beyond.size:
        raise InputError(
            f"{table.place(column, beyond[0])}: {values[beyond[0]]:.10g} cannot be minutes or seconds of {role}. "
            "Correct it, or rename that column if it is something else."
        )
    return values


def _is_negative(cells: pd.Series, degrees: np.ndarray) -> np.ndarray:
    """True also at −0, which only the text may show."""
    is_negative = np.signbit(degrees) & ~np.isnan(degrees)
    if cells.dtype.kind not in "iuf":
        is_negative |= cells.astype(str).str.strip().str.startswith(("-", "−")).to_numpy(bool)
    return is_negative


def _are_whole(degrees: np.ndarray) -> bool:
    return all((np.nan_to_num(part) % 1 == 0).all() for part in (degrees[:100], degrees))


def join_parts(table: Table, column: int, role: str, stated: list[Any], taken: Collection[int]) -> None:
    """Put whole angles in the column of the degrees.

    `stated` are the further columns that the user has named, and `taken` those that have another role.
    """
    parts = _find_parts(table, column, role, taken)
    stated_columns = [find_column(table.headers, choice, table.name) for choice in stated]
    parts.update(zip(_PART_WORDS, stated_columns, strict=False))
    if not parts:
        return
    degrees = parse_role(table, column, role)
    if stated and not _are_whole(degrees):
        raise InputError(f"{table.place(column)} has fractions of a degree, so it needs no minutes. Name it alone.")
    is_negative = _is_negative(table.columns[column], degrees)

    if "minutes" in parts and _are_whole(degrees):
        minutes = _sixtieths(table, parts["minutes"], role)
        seconds = np.nan_to_num(_sixtieths(table, parts["seconds"], role)) if "seconds" in parts else 0.0
        is_zero = degrees == 0
        is_negative |= is_zero & ((minutes < 0) | (seconds < 0))
        if is_zero.any() and not is_negative[is_zero].any() and (degrees < 0).any() and not (degrees > 0).any():
            warn(
                f"{table.place(column, is_zero.argmax())}: 0 degrees is taken as positive, though all other angles are "
                "negative. Spreadsheets drop the sign of -0: if that happened, make those minutes negative."
            )
        degrees = np.abs(degrees) + np.abs(minutes) / 60 + np.abs(seconds) / 3600

    if "hemisphere" in parts and table.columns[parts["hemisphere"]].dtype.kind not in "iuf":
        letters = table.columns[parts["hemisphere"]].fillna("").astype(str).str.strip().str.upper()
        unit_turns_sign = units.lookup(names.unit_in(table.headers[column], "angle") or "", "angle") == -1
        if letters.isin(("", *_HEMISPHERES[role])).all() and not unit_turns_sign:
            is_negative |= (letters == _HEMISPHERES[role][1]).to_numpy(bool)
    table.columns[column] = pd.Series(np.where(is_negative, -np.abs(degrees), degrees))


def warn_of_whole_degrees(table: Table, columns: dict[str, int], angles: dict[str, np.ndarray]) -> None:
    """Warn if minutes seem to stand beside the degrees, under a header that is not known or under none."""
    if not all(role in columns and _are_whole(angles[role]) for role in _HEMISPHERES):
        return
    for role in _HEMISPHERES:
        next_column = columns[role] + 1
        if next_column in columns.values() or next_column == len(table.headers):
            return
        beside = numbers.parse_numbers(table.columns[next_column][:1000].astype(str).astype(object), table.decimal)
        if not (((beside >= 0) & (beside <= 60)).all() and beside.any()):
            return
    parts = {role: f"{columns[role] + 1}+{columns[role] + 2}" for role in _HEMISPHERES}
    warn(
        f"{table.name}: all positions are whole degrees, and the columns after them could be minutes. If they are, "
        + remedy("give {}.", "open_stations", columns=parts)
    )
