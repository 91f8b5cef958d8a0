"""Roles that no header settles by itself, but the table as a whole does."""

import re

import numpy as np

from gba_xr.dataset import names, units
from gba_xr.dataset.survey import is_absolute
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.tables import numbers
from gba_xr.io.reading.tables.columns import header_stem
from gba_xr.io.reading.tables.table import Table, cells_as_text
from gba_xr.physics.constants import GEOID_RANGE

#: No tripod is higher, m.
_HIGHEST_SENSOR = 3.0
_SAMPLE_ROWS = 2000
_HEIGHT = re.compile(r"(?:^| )(?:h|z|ht|hgt|alt|cota|quota|hohe|hoehe)(?: |$)|elev|height|altit|altura|hgt|hauteur")
_GROUND_HEIGHT = re.compile(r"(?:gnd|grnd|ground|surface|stn|sta|site)(?:elev|elevation|height|hgt|ht|level)(?:m|ft)?")


def typed_numbers(table: Table, column: int, step: int = 1) -> np.ndarray:
    """The numbers in a column as they were typed, with NaN for other cells."""
    cells = table.columns[column].iloc[::step]
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    return numbers.parse_numbers(cells_as_text(cells).str.strip(), table.decimal)


def sampled_numbers(table: Table, column: int) -> np.ndarray:
    """The numbers in some rows from all over a column. All columns give the same rows."""
    return typed_numbers(table, column, 1 + len(table.lines) // _SAMPLE_ROWS)


def sampled_metres(table: Table, column: int) -> np.ndarray:
    unit = table.stated_unit(column, "length")
    return sampled_numbers(table, column) * (units.lookup(unit or "m", "length") or 1.0)


def holds_numbers(table: Table, column: int) -> bool:
    """Whether a column has numbers, and few words among them."""
    if table.columns[column].dtype.kind in "iuf":
        return True
    cells = cells_as_text(table.columns[column].iloc[:: 1 + len(table.lines) // _SAMPLE_ROWS])
    filled_count = np.count_nonzero(~cells.str.strip().str.lower().isin(numbers.BLANKS))
    return bool(np.isfinite(sampled_numbers(table, column)).sum() > 0.9 * filled_count)


def _is_empty(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if cells.dtype.kind in "iuf":
        return bool(cells.isna().all())
    return all(str(cell).strip().lower() in numbers.BLANKS for cell in cells.dropna().to_numpy())


def empty_observations(table: Table) -> list[str]:
    """The headers of observations that have no value, if another has. A fixed format lists them all, used or not."""
    observations = [
        column for column, header in enumerate(table.headers) if names.role_in(header) in names.OBSERVATIONS
    ]
    if len(observations) < 2:
        return []
    empty = [table.headers[column] for column in observations if _is_empty(table, column)]
    return empty if len(empty) < len(observations) else []


def relative_readings(table: Table) -> list[str]:
    """Headers such as "Obs" over a meter's readings, beside a rarer one such as "Abs" over absolute gravity."""
    claimants = {header: column for column, header in enumerate(table.headers) if names.role_in(header) == "gravity"}
    usual = [header for header in claimants if not names.is_second_choice(header)]
    if len(usual) in (0, len(claimants)):
        return []
    absolute = [header for header, column in claimants.items() if is_absolute(sampled_numbers(table, column), None)]
    return usual if absolute and not set(absolute) & set(usual) else []


def looks_like_height(header: str) -> bool:
    """Whether a header has a word for a height, of whatever."""
    return bool(_HEIGHT.search(" ".join(names.words_in(header))))


def geodetic_pair(table: Table) -> tuple[int, int] | None:
    """The columns h and H, if they differ as the heights above the ellipsoid and above sea level can."""
    letters = {header.strip()[0]: column for column, header in enumerate(table.headers) if header_stem(header) == "h"}
    if not {"h", "H"} <= set(letters):
        return None
    lower, upper = sampled_metres(table, letters["h"]), sampled_metres(table, letters["H"])
    has_both = np.isfinite(lower + upper)
    if not has_both.any():
        return None
    is_tripod = min(np.median(np.abs(lower[has_both])), np.median(np.abs(upper[has_both]))) < _HIGHEST_SENSOR
    if is_tripod or np.median(np.abs(lower - upper)[has_both]) > GEOID_RANGE:
        return None
    return letters["h"], letters["H"]


def heights(table: Table, options: ReaderOptions) -> dict[str, str]:
    """By role, the headers of geodesy's h and H, or that of the ground's height if the table has no other."""
    choices = {str(choice) for choice in (options.columns | options.further_columns).values()}
    claimants = [header for header in table.headers if names.role_in(header) in ("height", "ellipsoidal_height")]
    if {"height", "ellipsoidal_height"} & set(options.columns):
        return {}
    pair = geodetic_pair(table) if len(claimants) == 2 and not choices & set(claimants) else None
    if pair:
        return {"ellipsoidal_height": table.headers[pair[0]], "height": table.headers[pair[1]]}

    is_on_ground = options.platform is None or (isinstance(options.platform, str) and options.platform == "ground")
    if claimants or not is_on_ground:
        return {}
    # Errors, datums and tripods do not compete with it, but any other height could be that of an aircraft.
    rivals = [
        header
        for column, header in enumerate(table.headers)
        if looks_like_height(header)
        and not re.search(r"(?i)acc|err|meth|type|datum|unit|meter|inst", header)
        and holds_numbers(table, column)
    ]
    if len(rivals) == 1 and rivals[0] not in choices and _GROUND_HEIGHT.fullmatch(header_stem(rivals[0])):
        return {"height": rivals[0]}
    return {}
