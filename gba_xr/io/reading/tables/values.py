"""Turn a table's columns into values in standard units, and catch those that cannot be right."""

import itertools
import re
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import ANY, option, remedy
from gba_xr.dataset import dummies, names, units
from gba_xr.dataset.outputs import word_for
from gba_xr.dataset.survey import GRAVITY_RANGE, require_plausible
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.deferred_text import deferred_text
from gba_xr.io.reading.tables.table import Table, cells_as_text, is_label_header

#: A column with more than this share of unreadable cells is taken to be the wrong column.
_MOST_UNREADABLE = 0.1
#: What each role can be, in mGal or metres.
_POSSIBLE_RANGES = {
    "gravity": GRAVITY_RANGE,
    "gravity_disturbance": (-2000, 2000),
    "free_air_anomaly": (-2000, 2000),
    "height": (-12_000, 90_000),
    "ellipsoidal_height": (-12_000, 90_000),
    "geoid_height": (-200, 200),
    "gravity_error": (0, 100),
    "height_error": (0, 1000),
    "water_depth": (-12_000, 12_000),
}
_LARGEST_ANGLES = {"longitude": 360, "latitude": 90}
#: Anything larger is a dummy.
_HUGE = 1e20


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
        return _writable(table.columns[column].to_numpy(float, na_value=np.nan))
    cells = cells_as_text(table.columns[column]).str.strip()
    values = numbers.parse_numbers(cells, table.decimal)
    if names.kind_of(role) == "angle":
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
                f"{finding} Correct or delete such lines or, if this is not the {role}, use {_columns_option()}."
            )
        warn(
            f"{finding} The {role} is NaN there{_consequence(role)}. Correct the file to use it.",
            cause=(word_for(role), unreadable.size),
        )
    return values


def _writable(values: np.ndarray) -> np.ndarray:
    """pandas lends a column's memory for reading only. The Dataset takes it over, since the table is then dropped."""
    try:
        values.flags.writeable = True
    except ValueError:
        return values.copy()
    return values


def _columns_option() -> str:
    return option("open_stations", "columns")


def _consequence(role: str) -> str:
    return ", and the station will be flagged" if role in names.KINDS else ""


def _require_hemisphere(letter: str, role: str, cell: str) -> None:
    if letter == "O":
        raise InputError(f"{cell} could be east (Ost) or west (ouest, oeste). Write E or W instead of O.")
    if letter and (letter in "NS") != (role == "latitude"):
        raise InputError(f"{cell} is no {role}. Longitude and latitude seem swapped: use {_columns_option()}.")


def role_values(
    table: Table, column: int, role: str, unit: str | None, offset: float = 0.0, *, may_be_unused: bool = False
) -> np.ndarray:
    """A column in mGal, metres or degrees, plus `offset`, with NaN for dummies. x and y stay in their own unit.

    An implausible observation that `may_be_unused` is not refused here. `Survey` does that if it comes to be used.
    """
    typed = parse_role(table, column, role)
    place = table.place(column)
    scale = _scale_to_standard(unit, role, place)
    if scale < 0 and (typed < 0).any() and not (typed > 0).any():
        raise InputError(
            f"{place}: the unit {unit!r} counts to the west or south, but the values are negative as well. "
            + remedy("If their sign is already right, say so with {}.", "open_stations", units={role: "degrees"})
        )
    extremes = _extremes(typed)
    is_dummy = _is_dummy(role, typed, extremes)
    has_dummies = is_dummy.any()
    is_unchanged = scale == 1 and not offset and not has_dummies
    values = typed if is_unchanged else np.where(is_dummy, np.nan, typed * scale + offset)
    if role in names.OBSERVATIONS:
        try:
            _require_plausible_observation(table, column, role, values, offset)
        except InputError:
            if may_be_unused:
                return values
            raise

    extremes = extremes * scale + offset
    if has_dummies or _is_out_of_range(role, extremes).any():
        values = values.copy()
        values[_impossible_rows(table, column, role, typed, is_dummy | _is_out_of_range(role, values))] = np.nan
    if role in _LARGEST_ANGLES and np.abs(extremes).max() > _LARGEST_ANGLES[role]:
        values = _within_one_turn(values) if role == "longitude" else values
        _require_degrees(table, column, role, values)
    return values


def _extremes(values: np.ndarray) -> np.ndarray:
    """The least and the greatest. Where they are sound, a long column need not be searched."""
    return np.array([np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)])


def further_values(table: Table, column: int, role: str, unit: str | None) -> np.ndarray:
    """A column of errors or depths in its own unit, with NaN for dummies and for what it cannot be."""
    values = parse_role(table, column, role).copy()
    scale = _scale_to_standard(unit, role, table.place(column))
    is_impossible = _is_dummy(role, values, _extremes(values)) | _is_out_of_range(role, values * scale)
    values[_impossible_rows(table, column, role, values, is_impossible)] = np.nan
    return values


def _is_out_of_range(role: str, values: np.ndarray) -> np.ndarray:
    lowest, highest = _POSSIBLE_RANGES.get(role, (-np.inf, np.inf))
    return (values < lowest) | (values > highest)


def _impossible_rows(table: Table, column: int, role: str, typed: np.ndarray, is_impossible: np.ndarray) -> np.ndarray:
    """The rows, with a warning of them. If a station's own role has no other values, that is an InputError."""
    rows = np.flatnonzero(is_impossible)
    if not rows.size:
        return rows
    finding = f"{table.place(column, rows[0])}: {typed[rows[0]]:.10g} cannot be a {role}.{_other_rows(table, rows)}"
    if role in names.KINDS and rows.size == np.count_nonzero(~np.isnan(typed)):
        raise InputError(f"{finding} Check the column and its unit.")
    advice = "Leave such cells empty."
    if role in names.FURTHER_KINDS and typed[rows[0]] > 0:
        advice += remedy(" If the column has another unit, give {}.", "open_stations", units={role: ANY})
    warn(f"{finding} It was taken for a dummy{_consequence(role)}. {advice}", cause=(word_for(role), rows.size))
    return rows


def _scale_to_standard(unit: str | None, role: str, place: str) -> float:
    if role in ("x", "y") or not unit:
        return 1.0
    kind = names.kind_of(role)
    scale = units.lookup(unit, kind)
    if scale is not None:
        return scale
    message = f"{place}: {unit!r} is not a known unit for the {role}. Find out the unit, and give it"
    message += remedy(" with {}", "open_stations", units={role: ANY})
    message += f": {units.EXAMPLES[kind]}."
    if role == "height":
        message += f" If they are above the ellipsoid, choose them as ellipsoidal_height with {_columns_option()}."
    raise InputError(message)


def _require_plausible_observation(table: Table, column: int, role: str, values: np.ndarray, offset: float) -> None:
    place = table.place(column)
    if offset:
        place += f", with gravity_offset={offset:g}"
    # Zeros may stand for missing gravity, and must not pass for its typical value.
    if role == "gravity" and values.any():
        values = values if values.all() else values[values != 0]
    require_plausible(values, role, place, partial(_unit_remedy, table.headers[column], role))


def _is_dummy(role: str, values: np.ndarray, extremes: np.ndarray) -> np.ndarray:
    """Some of the usual dummies are ordinary as projected coordinates, and as lengths among others like them."""
    lowest, highest = extremes

    def is_among(candidates: Iterable[float]) -> np.ndarray:
        return np.isin(values, [dummy for dummy in candidates if lowest <= dummy <= highest])

    signed_nines = [sign * nines for nines in dummies.NINES for sign in (1, -1)]
    is_suspect = is_among({*dummies.USUAL, *signed_nines})
    if max(highest, -lowest) <= _HUGE and not is_suspect.any():
        return is_suspect
    is_huge = np.abs(values) > _HUGE
    if role in ("x", "y"):
        return is_huge | is_among(dummy for dummy in dummies.USUAL if dummy < 0)
    is_length = role.endswith(("height", "depth"))
    certain = [dummy for dummy in dummies.USUAL if not (is_length and dummy in (-999, 9999))]
    is_dummy = is_huge | is_among(certain)
    is_nines = is_among(signed_nines) & ~is_dummy
    if not is_nines.any():
        return is_dummy
    others = values[~(is_dummy | is_nines | np.isnan(values))]
    for nines in np.unique(values[is_nines]):
        if others.size and np.abs(others - nines).min() > _reach(role, nines):
            is_dummy |= values == nines
    return is_dummy


def _reach(role: str, nines: float) -> float:
    """How near another value must be for a run of nines to pass as real."""
    is_small = abs(nines) < 100
    if is_small and role == "latitude":
        return 5.0
    if is_small and (role == "longitude" or (nines > 0 and role in ("height", "ellipsoidal_height", "water_depth"))):
        return np.inf
    if 0 < nines < 1000 and role in ("height", "ellipsoidal_height", "water_depth"):
        return 700.0
    return 60.0 if is_small else 500.0


def _within_one_turn(longitude: np.ndarray) -> np.ndarray:
    """Longitudes that run on past 360°, as those of a grid across Greenwich may. A lone one is left to be refused."""
    is_beyond = longitude > 360
    if not is_beyond.any() or is_beyond.all():
        return longitude
    ordered = np.unique(longitude[np.isfinite(longitude)])
    steps = np.diff(ordered)
    runs_on = steps[ordered[1:] > 360].max() <= 10 and ordered[-1] <= min(540, ordered[0] + 360)
    if not runs_on:
        return longitude
    return np.round(np.where(is_beyond | (ordered[0] > 180), longitude - 360, longitude), 12)


def _require_degrees(table: Table, column: int, role: str, values: np.ndarray) -> None:
    limit = _LARGEST_ANGLES[role]
    beyond = np.flatnonzero((values > limit) | (values < -limit))
    if not beyond.size:
        return
    value = values[beyond[0]]
    advice = f"Correct it or, if longitude and latitude are swapped, use {_columns_option()}."
    if abs(value) > 360:
        advice = f"If these are projected, choose them as x and y with {_columns_option()}"
        advice += remedy(", and give {}", "open_stations", crs=ANY) + "."
    raise InputError(f"{table.place(column, beyond[0])}: {value:.10g} cannot be a {role} in degrees. {advice}")


def pass_through_values(table: Table, column: int, *, is_label: bool = False) -> np.ndarray:
    """A column with no role: numbers if every cell is one and none would lose a digit, and otherwise its text."""
    cells = table.columns[column]
    if cells.dtype.kind in "iufbmM" and isinstance(cells.dtype, np.dtype):
        return _writable(cells.to_numpy())
    if cells.dtype.kind in "iuf":
        return _writable(cells.to_numpy(float, na_value=np.nan))
    deferred = deferred_text(cells)
    if deferred is not None:
        return deferred
    text = _writable(cells.to_numpy(object))
    if pd.api.types.infer_dtype(text, skipna=False) != "string":  # a DataFrame's cells may be anything
        text = np.array(["" if pd.isna(cell) else str(cell) for cell in cells], object)

    if is_label or is_label_header(table.headers[column]):
        return text
    filled = (cell for cell in text if cell and cell.lower() not in numbers.BLANKS)
    sample = list(itertools.islice(filled, 200))
    if not sample or not all(map(numbers.is_number, sample)):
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
