"""LaCoste & Romberg's calibration tables, from the counter's units to mGal."""

import os
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import ArgumentError, InputError, require_number
from gba_xr.io.paths import expand
from gba_xr.io.reading.tables.columns import columns_by_spelling
from gba_xr.io.reading.tables.formats import find_table, open_sheets
from gba_xr.io.reading.tables.table import Table
from gba_xr.io.reading.tables.values import strict_numbers
from gba_xr.network.readings import describe_row

_SPELLINGS = {
    "counter": "counterreading counter counterunits dial dialreading reading",
    "factor": "intervalfactor factor factorforinterval ratio",
    "value": "value valuein valueinmilligals valueinmilligal mgal milligals milligal",
}
_METER_IN_TITLE = re.compile(r"(?i)meter[ _]?(?:id|no\.?)?[\"\s,;:#]+([a-z]{0,2}-?\d+)")
#: The printed values are rounded, and so may be this far from the sum of the factors; mGal.
_ROUNDING = 0.03
#: The most by which an interval's factor differs from the median factor, as a share of that.
_FACTOR_SPREAD = 0.02


def meter_key(name: Any) -> str:
    """What the spellings of one meter's name have in common, such as G-106 and g106."""
    return re.sub(r"[\W_]", "", str(name).casefold())


@dataclass(frozen=True, eq=False)
class Calibration:
    """A meter's scale, which is linear between the rows of its table."""

    #: What messages call the table.
    name: str
    #: The meter that it is for, if it says.
    meter: str
    counter: np.ndarray
    #: At each counter reading, mGal.
    values: np.ndarray

    def to_mgal(self, readings: pd.DataFrame) -> np.ndarray:
        """The readings in mGal. One beyond the table is an InputError, or NaN if it is switched off."""
        counts = readings["meter_reading"].to_numpy()
        is_beyond = (counts < self.counter[0]) | (counts > self.counter[-1])
        beyond = readings[is_beyond & readings["active"]]
        if len(beyond):
            raise InputError(
                f"{describe_row(beyond.iloc[0])} reads {beyond['meter_reading'].iloc[0]:g}, and {self.name} runs from "
                f"{self.counter[0]:g} to {self.counter[-1]:g}. Correct the reading, or complete the table."
            )
        return np.where(is_beyond, np.nan, np.interp(counts, self.counter, self.values))


def read_calibration(source: Any, encoding: str | None) -> Calibration:
    """From a table's path or DataFrame, or from one factor in mGal for each unit."""
    if isinstance(source, Real):
        ends = np.array([-1e9, 0, 1e9])
        return Calibration("", "", ends, ends * require_number("calibration", source, "mGal a unit", positive=True))
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise ArgumentError(
            f"calibration cannot be a {type(source).__name__}. Give a table, a factor in mGal a unit, or a dict with "
            "one of those for each meter."
        )
    sheets = open_sheets(source if isinstance(source, pd.DataFrame) else expand(source)[0], encoding=encoding)
    for sheet in sheets:
        if table := find_table(sheet, _is_header):
            meter = _METER_IN_TITLE.search(sheet.text[:1000])
            return Calibration(table.name, meter[1] if meter else "", *_checked_scale(table))
    raise InputError(f"{sheets[0].name} is no calibration table. Head its columns counter, value_mgal and factor.")


def _is_header(headers: list[str]) -> bool:
    columns = columns_by_spelling(headers, _SPELLINGS)
    return "counter" in columns and len(columns) > 1


def _checked_scale(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The counter readings in order, and their values in mGal: summed from the factors, if the table has them."""
    if not table.lines.size:
        raise InputError(f"{table.name} has a header and no rows. Give the maker's whole table.")
    columns = columns_by_spelling(table.headers, _SPELLINGS)
    numbers = {role: strict_numbers(table, column) for role, column in columns.items()}
    order = np.argsort(numbers["counter"])
    absent = np.full(order.size, np.nan)
    counter, printed, factor = (numbers.get(role, absent)[order] for role in ("counter", "value", "factor"))
    if np.isfinite(factor[-1]) and counter.size > 1:  # the last interval has no row to end it
        counter = np.append(counter, 2 * counter[-1] - counter[-2])
        printed = np.append(printed, np.nan)
    values = printed
    if "factor" in columns:
        steps = np.diff(counter) * factor[: counter.size - 1]
        values = np.nan_to_num(printed[0]) + np.append(0, np.cumsum(steps))

    slopes = np.diff(values) / np.maximum(np.diff(counter), 1e-9)
    median_slope = np.nan if np.isnan(slopes).all() else np.nanmedian(slopes)
    fits_others = np.abs(slopes / median_slope - 1) < _FACTOR_SPREAD
    is_wrong = ~fits_others | (np.abs(np.diff(values - printed)) > _ROUNDING)
    if counter.size < 2 or is_wrong.any():
        row = order[is_wrong.argmax() if is_wrong.size else 0]
        raise InputError(
            f"{table.name}, line {table.lines[row]}: this interval's counter, value and factor do not fit each other "
            "or the rest. Check this line and the next against the maker's table."
        )
    return counter, values
