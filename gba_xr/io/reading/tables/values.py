"""Turn a table's columns into values, and catch those that cannot be right."""

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset import names, units
from gba_xr.dataset.outputs import word_for
from gba_xr.dataset.platforms import LOWEST_LAND
from gba_xr.dataset.survey import GRAVITY_RANGE, require_plausible
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.table import Table, is_name
from gba_xr.physics.normal import normal_gravity
from gba_xr.physics.standard import Standard

#: A column with more than this share of unreadable cells is taken to be the wrong column.
_MOST_UNREADABLE = 0.1
_DUMMIES = (
    -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768, 9999, 99999, 999999,
)  # fmt: skip
#: What each role can be, in mGal or metres.
_POSSIBLE = {
    "gravity": GRAVITY_RANGE,
    "gravity_disturbance": (-2000, 2000),
    "free_air_anomaly": (-2000, 2000),
    "height": (-12_000, 90_000),
    "ellipsoidal_height": (-12_000, 90_000),
    "geoid_height": (-200, 200),
}
_UNIT_REMEDY = 'Name the unit in the header, as in "{header} ({{unit}})", or with units= (--unit {role}={{unit}}).'


def _listed(table: Table, rows: np.ndarray) -> str:
    """The rest of a list of rows, after the first."""
    others = ", ".join(map(str, table.lines[rows[1:6]])) + (", ..." if rows.size > 6 else "")
    return f" The same holds for {rows.size - 1:,} more ({table.row_word} {others})." if rows.size > 1 else ""


def parsed(table: Table, column: int, role: str) -> np.ndarray:
    cells = table.columns[column]
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan, copy=True)
    cells = cells.astype(object).where(cells.notna(), "").astype(str).astype(object).str.strip()
    values = numbers.parse_numbers(cells, table.decimal)
    if names.KINDS[role] == "angle":
        # "25 300" is no angle, and "25d30" no power of ten.
        for row in np.flatnonzero(np.isnan(values) | cells.str.contains("[ dD]").to_numpy(bool)):
            values[row], letter = numbers.parse_angle(cells.iloc[row])
            _require_hemisphere(letter, role, f"{table.place(column, row)}: {cells.iloc[row]!r}")
    unread = np.flatnonzero(np.isnan(values))
    unread = unread[~cells.iloc[unread].str.lower().isin(numbers.BLANKS).to_numpy()]
    if unread.size:
        message = (
            f"{table.place(column, unread[0])}: {cells.iloc[unread[0]][:40]!r} is not a number.{_listed(table, unread)}"
        )
        if unread.size > _MOST_UNREADABLE * values.size:
            raise InputError(
                f"{message} Correct or delete such lines or, if this is not the {role}, use columns= (--column)."
            )
        warn(
            f"{message} The {role} is NaN there, and the station will be flagged. Correct the file to use it.",
            cause=(word_for(role), unread.size),
        )
    return values


def _require_hemisphere(letter: str, role: str, what: str) -> None:
    if letter == "O":
        raise InputError(f"{what} could be east (Ost) or west (ouest, oeste). Write E or W instead of O.")
    if letter and (letter in "NS") != (role == "latitude"):
        raise InputError(f"{what} is no {role}. Longitude and latitude seem swapped: use columns= (--column).")


def role_values(table: Table, column: int, role: str, unit: str | None, offset: float = 0.0) -> np.ndarray:
    """In standard units, with NaN for dummies. Projected coordinates stay in their own unit."""
    values, place, header = parsed(table, column, role), table.place(column), table.headers[column]
    scale = 1.0 if role in ("x", "y") or not unit else units.lookup(unit, names.KINDS[role])
    if scale is None:
        ellipsoid = " If they are above the ellipsoid, choose them as ellipsoidal_height with columns= (--column)."
        raise InputError(
            f"{place}: {unit!r} is not a known unit for the {role}. Find out the unit, and give it with units= "
            f"(--unit {role}=UNIT): {units.EXAMPLES[names.KINDS[role]]}.{ellipsoid * (role == 'height')}"
        )
    if scale < 0 and (values < 0).any() and not (values > 0).any():
        raise InputError(
            f"{place}: the unit {unit!r} counts to the west or south, but the values are negative as well. "
            f"If their sign is already right, say so with units= (--unit {role}=degrees)."
        )
    wild = np.isin(values, _dummies(role, values)) | (np.abs(values) > 1e20)
    scaled = np.where(wild, np.nan, values * scale + offset)
    if role in names.OBSERVATIONS:
        remedy = _UNIT_REMEDY.format(header=header.replace("{", "{{").replace("}", "}}"), role=role)
        # Zeros may stand for missing gravity, and must not pass for its typical value.
        stated = scaled[scaled != 0] if role == "gravity" and scaled.any() else scaled
        require_plausible(stated, role, place + f", with gravity_offset={offset:g}" * bool(offset), remedy)
    low, high = _POSSIBLE.get(role, (-np.inf, np.inf))
    wild |= (scaled < low) | (scaled > high)
    if (rows := np.flatnonzero(wild)).size:
        message = f"{table.place(column, rows[0])}: {values[rows[0]]:.10g} cannot be a {role}.{_listed(table, rows)}"
        if rows.size == np.count_nonzero(~np.isnan(values)):
            raise InputError(f"{message} Check the column and its unit.")
        warn(
            f"{message} It was taken for a dummy, and the station will be flagged. Leave such cells empty.",
            cause=(word_for(role), rows.size),
        )
    scaled[wild] = np.nan
    if role in ("longitude", "latitude"):
        _require_degrees(table, column, role, scaled)
    return scaled


def _dummies(role: str, values: np.ndarray) -> list[float]:
    """Some of the usual dummies are ordinary as projected coordinates, and as heights among others like them."""
    if role in ("x", "y"):
        return [dummy for dummy in _DUMMIES if dummy < 0]
    ordinary = []
    for height in (-999, 9999) if role.endswith("height") else ():
        apart = np.abs(values[values != height] - height) if height in values else np.zeros(0)
        if not apart.size or (apart < 500).any():
            ordinary.append(height)
    return [dummy for dummy in _DUMMIES if dummy not in ordinary]


def _require_degrees(table: Table, column: int, role: str, values: np.ndarray) -> None:
    if (rows := np.flatnonzero(np.abs(values) > (90 if role == "latitude" else 360))).size:
        value = values[rows[0]]
        remedy = "Correct it or, if longitude and latitude are swapped, use columns= (--column)."
        if abs(value) > 360:
            remedy = "If these are projected, choose them as x and y with columns= (--column), and give crs= (--crs)."
        raise InputError(f"{table.place(column, rows[0])}: {value:.10g} cannot be a {role} in degrees. {remedy}")


def passed_through(table: Table, column: int) -> np.ndarray:
    """Numbers if every cell is one and none would lose a leading zero. Otherwise the text as it was typed."""
    cells = table.columns[column]
    if cells.dtype.kind in "iufbmM" and isinstance(cells.dtype, np.dtype):
        return cells.to_numpy()
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    text = (
        cells.to_numpy(object)
        if table.row_word == "line"
        else np.array(["" if pd.isna(c) else str(c) for c in cells], object)
    )
    first = [cell for cell in text[:200] if cell.lower() not in numbers.BLANKS]
    if is_name(table.headers[column]) or not first or not all(map(numbers.is_number, first)):
        return text
    try:
        whole = text.astype(np.int64)
        return (
            whole
            if (np.strings.str_len(whole.astype("U")) == np.fromiter(map(len, text), int, text.size)).all()
            else text
        )
    except (ValueError, OverflowError):
        cells = pd.Series(text, dtype=object)
    values = numbers.parse_numbers(cells, table.decimal)
    lost = ~cells[np.isnan(values)].str.lower().isin(numbers.BLANKS)
    return text if lost.any() or cells.str.match(r"0\d|\d{16}").any() else values


def require_unswapped(values: dict[str, np.ndarray], source: str) -> None:
    """Gravity grows by 5,000 mGal from the equator to the poles, so it shows which column is the latitude."""
    if not {"longitude", "latitude", "gravity"} <= set(values):
        return
    height = values.get("height", values.get("ellipsoidal_height"))
    columns = np.array(
        [values[role] for role in ("longitude", "latitude", "gravity")]
        + [values["gravity"] * 0 if height is None else height]
    )
    columns = columns[:, :: 1 + columns.shape[1] // 2000]
    longitude, latitude, gravity, height = columns[:, np.isfinite(columns).all(0)]
    height = np.where(height < LOWEST_LAND, 0, height)  # the depth under a ship
    if not longitude.size or np.abs(longitude).max() > 90:
        return
    given, swapped = (np.median(np.abs(gravity - normal_gravity(a, height, Standard()))) for a in (latitude, longitude))
    message = (
        f"{source}: longitude and latitude seem swapped. Gravity is {given:.0f} mGal from normal gravity as they are, "
        f"and {swapped:.0f} mGal the other way round. Choose the columns with columns= (--column)."
    )
    if given > 600 and swapped < 300:
        raise InputError(message)
    if given > 120 and swapped < given / 3:
        warn(message)
