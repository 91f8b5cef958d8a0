"""Voids (no-data values): the stored numbers that stand for no value.

Every format, and every array that a user opened, is read by the rule here.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr.dataset.conversions import state_conversion

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
#: The attributes that declare voids. They describe numbers as they were stored, so they never outlive the decoding.
ATTRIBUTES = (*_FILL_ATTRIBUTES, *RANGE_ATTRIBUTES)
#: Each attribute that states a limit, the limit's index in it, and whether that is the lower limit.
_LIMITS = (("valid_min", 0, True), ("valid_max", 0, False), ("valid_range", 0, True), ("valid_range", 1, False))
#: What people write for no value without saying so.
DUMMIES = (-9999, -32767, -32768, -99999)

#: netCDF fills the cells that were never written with these, by type. Bytes have none.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
#: No quantity here is as large. netCDF's, Surfer's and Geosoft's fills for floating-point numbers are larger.
_HUGE = 1e30


@dataclass(frozen=True)
class Voids:
    """A variable's no-data values and valid range, in the unpacked values that xarray gives."""

    values: tuple[float, ...] = ()
    low: float = -_HUGE
    high: float = _HUGE
    #: How far unpacking may have rounded a value.
    slack: float = 0.0

    @classmethod
    def of(cls, variable: xr.Variable | xr.DataArray) -> "Voids":
        """The voids that xarray has left as numbers. netCDF4 and GDAL mask these."""
        encoding = variable.encoding
        scale, offset = _packing(variable)
        stored_type = _stored_type(variable)
        fills = [value for key in _FILL_ATTRIBUTES for value in _numbers(variable.attrs.get(key))]
        is_netcdf = "contiguous" in encoding or "zlib" in encoding or str(encoding.get("source")).endswith(".nc")
        has_fill_value = "_FillValue" in encoding or "_FillValue" in variable.attrs
        type_code = stored_type.str[1:]
        if is_netcdf and not has_fill_value and type_code in _NETCDF_FILLS:
            fills.append(_NETCDF_FILLS[type_code] * scale + offset)
        low, high = _valid_range(variable)
        slack = abs(scale) / 4 if stored_type.kind in "iu" else 0.0
        return cls(tuple(fills), max(low, -_HUGE), min(high, _HUGE), slack)

    @property
    def are_declared(self) -> bool:
        """Whether there is any void beyond the huge numbers that always count as one."""
        return bool(self.values) or (self.low, self.high) != (-_HUGE, _HUGE)

    def among(self, values: Any) -> Any:
        """Where the voids are, in an array of any kind. NaN is left as it is."""
        with np.errstate(over="ignore", invalid="ignore"):
            is_void = (values < self.low - self.slack) | (values > self.high + self.slack)
            for void in self.values:
                matches = abs(values - void) <= self.slack if self.slack else values == void
                is_void = is_void | matches
        return is_void


def _packing(variable: xr.Variable | xr.DataArray) -> tuple[float, float]:
    """The scale and the offset that xarray applied to the stored numbers."""
    return float(variable.encoding.get("scale_factor", 1)), float(variable.encoding.get("add_offset", 0))


def _stored_type(variable: xr.Variable | xr.DataArray) -> np.dtype:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def _valid_range(variable: xr.Variable | xr.DataArray) -> tuple[float, float]:
    """The lowest and the highest valid value, unpacked.

    CF states the range as the numbers are stored. A range in the type of the unpacked values is taken as unpacked.
    """
    scale, offset = _packing(variable)
    is_stored_as_float = _stored_type(variable).kind == "f"
    low, high = -math.inf, math.inf
    for key, index, is_lower in _LIMITS:
        attribute = variable.attrs.get(key)
        numbers = _numbers(attribute)
        if len(numbers) <= index:
            continue
        limit = numbers[index]
        is_float = np.asarray(attribute).dtype.kind == "f"
        is_packed = is_float == is_stored_as_float or ("dtype" in variable.encoding and not is_float)
        if is_packed:
            limit = limit * scale + offset
            if not scale > 0:
                is_lower = not is_lower
        elif not (is_float or isinstance(attribute, int | list | tuple)):
            continue  # it describes a packing that is no longer known
        if is_lower:
            low = limit
        else:
            high = limit
    return low, high


def _numbers(attribute: Any) -> list[float]:
    """The numbers in an attribute, without NaN. Text has none."""
    if attribute is None:
        return []
    try:
        numbers = np.ravel(attribute).astype(float)
    except ValueError:
        return []
    return numbers[~np.isnan(numbers)].tolist()


def unpacked(variable: xr.DataArray) -> xr.DataArray:
    """Apply the packing that whoever opened the file left in the attributes."""
    if variable.attrs.get("scale_factor", 1) == 1 and variable.attrs.get("add_offset", 0) == 0:
        return variable
    if variable.dtype.kind == "f":  # whole numbers cannot have been unpacked
        what = "An array" if variable.name is None else f"The variable {variable.name!r}"
        state_conversion(
            variable,
            f"{what} has a scale_factor or an add_offset, so it is unpacked.",
            "If you have applied them yourself, delete those two attributes.",
        )
    # From a copy, so that the caller's variable is not loaded.
    packed = xr.Dataset({"values": (variable.dims, variable.variable.copy(deep=False).data, variable.attrs)})
    decoded = xr.decode_cf(packed, decode_timedelta=False)["values"].variable
    result = xr.DataArray(decoded, variable.coords, name=variable.name)
    result.encoding = {**variable.encoding, **packed["values"].encoding, "dtype": variable.dtype}
    for key in ("scale_factor", "add_offset", "_FillValue"):
        if key in variable.attrs:
            result.encoding[key] = variable.attrs[key]
    return result


def without_voids(variable: xr.Variable) -> xr.Variable:
    """With NaN for its voids, and without the attributes that declared them. Whole numbers stay so if they can."""
    if variable.dtype.kind not in "iuf":
        return variable
    is_void = Voids.of(variable).among(variable.data)
    result = variable.copy(deep=False)
    if variable.chunks is not None or np.any(is_void):
        result = variable.copy(data=np.where(is_void, np.nan, variable.data))
    result.attrs = {key: value for key, value in variable.attrs.items() if key not in ATTRIBUTES}
    return result
