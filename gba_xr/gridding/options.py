"""The options of a fit."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from gba_xr._errors import InputError, require_choice, require_number

INTERPOLATORS = ("equivalent_sources", "spline", "linear")
FIT_OPTIONS = ("error", "depth", "damping", "offsets", "outliers", "interpolator")


@dataclass(frozen=True, eq=False)
class FitOptions:
    error: Any = None
    depth: float | None = None
    damping: float | None = None
    offsets: str | None = None
    outliers: str = "keep"
    interpolator: str = "equivalent_sources"

    def __post_init__(self) -> None:
        require_choice("interpolator", self.interpolator, INTERPOLATORS)
        require_choice("outliers", self.outliers, ("keep", "drop"))
        is_number = self.error is not None and not isinstance(self.error, str | xr.DataArray)
        if is_number and require_number("error", self.error, "the variable's unit, or name a variable") < 0:
            raise InputError(f"error={self.error!r} is negative. Give a standard deviation.")
        for name, unit in (("depth", "metres below the stations"), ("damping", "multiples of the noise's variance")):
            if getattr(self, name) is None:
                continue
            require_number(name, getattr(self, name), unit, positive=True)
            if self.interpolator == "linear":
                raise InputError(f"{name} has no effect on the linear interpolator. Leave one of the two out.")
        if self.offsets is not None and not isinstance(self.offsets, str):
            raise InputError("offsets takes the name of a variable of labels, such as 'survey' or 'line'.")

    def require_errors(self, errors: bool) -> None:
        if errors and self.interpolator == "linear":
            raise InputError("interpolator='linear' gives no error grid. Use the default one, or leave errors out.")
