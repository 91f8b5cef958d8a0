"""Which stored numbers stand for no value. Every format, and every array that a user opened, is read by this rule."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

#: The attributes that declare voids. They describe numbers as they were stored, so they never outlive the decoding.
RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
ATTRIBUTES = ("_FillValue", "missing_value", "nodata", *RANGE_ATTRIBUTES)
#: What people write for no value without saying so.
DUMMIES = (-9999, -32767, -32768, -99999)

#: netCDF fills the cells that were never written with these, by type. Bytes have none.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
#: No quantity here is as large. netCDF's, Surfer's and Geosoft's fills for floating-point numbers are larger.
_HUGE = 1e30


@dataclass(frozen=True)
class Voids:
    """In the values that xarray gives, which are unpacked."""

    values: tuple[float, ...] = ()
    low: float = -_HUGE
    high: float = _HUGE
    #: How far unpacking may have rounded a value.
    slack: float = 0.0

    @classmethod
    def of(cls, variable: xr.Variable | xr.DataArray) -> "Voids":
        """The voids that xarray has left as numbers. netCDF4 and GDAL mask these."""
        attributes, encoding = variable.attrs, variable.encoding
        scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
        stored = np.dtype(encoding.get("dtype", variable.dtype))
        declared = [value for key in ATTRIBUTES[:3] for value in _numbers(attributes.get(key))]
        is_netcdf = bool({"contiguous", "zlib"} & set(encoding)) or str(encoding.get("source")).endswith(".nc")
        if is_netcdf and "_FillValue" not in {*encoding, *attributes} and stored.str[1:] in _NETCDF_FILLS:
            declared.append(_NETCDF_FILLS[stored.str[1:]] * scale + offset)

        limits = [-math.inf, math.inf]
        for key, side, place in (
            ("valid_min", 0, 0),
            ("valid_max", 1, 0),
            ("valid_range", 0, 0),
            ("valid_range", 1, 1),
        ):
            if len(numbers := _numbers(attributes.get(key))) <= place:
                continue
            # CF states the range as the numbers are stored. A range in the type of the unpacked values is in theirs.
            kind = np.asarray(attributes[key]).dtype.kind
            if (kind == "f") == (stored.kind == "f") or ("dtype" in encoding and kind != "f"):
                limits[side if scale > 0 else 1 - side] = numbers[place] * scale + offset
            elif kind == "f" or isinstance(attributes[key], int | list | tuple):
                limits[side] = numbers[place]
        slack = abs(scale) / 4 if stored.kind in "iu" else 0.0
        return cls(tuple(declared), max(limits[0], -_HUGE), min(limits[1], _HUGE), slack)

    @property
    def are_declared(self) -> bool:
        return bool(self.values) or (self.low, self.high) != (-_HUGE, _HUGE)

    def among(self, values: Any) -> Any:
        """Where the voids are, in an array of any kind. NaN is left as it is."""
        with np.errstate(over="ignore", invalid="ignore"):
            found = (values < self.low - self.slack) | (values > self.high + self.slack)
            for void in self.values:
                found = found | (abs(values - void) <= self.slack if self.slack else values == void)
        return found


def _numbers(attribute: Any) -> list[float]:
    try:
        return (
            []
            if attribute is None
            else [value for value in np.ravel(attribute).astype(float).tolist() if value == value]
        )
    except ValueError:
        return []


def unpacked(variable: xr.DataArray) -> xr.DataArray:
    """Apply the packing that whoever opened the file left in the attributes."""
    if variable.attrs.get("scale_factor", 1) == 1 and variable.attrs.get("add_offset", 0) == 0:
        return variable
    bare = xr.Dataset({"values": (variable.dims, variable.data, variable.attrs)})
    result = xr.DataArray(
        xr.decode_cf(bare, decode_timedelta=False)["values"].variable, variable.coords, name=variable.name
    )
    result.encoding = {**variable.encoding, **bare["values"].encoding, "dtype": variable.dtype} | {
        key: variable.attrs[key] for key in ("scale_factor", "add_offset", "_FillValue") if key in variable.attrs
    }
    return result


def without_voids(variable: xr.Variable) -> xr.Variable:
    """With NaN for its voids, and without the attributes that declared them. Whole numbers stay so if they can."""
    if variable.dtype.kind not in "iuf":
        return variable
    where = Voids.of(variable).among(variable.data)
    result = variable.copy(deep=False)
    if variable.chunks is not None or np.any(where):
        result = variable.copy(data=np.where(where, np.nan, variable.data))
    result.attrs = {key: value for key, value in variable.attrs.items() if key not in ATTRIBUTES}
    return result
