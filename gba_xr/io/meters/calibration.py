"""LaCoste & Romberg's tables, from the counter's units to mGal."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError, require_number
from gba_xr.io.meters.sheets import Sheet, columns_of, numbers_in
from gba_xr.network.readings import describe_row

_ROLES = {
    "counter": "counterreading counter counterunits dial dialreading reading",
    "factor": "intervalfactor factor factorforinterval ratio",
    "value": "value valuein valueinmilligals valueinmilligal mgal milligals milligal",
}
#: The printed values are rounded, and so may be this far from the sum of the factors; mGal.
_ROUNDING = 0.03


def meter_key(name: Any) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


@dataclass(frozen=True, eq=False)
class Calibration:
    name: str
    #: That it is for, if it says.
    meter: str
    counter: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, source: Any, encoding: str | None) -> "Calibration":
        """From a table, or one factor."""
        if isinstance(source, int | float):
            ends = np.array([-1e9, 0, 1e9])
            return cls("", "", ends, ends * require_number("calibration", source, "mGal a unit", positive=True))
        for sheet in (sheets := Sheet.all_of(source, encoding)):
            if table := sheet.table(
                lambda headers: "counter" in (found := columns_of(headers, _ROLES)) and len(found) > 1
            ):
                break
        else:
            raise InputError(
                f"{sheets[0].name} is no calibration table. Head its columns counter, value_mgal and factor."
            )
        columns = {role: numbers_in(table, column) for role, column in columns_of(table.headers, _ROLES).items()}
        order = np.argsort(columns["counter"])
        counter, printed, factor = (
            columns.get(role, np.full(order.size, np.nan))[order] for role in ("counter", "value", "factor")
        )
        if np.isfinite(factor[-1]) and counter.size > 1:  # the last interval has no row to end it
            counter, printed = np.append(counter, 2 * counter[-1] - counter[-2]), np.append(printed, np.nan)
        steps = np.diff(counter) * factor[: counter.size - 1]
        values = np.nan_to_num(printed[0]) + np.append(0, np.cumsum(steps)) if "factor" in columns else printed
        slopes = np.diff(values) / np.maximum(np.diff(counter), 1e-9)
        odd = (np.abs(np.diff(values - printed)) > _ROUNDING) | ~(np.abs(slopes / np.nanmedian(slopes) - 1) < 0.02)
        if counter.size < 2 or odd.any():
            raise InputError(
                f"{table.name}, line {table.lines[order[odd.argmax() if odd.size else 0]]}: this interval's counter, "
                "value and factor do not fit each other or the rest. Check this line and the next against the "
                "maker's table."
            )
        meter = re.search(r"(?i)meter[ _]?(?:id|no\.?)?[\"\s,;:#]+([a-z]{0,2}-?\d+)", sheet.text[:1000])
        return cls(table.name, meter[1] if meter else "", counter, values)

    def __call__(self, readings: pd.DataFrame) -> np.ndarray:
        counts = readings["meter_reading"].to_numpy()
        beyond = (counts < self.counter[0]) | (counts > self.counter[-1])
        if len(wild := readings[beyond & readings["active"]]):
            raise InputError(
                f"{describe_row(wild.iloc[0])} reads {wild['meter_reading'].iloc[0]:g}, and {self.name} runs from "
                f"{self.counter[0]:g} to {self.counter[-1]:g}. Correct the reading, or complete the table."
            )
        return np.where(beyond, np.nan, np.interp(counts, self.counter, self.values))
