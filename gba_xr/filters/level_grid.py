"""What all filters share: the checks that a grid is level, the loop over its layers, and the result's history."""

import functools
import itertools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import ANY, in_words_for, option, remedy
from gba_xr.dataset import outputs
from gba_xr.dataset.crs import stated_crs
from gba_xr.dataset.outputs import DRAPED
from gba_xr.dataset.survey import is_absolute, survey_around
from gba_xr.filters.fourier import transform_count
from gba_xr.raster.geometry import GridGeometry

#: A function of a layer and its cell sizes, as `filters.fourier` describes them. It returns a new array.
Filter = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: A grid is level if its heights differ by no more than this, m.
_LEVEL_TOLERANCE = 1.0
_MAX_TRANSFORMS = 24


def filter_layers(
    dataset: xr.Dataset,
    variable: xr.DataArray,
    numbers: xr.DataArray,
    layer_filter: Filter,
    *,
    unit: str | None = None,
    must_be_level: bool = False,
) -> xr.DataArray:
    """Filter each layer of `numbers`, which are the values of `variable` in `unit` (by default mGal).

    `numbers` come from `roles.as_numbers`, so every void is NaN. Gaps stay gaps. A lazy grid stays lazy, with each
    layer as one chunk. Uneven heights give a warning, or with `must_be_level` an error.
    """
    survey = survey_around(dataset, variable.name)
    if not survey.position.is_grid:
        raise InputError(
            f"A filter needs a level grid, and these are stations. Make one with {option('grid', 'height')}."
        )
    geometry = GridGeometry.of(survey.position, "The grid")
    axes = [*survey.position.y.dims, *survey.position.x.dims]
    if not set(axes) <= set(numbers.dims):
        raise InputError(f"{numbers.name!r} does not vary along both axes of the grid. Choose another variable.")
    cell_sizes = _cell_sizes(geometry)
    if transform_count(cell_sizes) > _MAX_TRANSFORMS:
        raise InputError(
            "The cells of this grid change too much in size, as near a pole, for a flat Fourier transform. "
            + remedy("Cut out a region, or make a projected grid with {}.", "grid", to_crs=ANY, height=ANY)
        )

    if survey.height_role:
        heights = survey.read(survey.height_role)
    else:
        heights = xr.DataArray(0.0)
        if _is_draped(variable):
            warn(
                f"{variable.name!r} comes from a grid that follows the ground, and is filtered as if it were level. "
                "That distorts the anomalies of sources that are not much deeper than the relief. Make a level one "
                f"with {option('grid', 'height')}, above the highest ground.",
                label="draped",
            )
    if variable.dtype == np.float32:  # Transformed in its own precision, it needs half the memory.
        numbers = numbers.astype(np.float32)
    # One height for a whole layer stays one number, which dask would otherwise copy to every node.
    height_axes = axes if set(axes) & set(heights.dims) else []
    if height_axes:
        heights = heights.broadcast_like(numbers)
    return xr.apply_ufunc(
        functools.partial(
            _filter_layer, layer_filter=layer_filter, cell_sizes=cell_sizes, unit=unit, must_be_level=must_be_level
        ),
        _in_whole_layers(numbers, axes),
        _in_whole_layers(heights, height_axes),
        input_core_dims=[axes, height_axes],
        output_core_dims=[axes],
        output_dtypes=[float],
        vectorize=True,
        dask="parallelized",
    )


def _in_whole_layers(array: xr.DataArray, axes: list[Hashable]) -> xr.DataArray:
    return array if array.chunks is None else array.chunk(dict.fromkeys(axes, -1))


def provenance(dataset: xr.Dataset, variable: xr.DataArray, step: str) -> dict[str, Any]:
    """The attributes that the next filter of a chain needs: the history with this step, `draped`, and the CRS."""
    dataset_steps = str(dataset.attrs.get("history", "")).splitlines()
    # The result of an earlier filter has steps that its Dataset never saw.
    variable_steps = str(variable.attrs.get("history", "")).splitlines()
    pairs = zip(dataset_steps, variable_steps, strict=False)
    shared = len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)))
    history = "\n".join(dataset_steps + variable_steps[shared:])
    attributes: dict[str, Any] = {"history": outputs.add_history({"history": history}, step)}
    if _is_draped(variable):
        attributes[DRAPED] = 1
    # xr.open_dataset leaves the grid mapping among the variables, where a DataArray would lose it. As a coordinate it
    # would clash with that variable when the result is assigned to the Dataset. rioxarray also reads this attribute.
    if not any("crs_wkt" in coordinate.attrs for coordinate in dataset.coords.values()):
        crs = stated_crs(dataset)
        if crs is not None:
            attributes["crs"] = crs.to_wkt()
    return attributes


def _is_draped(variable: xr.DataArray) -> bool:
    # A GeoTIFF stores attributes as text.
    return str(variable.attrs.get(DRAPED)) in ("1", "1.0", "True")


def _cell_sizes(geometry: GridGeometry) -> np.ndarray:
    """The true size along y and along x of the middle cell of each row, m."""
    column = np.full(geometry.rows, geometry.columns / 2)
    row = np.arange(geometry.rows) + 0.5
    along_y = geometry.on_ellipsoid(column, row + 0.5) - geometry.on_ellipsoid(column, row - 0.5)
    along_x = geometry.on_ellipsoid(column + 0.5, row) - geometry.on_ellipsoid(column - 0.5, row)
    return np.linalg.norm([along_y, along_x], axis=2)


def _filter_layer(
    values: np.ndarray,
    heights: np.ndarray,
    layer_filter: Filter,
    cell_sizes: np.ndarray,
    unit: str | None,
    must_be_level: bool,
) -> np.ndarray:
    """The checks of values are made here, so that those of a lazy grid wait until it is computed."""
    gaps = np.isnan(values)
    if gaps.all():
        return np.full(values.shape, np.nan)
    heights = np.broadcast_to(heights, values.shape)
    _check_level(heights[~gaps & np.isfinite(heights)], must_be_level)
    if is_absolute(values, unit):
        raise InputError("These values include normal gravity, which no filter can carry. Use the disturbance.")
    filtered = layer_filter(values, cell_sizes).astype(float, copy=False)
    filtered[gaps] = np.nan
    return filtered


def _check_level(heights: np.ndarray, must_be_level: bool) -> None:
    relief = np.ptp(heights) if heights.size else 0.0
    if relief <= _LEVEL_TOLERANCE:
        return
    top = np.ceil(heights.max())
    advice = f"Make a level one with {option('grid', 'height')}, at {top:.0f} m or more."
    advice += in_words_for(python="", command=" Or give --level to gba filter.")
    if must_be_level:
        raise InputError(
            f"This filter needs a level grid, but the heights of this one vary by {relief:.0f} m. {advice}"
        )
    warn(
        f"the heights of this grid vary by {relief:.0f} m, and it is filtered as if it were level. That "
        f"distorts the anomalies of sources that are not much deeper. {advice}",
        label="draped",
    )
