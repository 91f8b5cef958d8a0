"""Apply a filter to each layer of a grid, in any CRS, with the checks that all filters share."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.dataset.survey import Survey, is_absolute
from gba_xr.filters.fourier import bands_of
from gba_xr.raster.geometry import GridGeometry

#: It takes values along y and x, and for each row the length and the width of its cells in metres.
Filter = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: A grid is level if its heights differ by no more than this, m.
_LEVEL = 1.0
_MOST_BANDS = 24


def on_layers(
    dataset: xr.Dataset, values: xr.DataArray, apply: Filter, unit: str | None = None, must_be_level: bool = False
) -> xr.DataArray:
    """Gaps stay gaps. A lazy grid stays lazy, as one chunk."""
    survey = Survey(dataset)
    if not survey.position.is_grid:
        raise InputError(
            "A filter needs a level grid, and these are stations. Make one with grid(height=), or gba grid --height."
        )
    lattice, axes = GridGeometry.of(survey.position, "The grid"), [*survey.position.y.dims, *survey.position.x.dims]
    if not set(axes) <= set(values.dims):
        raise InputError(f"{values.name!r} does not vary along both axes of the grid. Choose another variable.")
    u, v = np.full(lattice.rows, lattice.columns / 2), np.arange(lattice.rows) + 0.5
    sides = np.array(
        [
            np.linalg.norm(lattice.on_ellipsoid(u + a, v + b) - lattice.on_ellipsoid(u - a, v - b), axis=1)
            for a, b in ((0, 0.5), (0.5, 0))
        ]
    )
    if bands_of(sides) > _MOST_BANDS:
        raise InputError(
            "The cells of this grid change too much in size, as near a pole, for a flat Fourier transform. "
            "Cut out a region, or make a projected grid with grid(to_crs=, height=)."
        )
    role = survey.height_role
    arrays = [values, (survey.read(role) if role else xr.DataArray(0.0)).broadcast_like(values)]
    arrays = [array if array.chunks is None else array.chunk(dict.fromkeys(axes, -1)) for array in arrays]
    options: dict[str, Any] = {"input_core_dims": [axes] * 2, "output_core_dims": [axes], "output_dtypes": [float]}
    layer = functools.partial(_layer, apply=apply, sides=sides, unit=unit, must_be_level=must_be_level)
    return xr.apply_ufunc(layer, *arrays, vectorize=True, dask="parallelized", **options)


def _layer(
    values: np.ndarray, heights: np.ndarray, apply: Filter, sides: np.ndarray, unit: str | None, must_be_level: bool
) -> np.ndarray:
    gaps = ~np.isfinite(values)
    if gaps.all():
        return np.full(values.shape, np.nan)
    known = heights[~gaps & np.isfinite(heights)]
    if known.size and (relief := np.ptp(known)) > _LEVEL:
        top = np.ceil(known.max())
        remedy = f"Make a level one with grid(height=), at {top:.0f} m or more (gba grid --height, gba filter --level)."
        if must_be_level:
            raise InputError(
                f"This filter needs a level grid, but the heights of this one vary by {relief:.0f} m. {remedy}"
            )
        warn(
            f"draped: the heights of this grid vary by {relief:.0f} m, and it is filtered as if it were level. That "
            f"distorts the anomalies of sources that are not much deeper. {remedy}"
        )
    if is_absolute(values, unit):
        raise InputError("These values include normal gravity, which no filter can carry. Use the disturbance.")
    return np.where(gaps, np.nan, apply(np.where(gaps, np.nan, values), sides))
