"""The filters that bring out edges and wavelengths: derivatives, the tilt, and bands."""

import functools
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, special

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr.dataset import outputs, roles, units
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.position import Position, find_position
from gba_xr.filters.fourier import filled, filtered
from gba_xr.filters.level_grid import Filter, on_layers
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE
from gba_xr.reduction.quantities import variable_of

_DIRECTIONS = {"up": "upward", "east": "eastward", "north": "northward"}
#: Differences over seven or five nodes, and then those that fit beside an edge or a gap. Central ones over three, as
#: Harmonica takes them, are some percent low over a body that is a few cells deep.
_STENCILS = [
    np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    np.array([1, -8, 0, 8, -1]) / 12,
    np.array([-1, 0, 1]) / 2,
    np.array([0, 0, -3, 4, -1]) / 2,
    np.array([1, -4, 3, 0, 0]) / 2,
]
#: The width of a band's edge, as a part of its wavenumber. Waves 1.5 times as long or as short pass within 1%.
_EDGE = 0.2


def derivative(dataset: xr.Dataset, variable: str, direction: str, order: int) -> xr.DataArray:
    require_choice("direction", direction, _DIRECTIONS)
    if require_number("order", order, "whole numbers") not in (1, 2, 3):
        raise InputError(f"order={order!r} is not 1, 2 or 3. Higher derivatives of gravity hold only noise.")
    order, position = int(order), find_position(dataset)
    apply: Filter = functools.partial(_upward, order=order)
    if direction != "up" and position.is_grid:
        axis, sign = _axis_towards(position, direction)
        apply = functools.partial(_along, axis=axis, order=order, sign=sign)
    words = f"{('', 'second ', 'third ')[order - 1]}{_DIRECTIONS[direction]} derivative"
    suffix, per = f"derivative_{direction}", "/m"
    if order > 1:
        suffix, per = f"{suffix}_{order}", f"{per}{order}"
    return _result(dataset, variable, apply, suffix, words, per, "derivative", direction=direction, order=order)


def horizontal_gradient(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    return _result(dataset, variable, _slope, "horizontal_gradient", "horizontal gradient", "/m", "horizontal_gradient")


def tilt(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    return _result(dataset, variable, _tilt, "tilt", "tilt", "", "tilt").assign_attrs(units="degree")


def bandpass(dataset: xr.Dataset, variable: str, shortest: float | None, longest: float | None) -> xr.DataArray:
    given = {"shortest": shortest, "longest": longest}
    ends: dict[str, Any] = {
        key: require_number(key, value, "metres", positive=True) for key, value in given.items() if value is not None
    }
    if not ends or ends.get("shortest", 0) >= ends.get("longest", np.inf):
        raise InputError(
            "A band needs the wavelengths to keep, in metres: shortest= (--shortest), a larger longest= (--longest), "
            "or both."
        )
    words = " and ".join(f"{'over' if key == 'shortest' else 'under'} {end / 1000:g} km" for key, end in ends.items())
    return _result(
        dataset, variable, functools.partial(_band, **ends), "bandpass", f"waves {words}", "", "bandpass", **ends
    )


def _result(
    dataset: xr.Dataset, variable: str, apply: Filter, suffix: str, words: str, per: str, step: str, **settings: Any
) -> xr.DataArray:
    """Gravity is brought to mGal. Anything else, such as an earlier derivative, keeps its unit."""
    values = variable_of(dataset, variable)
    unit = str(roles.unit_of(values, "acceleration") or "mGal")
    factor = units.lookup(unit, "acceleration")
    result = on_layers(dataset, roles.as_numbers(values, factor or 1.0), apply)
    unit = "mGal" if factor else unit
    result.attrs = {
        "long_name": f"{words} of the {values.attrs.get('long_name', variable)}",
        "units": f"({unit}){per}" if per and "/" in unit else unit + per,
        **{key: values.attrs[key] for key in (LEVEL_ATTRIBUTE, outputs.CREDIT) if key in values.attrs},
        **settings,
        "history": outputs.add_history(dataset.attrs, outputs.call(step, variable=variable, **settings)),
    }
    return outputs.with_coordinates(result.rename(f"{variable}_{suffix}"), dataset)


def _axis_towards(position: Position, direction: str) -> tuple[int, float]:
    """The axis of a layer that runs east or north, and its sense. Some national grids count to the west and south."""
    x, y = position.x.values, position.y.values
    axis = int(direction == "east")
    if all(info.direction != "west" for info in position.crs.axis_info):
        steps = np.diff((y, x)[axis][:2])
        return axis, float(np.sign((steps + 180) % 360 - 180 if position.crs.is_geographic else steps)[0])
    degrees = to_wgs84(x[[0, 0, 1]], y[[0, 1, 0]], position.crs)[1 - axis]
    steps = (degrees[1:] - degrees[0]) / np.abs([y[1] - y[0], x[1] - x[0]])
    return int(np.abs(steps).argmax()), float(np.sign(steps[np.abs(steps).argmax()]))


def _along(values: np.ndarray, sides: np.ndarray, axis: int, order: int = 1, sign: float = 1.0) -> np.ndarray:
    gaps = np.isnan(values)
    for _ in range(order):
        result = np.full(values.shape, np.nan)
        for stencil in _STENCILS:
            lacking = ndimage.correlate1d(gaps * 1.0, np.abs(stencil), axis, mode="constant", cval=1) > 0
            result = np.where(
                np.isnan(result) & ~lacking, ndimage.correlate1d(np.nan_to_num(values), stencil, axis), result
            )
        if (left := np.isnan(result) & ~gaps).any():
            result[left] = np.gradient(filled(values), axis=axis)[left]
        values = np.where(gaps, np.nan, sign * result / sides[axis][:, None])
    return values


def _upward(values: np.ndarray, sides: np.ndarray, order: int = 1) -> np.ndarray:
    return filtered(values, sides, lambda wavenumber: (-wavenumber) ** order)


def _slope(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.hypot(_along(values, sides, 0), _along(values, sides, 1))


def _tilt(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.degrees(np.arctan2(-_upward(values, sides), _slope(values, sides)))


def _band(values: np.ndarray, sides: np.ndarray, shortest: float = 0.0, longest: float = np.inf) -> np.ndarray:
    if (finest := 2 * sides.min()) > (end := min(shortest or np.inf, longest)) and (
        end == longest or longest == np.inf
    ):
        raise InputError(
            f"This grid holds no wave shorter than {finest:,.0f} m, so a limit at {end:g} m parts nothing. Give "
            "wavelengths in metres."
        )

    def longer_than(wavelength: float, wavenumber: np.ndarray) -> Any:
        return 0.0 if wavelength == np.inf else special.erfc((wavenumber * wavelength / (2 * np.pi) - 1) / _EDGE) / 2

    return filtered(
        values, sides, lambda wavenumber: longer_than(shortest, wavenumber) - longer_than(longest, wavenumber)
    )
