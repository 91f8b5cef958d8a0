"""Enhancement filters, which bring out edges and wavelengths: derivatives, the tilt, and band-pass."""

import functools
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, special

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._remedy import option
from gba_xr.dataset import outputs, roles, units
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.position import Position, find_position
from gba_xr.filters.fourier import fourier_filter
from gba_xr.filters.level_grid import Filter, filter_layers, provenance
from gba_xr.filters.padding import fill_gaps
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE
from gba_xr.reduction.quantities import variable_of

_DIRECTIONS = {"up": "upward", "east": "eastward", "north": "northward"}
_ORDINALS = {1: "", 2: "second ", 3: "third "}
#: Finite differences, the best first: over seven or five nodes, and then those that fit beside an edge or a gap.
#: Central ones over three, as Harmonica takes them, are some percent low over a body that is a few cells deep.
_STENCILS = [
    np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    np.array([1, -8, 0, 8, -1]) / 12,
    np.array([-1, 0, 1]) / 2,
    np.array([0, 0, -3, 4, -1]) / 2,
    np.array([1, -4, 3, 0, 0]) / 2,
]
#: The width of a band's edge, as a fraction of its wavenumber. Waves 1.5 times as long or as short pass within 1%.
_ROLL_OFF = 0.2


def derivative(dataset: xr.Dataset, variable: str, direction: str, order: int) -> xr.DataArray:
    """The derivative per metre: upward by Fourier transform, eastward or northward by finite differences."""
    require_choice("direction", direction, _DIRECTIONS)
    if require_number("order", order, "whole numbers") not in _ORDINALS:
        raise InputError(f"order={order!r} is not 1, 2 or 3. Higher derivatives of gravity hold only noise.")
    order = int(order)
    position = find_position(dataset)
    layer_filter: Filter = functools.partial(_upward_derivative, order=order)
    if direction != "up" and position.is_grid:
        axis, sign = _axis_towards(position, direction)
        layer_filter = functools.partial(_finite_difference, axis=axis, order=order, sign=sign)
    return _enhance(
        dataset,
        variable,
        layer_filter,
        method="derivative",
        settings={"direction": direction, "order": order},
        description=f"{_ORDINALS[order]}{_DIRECTIONS[direction]} derivative",
        suffix=f"_{direction}" if order == 1 else f"_{direction}_{order}",
        per="/m" if order == 1 else f"/m{order}",
    )


def horizontal_gradient(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The magnitude of the horizontal gradient, per metre."""
    return _enhance(
        dataset,
        variable,
        _horizontal_gradient,
        method="horizontal_gradient",
        settings={},
        description="horizontal gradient",
        per="/m",
    )


def tilt(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The tilt angle of Miller and Singh (1994), in degrees."""
    angle = _enhance(dataset, variable, _tilt, method="tilt", settings={}, description="tilt")
    return angle.assign_attrs(units="degree")


def bandpass(dataset: xr.Dataset, variable: str, shortest: float | None, longest: float | None) -> xr.DataArray:
    """The waves between two wavelengths in metres, of which one may be None."""
    limits: dict[str, Any] = {}
    phrases = []
    for name, wavelength, word in (("shortest", shortest, "over"), ("longest", longest, "under")):
        if wavelength is not None:
            limits[name] = require_number(name, wavelength, "metres", positive=True)
            phrases.append(f"{word} {limits[name] / 1000:g} km")
    if not limits or limits.get("shortest", 0) >= limits.get("longest", np.inf):
        raise InputError(
            f"A band needs the wavelengths to keep, in metres: {option('bandpass', 'shortest')}, a larger "
            f"{option('bandpass', 'longest')}, or both."
        )
    layer_filter = functools.partial(_bandpass, **limits)
    description = f"waves {' and '.join(phrases)}"
    return _enhance(dataset, variable, layer_filter, method="bandpass", settings=limits, description=description)


def _enhance(
    dataset: xr.Dataset,
    variable: str,
    layer_filter: Filter,
    *,
    method: str,
    settings: dict[str, Any],
    description: str,
    suffix: str = "",
    per: str = "",
) -> xr.DataArray:
    """Filter a variable, and name the result "{variable}_{method}{suffix}". `per` is added to its unit.

    Gravity is brought to mGal. Anything else, such as an earlier derivative, keeps its unit.
    """
    values = variable_of(dataset, variable)
    unit = str(roles.unit_of(values, "acceleration") or "mGal")
    to_mgal = units.lookup(unit, "acceleration")
    result = filter_layers(dataset, values, roles.as_numbers(values, to_mgal or 1.0), layer_filter)
    if to_mgal:
        unit = "mGal"
    if per and "/" in unit:
        unit = f"({unit})"
    result.attrs = {
        "long_name": f"{description} of the {values.attrs.get('long_name', variable)}",
        "units": unit + per,
        **{
            key: values.attrs[key]
            for key in (LEVEL_ATTRIBUTE, outputs.GRID_HEIGHT, outputs.CREDIT)
            if key in values.attrs
        },
        **settings,
        **provenance(dataset, values, outputs.call(method, variable=variable, **settings)),
    }
    return outputs.with_coordinates(result.rename(f"{variable}_{method}{suffix}"), dataset)


def _axis_towards(position: Position, direction: str) -> tuple[int, float]:
    """The axis of a layer that runs east or north, and +1 or −1 for whether its index grows that way."""
    x, y = position.x.values, position.y.values
    is_east = direction == "east"
    if all(axis.direction != "west" for axis in position.crs.axis_info):
        step = x[1] - x[0] if is_east else y[1] - y[0]
        if position.crs.is_geographic:
            step = (step + 180) % 360 - 180
        return int(is_east), float(np.sign(step))
    # Some national grids count to the west and south. Take one step along each axis, and see where it leads.
    longitude, latitude = to_wgs84(x[[0, 0, 1]], y[[0, 1, 0]], position.crs)
    degrees = longitude if is_east else latitude
    rates = (degrees[1:] - degrees[0]) / np.abs([y[1] - y[0], x[1] - x[0]])
    axis = int(np.abs(rates).argmax())
    return axis, float(np.sign(rates[axis]))


def _finite_difference(
    values: np.ndarray, cell_sizes: np.ndarray, axis: int, order: int = 1, sign: float = 1.0
) -> np.ndarray:
    """The derivative along an axis. Each node takes the best stencil that touches neither a gap nor the edge."""
    gaps = np.isnan(values)
    for _ in range(order):
        per_cell = np.full_like(values, np.nan)
        for stencil in _STENCILS:
            _apply_stencil(values, gaps, stencil, axis, per_cell)
        is_isolated = np.isnan(per_cell) & ~gaps
        if is_isolated.any():
            per_cell[is_isolated] = np.gradient(fill_gaps(values), axis=axis)[is_isolated]
        per_cell[gaps] = np.nan
        per_cell *= sign / cell_sizes[axis][:, None]
        values = per_cell
    return values


def _apply_stencil(values: np.ndarray, gaps: np.ndarray, stencil: np.ndarray, axis: int, per_cell: np.ndarray) -> None:
    """Fill those NaN of `per_cell` at which the stencil touches neither a gap nor the edge."""
    touches_gap = ndimage.correlate1d(gaps.view(np.uint8), stencil != 0, axis, mode="constant", cval=1) > 0
    difference = ndimage.correlate1d(np.where(gaps, 0.0, values), stencil, axis)
    np.copyto(per_cell, difference, where=np.isnan(per_cell) & ~touches_gap)


def _upward_derivative(values: np.ndarray, cell_sizes: np.ndarray, order: int = 1) -> np.ndarray:
    return fourier_filter(values, cell_sizes, lambda wavenumber: (-wavenumber) ** order)


def _horizontal_gradient(values: np.ndarray, cell_sizes: np.ndarray) -> np.ndarray:
    return np.hypot(_finite_difference(values, cell_sizes, 0), _finite_difference(values, cell_sizes, 1))


def _tilt(values: np.ndarray, cell_sizes: np.ndarray) -> np.ndarray:
    downward = -_upward_derivative(values, cell_sizes)
    return np.degrees(np.arctan2(downward, _horizontal_gradient(values, cell_sizes)))


def _bandpass(values: np.ndarray, cell_sizes: np.ndarray, shortest: float = 0.0, longest: float = np.inf) -> np.ndarray:
    nyquist_wavelength = 2 * cell_sizes.min()
    # A band may begin below the Nyquist wavelength, as long as its longer limit parts something.
    longer_limit = longest if longest < np.inf else shortest
    if longer_limit < nyquist_wavelength:
        raise InputError(
            f"This grid holds no wave shorter than {nyquist_wavelength:,.0f} m, so a limit at {longer_limit:g} m "
            "parts nothing. Give wavelengths in metres."
        )
    return fourier_filter(
        values, cell_sizes, lambda wavenumber: _lowpass_gain(wavenumber, shortest) - _lowpass_gain(wavenumber, longest)
    )


def _lowpass_gain(wavenumber: np.ndarray, cutoff: float) -> np.ndarray:
    """1 for waves much longer than `cutoff` metres, 0.5 at it, and 0 for much shorter ones."""
    if cutoff == np.inf:
        return np.zeros_like(wavenumber)
    return special.erfc((wavenumber * cutoff / (2 * np.pi) - 1) / _ROLL_OFF) / 2
