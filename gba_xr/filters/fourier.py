"""Filters in the wavenumber domain, for level grids with gaps, in any CRS.

Harmonica's filters want a projected, south-up grid without gaps, so these are written on SciPy's transform.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft, ndimage

from gba_xr._errors import InputError, require_number, warn
from gba_xr.dataset import names, outputs, roles
from gba_xr.dataset.survey import Survey, is_absolute
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.raster.lattice import Lattice
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE
from gba_xr.reduction.quantities import variable_of

#: A grid is level if its heights differ by no more than this, m.
_LEVEL = 1.0
#: One transform serves rows whose cells differ in size by this ratio.
_BAND_RATIO = 1.08
_MOST_BANDS = 24


def upward_continuation(dataset: xr.Dataset, variable: str, distance: float) -> xr.DataArray:
    distance = require_number("distance", distance, "metres upward", positive=True)
    values = variable_of(dataset, variable)
    result = _filter(
        dataset,
        roles.as_numbers(values),
        functools.partial(_attenuation, distance=distance),
        roles.unit_of(values, "acceleration"),
    )
    if "anomaly" in f"{variable} {names.role_in(variable)} {values.attrs.get('long_name')}".lower():
        warn(
            f"{variable!r} is an anomaly, which is not harmonic, so its continuation is an approximation "
            "(Oliveira et al. 2018). Continue gravity_disturbance or bouguer_disturbance instead."
        )
    result, survey = outputs.with_coordinates(result.rename(variable), dataset), Survey(dataset)
    for name in {survey.name_of(role) for role in ("height", "ellipsoidal_height")} & set(result.coords):
        raised = roles.in_standard_units(dataset[name], "length") + distance
        result = result.assign_coords({name: raised.assign_attrs(dataset[name].attrs, units="m")})
    if (role := survey.height_role) and survey.read(role).chunks is None:
        result.attrs[LEVEL_ATTRIBUTE] = values.attrs.get(LEVEL_ATTRIBUTE, float(survey.read(role).mean())) + distance
    step = outputs.call("upward_continuation", distance=distance)
    kept = {key: value for key, value in values.attrs.items() if key not in (outputs.ORIGIN, "actual_range")}
    return result.assign_attrs(
        kept | result.attrs, upward_distance=distance, history=outputs.add_history(dataset.attrs, step)
    )


def apparent_density(
    dataset: xr.Dataset, variable: str, depth: float, thickness: float, max_gain: float
) -> xr.DataArray:
    settings: dict[str, Any] = {
        "depth": require_number("depth", depth, "metres below the grid"),
        "thickness": require_number("thickness", thickness, "metres", positive=True),
        "max_gain": require_number("max_gain", max_gain, "times the slab's response", positive=True),
    }
    if depth < 0:
        raise InputError(f"depth={depth!r} puts the layer above the grid. Give the depth of its top, positive down.")
    if max_gain < 3:
        raise InputError(f"max_gain={max_gain!r} would damp even the longest waves. Give 3 or more.")
    values = roles.in_standard_units(variable_of(dataset, variable), "acceleration")
    result = _filter(dataset, values, functools.partial(_layer_gain, **settings)) / (SLAB_FACTOR * thickness)
    history = outputs.add_history(dataset.attrs, outputs.call("apparent_density", variable=variable, **settings))
    return outputs.with_coordinates(outputs.describe(result, "apparent_density", **settings, history=history), dataset)


def _attenuation(wavenumber: np.ndarray, distance: float) -> np.ndarray:
    return np.exp(-wavenumber * distance)


def _layer_gain(wavenumber: np.ndarray, depth: float, thickness: float, max_gain: float) -> np.ndarray:
    """A layer's pull is the slab's times e^(−k·depth)·(1 − e^(−k·thickness))/(k·thickness). This undoes that.

    The taper halves the result where the gain reaches max_gain, and cuts it off beyond.
    """
    across = np.maximum(wavenumber * thickness, 1e-12)
    response = np.exp(-wavenumber * depth) * -np.expm1(-across) / across
    return response**5 / (response**6 + max_gain**-6.0)


def _filter(
    dataset: xr.Dataset, values: xr.DataArray, gain: Callable[[np.ndarray], np.ndarray], unit: str | None = None
) -> xr.DataArray:
    """`gain` is 1 at wavenumber zero. A lazy grid stays lazy, as one chunk."""
    survey = Survey(dataset)
    if not survey.position.is_grid:
        raise InputError("A Fourier filter needs a level grid, and these are stations. Make one with grid(height=).")
    lattice, axes = Lattice.of(survey.position, "The grid"), [*survey.position.y.dims, *survey.position.x.dims]
    u, v = np.full(lattice.rows, lattice.columns / 2), np.arange(lattice.rows) + 0.5
    sides = np.array(
        [
            np.linalg.norm(lattice.on_ellipsoid(u + a, v + b) - lattice.on_ellipsoid(u - a, v - b), axis=1)
            for a, b in ((0, 0.5), (0.5, 0))
        ]
    )
    bands = 1 + int(np.log(sides.max(1) / np.maximum(sides.min(1), 1e-9)).max() / np.log(_BAND_RATIO) + 0.9)
    if bands > _MOST_BANDS:
        raise InputError(
            "The cells of this grid change too much in size, as near a pole, for a flat Fourier transform. "
            "Cut out a region, or make a projected grid with grid(to_crs=, height=)."
        )
    role = survey.height_role
    arrays = [values, (survey.read(role) if role else xr.DataArray(0.0)).broadcast_like(values)]
    arrays = [array if array.chunks is None else array.chunk(dict.fromkeys(axes, -1)) for array in arrays]
    options: dict[str, Any] = {"input_core_dims": [axes] * 2, "output_core_dims": [axes], "output_dtypes": [float]}
    layer = functools.partial(_filter_layer, sides=sides, bands=bands, gain=gain, unit=unit)
    return xr.apply_ufunc(layer, *arrays, vectorize=True, dask="parallelized", **options)


def _filter_layer(
    values: np.ndarray,
    heights: np.ndarray,
    sides: np.ndarray,
    bands: int,
    gain: Callable[[np.ndarray], np.ndarray],
    unit: str | None,
) -> np.ndarray:
    gaps = np.isnan(values)
    if gaps.all():
        return values
    if (relief := np.nanmax(heights[~gaps]) - np.nanmin(heights[~gaps])) > _LEVEL:
        raise InputError(
            f"A Fourier filter needs a level grid, but the heights of this one vary by {relief:.0f} m. "
            "Make a level one with grid(height=)."
        )
    if is_absolute(values, unit):
        raise InputError("These values include normal gravity, which no Fourier filter can carry. Use the disturbance.")
    filled = _filled(values, gaps)
    # A plane is harmonic and the field of a plane of density, so it passes unchanged. Its removal lets the edges fade.
    trend = _plane_of_border(filled)
    rows = len(values)
    margins = [(size // 2, fft.next_fast_len(2 * size, real=True) - size - size // 2) for size in values.shape]
    padded = np.pad(filled - trend, margins, mode="linear_ramp")
    spectrum, inside = (
        fft.rfft2(padded, workers=-1),
        tuple(slice(m[0], m[0] + n) for m, n in zip(margins, values.shape, strict=True)),
    )

    # Where the cells' size changes from row to row, blend transforms made for several sizes.
    knots, result = np.linspace(0, rows - 1, bands) if bands > 1 else np.array([rows / 2]), trend
    for knot, share in zip(knots, np.eye(bands), strict=True):
        length, width = sides[:, int(knot)]
        waves = np.hypot(fft.fftfreq(padded.shape[0], length)[:, None], fft.rfftfreq(padded.shape[1], width))
        filtered = fft.irfft2(spectrum * gain(2 * np.pi * waves), padded.shape, workers=-1)[inside]
        result = result + np.interp(np.arange(rows), knots, share)[:, None] * filtered
    return np.where(gaps, np.nan, result)


def _filled(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Gaps take the nearest value, and are then relaxed towards a smooth surface, from wide to fine."""
    if not gaps.any():
        return values
    distances, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    filled, size = values[tuple(nearest)], distances.max()
    while size >= 1:
        for _ in range(6):
            filled = np.where(gaps, ndimage.uniform_filter(filled, 2 * int(size) + 1, mode="nearest"), filled)
        size /= 1.6
    return filled


def _plane_of_border(values: np.ndarray) -> np.ndarray:
    border = np.ones(values.shape, bool)
    border[1:-1, 1:-1] = False
    rows, columns = np.nonzero(border)
    level, down, across = np.linalg.lstsq(np.column_stack([np.ones(rows.size), rows, columns]), values[border])[0]
    return level + down * np.arange(values.shape[0])[:, None] + across * np.arange(values.shape[1])
