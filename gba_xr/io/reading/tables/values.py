"""Turn a table's columns into values in standard units, and catch those that cannot be right."""

import re
from functools import partial

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import remedy
from gba_xr.dataset import names, units
from gba_xr.dataset.outputs import word_for
from gba_xr.dataset.survey import GRAVITY_RANGE, require_plausible
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.table import Table, cells_as_text, is_label_header

#: A column with more than this share of unreadable cells is taken to be the wrong column.
_MOST_UNREADABLE = 0.1
_DUMMIES = (
    -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768, 9999, 99999, 999999,
)  # fmt: skip
#: What each role can be, in mGal or metres.
_POSSIBLE_RANGES = {
    "gravity": GRAVITY_RANGE,
    "gravity_disturbance": (-2000, 2000),
    "free_air_anomaly": (-2000, 2000),
    "height": (-12_000, 90_000),
    "ellipsoidal_height": (-12_000, 90_000),
    "geoid_height": (-200, 200),
}


def _other_rows(table: Table, rows: np.ndarray) -> str:
    """A sentence that lists the rows after the first, if there are any."""
    if rows.size < 2:
        return ""
    listed = ", ".join(map(str, table.lines[rows[1:6]]))
    if rows.size > 6:
        listed += ", ..."
    return f" The same holds for {rows.size - 1:,} more ({table.row_word} {listed})."


def _unreadable_rows(cells: pd.Series, is_missing: np.ndarray) -> np.ndarray:
    """The rows that gave no value, though their cell is neither empty nor a word for that."""
    rows = np.flatnonzero(is_missing)
    return rows[~cells.iloc[rows].str.lower().isin(numbers.BLANKS).to_numpy()]


def _not_a_number(table: Table, column: int, row: int, cell: str) -> str:
    return f"{table.place(column, row)}: {cell[:40]!r} is not a number."


def strict_numbers(table: Table, column: int) -> np.ndarray:
    """The numbers in a column of text, with NaN for an empty cell. Any other cell is an InputError."""
    cells = table.columns[column]
    try:
        values = cells.to_numpy().astype(float)
    except ValueError:
        values = numbers.parse_numbers(cells, table.decimal)
    unreadable = _unreadable_rows(cells, ~np.isfinite(values))
    if unreadable.size:
        raise InputError(f"{_not_a_number(table, column, unreadable[0], cells.iloc[unreadable[0]])} Correct it.")
    return values


def unit_factor(table: Table, column: int, kind: str) -> float | None:
    """The factor to mGal or metres, if the row of units or the header names a known unit of this kind."""
    header = table.headers[column]
    words = [table.unit(column), *re.findall(r"[(\[](.*?)[)\]]", header), *re.split(r"[\s_]", header)[1:]]
    factors = (units.lookup(word, kind) for word in words if word)
    return next(filter(None, factors), None)


def parse_role(table: Table, column: int, role: str) -> np.ndarray:
    """The numbers or angles in a column of stations, in its own unit. A few unreadable cells are NaN, and a warning."""
    if table.columns[column].dtype.kind in "iuf":
        return table.columns[column].to_numpy(float, na_value=np.nan, copy=True)
    cells = cells_as_text(table.columns[column]).str.strip()
    values = numbers.parse_numbers(cells, table.decimal)
    if names.KINDS[role] == "angle":
        # In an angle, the blank of "25 300" groups no thousands, and the d of "25d30" is no power of ten.
        for row in np.flatnonzero(np.isnan(values) | cells.str.contains("[ dD]").to_numpy(bool)):
            values[row], letter = numbers.parse_angle(cells.iloc[row])
            _require_hemisphere(letter, role, f"{table.place(column, row)}: {cells.iloc[row]!r}")

    unreadable = _unreadable_rows(cells, np.isnan(values))
    if unreadable.size:
        finding = _not_a_number(table, column, unreadable[0], cells.iloc[unreadable[0]])
        finding += _other_rows(table, unreadable)
        if unreadable.size > _MOST_UNREADABLE * values.size:
            raise InputError(
                f"{finding} Correct or delete such lines or, if this is not the {role}, use columns= (--column)."
            )
        warn(
            f"{finding} The {role} is NaN there, and the station will be flagged. Correct the file to use it.",
            cause=(word_for(role), unreadable.size),
        )
    return values


def _require_hemisphere(letter: str, role: str, cell: str) -> None:
    if letter == "O":
        raise InputError(f"{cell} could be east (Ost) or west (ouest, oeste). Write E or W instead of O.")
    if letter and (letter in "NS") != (role == "latitude"):
        raise InputError(f"{cell} is no {role}. Longitude and latitude seem swapped: use columns= (--column).")


def role_values(table: Table, column: int, role: str, unit: str | None, offset: float = 0.0) -> np.ndarray:
    """A column in mGal, metres or degrees, plus `offset`, with NaN for dummies. x and y stay in their own unit."""
    typed = parse_role(table, column, role)
    place = table.place(column)
    scale = _scale_to_standard(unit, role, place)
    if scale < 0 and (typed < 0).any() and not (typed > 0).any():
        raise InputError(
            f"{place}: the unit {unit!r} counts to the west or south, but the values are negative as well. "
            f"If their sign is already right, say so with units= (--unit {role}=degrees)."
        )
    is_dummy = np.isin(typed, _dummies(role, typed)) | (np.abs(typed) > 1e20)
    values = np.where(is_dummy, np.nan, typed * scale + offset)
    if role in names.OBSERVATIONS:
        _require_plausible_observation(table, column, role, values, offset)

    lowest, highest = _POSSIBLE_RANGES.get(role, (-np.inf, np.inf))
    dummy_rows = np.flatnonzero(is_dummy | (values < lowest) | (values > highest))
    if dummy_rows.size:
        first = dummy_rows[0]
        finding = f"{table.place(column, first)}: {typed[first]:.10g} cannot be a {role}."
        finding += _other_rows(table, dummy_rows)
        if dummy_rows.size == np.count_nonzero(~np.isnan(typed)):
            raise InputError(f"{finding} Check the column and its unit.")
        warn(
            f"{finding} It was taken for a dummy, and the station will be flagged. Leave such cells empty.",
            cause=(word_for(role), dummy_rows.size),
        )
    values[dummy_rows] = np.nan
    if role in ("longitude", "latitude"):
        _require_degrees(table, column, role, values)
    return values


def _scale_to_standard(unit: str | None, role: str, place: str) -> float:
    if role in ("x", "y") or not unit:
        return 1.0
    scale = units.lookup(unit, names.KINDS[role])
    if scale is not None:
        return scale
    message = (
        f"{place}: {unit!r} is not a known unit for the {role}. Find out the unit, and give it with units= "
        f"(--unit {role}=UNIT): {units.EXAMPLES[names.KINDS[role]]}."
    )
    if role == "height":
        message += " If they are above the ellipsoid, choose them as ellipsoidal_height with columns= (--column)."
    raise InputError(message)


def _require_plausible_observation(table: Table, column: int, role: str, values: np.ndarray, offset: float) -> None:
    place = table.place(column)
    if offset:
        place += f", with gravity_offset={offset:g}"
    # Zeros may stand for missing gravity, and must not pass for its typical value.
    if role == "gravity" and values.any():
        values = values[values != 0]
    header = table.headers[column].replace("{", "{{").replace("}", "}}")
    require_plausible(values, role, place, partial(_unit_remedy, header, role))


def _dummies(role: str, values: np.ndarray) -> list[float]:
    """Some of the usual dummies are ordinary as projected coordinates, and as heights among others like them."""
    if role in ("x", "y"):
        return [dummy for dummy in _DUMMIES if dummy < 0]
    dummies: list[float] = list(_DUMMIES)
    if role.endswith("height"):
        for height in (-999, 9999):
            if height not in values:
                continue
            distances = np.abs(values[values != height] - height)
            if not distances.size or (distances < 500).any():
                dummies.remove(height)
    return dummies


def _require_degrees(table: Table, column: int, role: str, values: np.ndarray) -> None:
    beyond = np.flatnonzero(np.abs(values) > (90 if role == "latitude" else 360))
    if not beyond.size:
        return
    value = values[beyond[0]]
    remedy = "Correct it or, if longitude and latitude are swapped, use columns= (--column)."
    if abs(value) > 360:
        remedy = "If these are projected, choose them as x and y with columns= (--column), and give crs= (--crs)."
    raise InputError(f"{table.place(column, beyond[0])}: {value:.10g} cannot be a {role} in degrees. {remedy}")


def pass_through_values(table: Table, column: int) -> np.ndarray:
    """A column with no role: numbers if every cell is one and none would lose a digit, and otherwise its text."""
    cells = table.columns[column]
    if cells.dtype.kind in "iufbmM" and isinstance(cells.dtype, np.dtype):
        return cells.to_numpy()
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    text = cells.to_numpy(object)
    if pd.api.types.infer_dtype(text, skipna=False) != "string":  # a DataFrame's cells may be anything
        text = np.array(["" if pd.isna(cell) else str(cell) for cell in cells], object)

    sample = [cell for cell in text[:200] if cell.lower() not in numbers.BLANKS]
    if is_label_header(table.headers[column]) or not sample or not all(map(numbers.is_number, sample)):
        return text
    try:
        integers = text.astype(np.int64)
    except (ValueError, OverflowError):
        cells = pd.Series(text, dtype=object)
        values = numbers.parse_numbers(cells, table.decimal)
        # A leading zero would be lost, and so would the last of sixteen digits.
        loses_text = _unreadable_rows(cells, np.isnan(values)).size or cells.str.match(r"0\d|\d{16}").any()
        return text if loses_text else values
    typed_lengths = np.fromiter(map(len, text), int, text.size)
    return integers if (np.strings.str_len(integers.astype("U")) == typed_lengths).all() else text


def _unit_remedy(header: str, role: str, unit: str) -> str:
    advice = remedy(", or with {}", "open_stations", units={role: unit})
    return f'Name the unit in the header, as in "{header} ({unit})"{advice}.'
