"""Densities, datums and other arguments that may be a number or vary from station to station."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr.dataset import roles, units
from gba_xr.dataset.survey import Survey
from gba_xr.raster.sampling import sample
from gba_xr.raster.source import GridSource


@dataclass(frozen=True)
class ReliefDensity:
    """A density map at the stations. It holds for the relief about `base_height`, and `base_density` for the rest."""

    density: xr.DataArray
    base_height: xr.DataArray
    base_density: float

    @classmethod
    def at(cls, survey: Survey, density_map: xr.Dataset, base_density: float) -> "ReliefDensity":
        if not {"density", "base_height"} <= set(density_map):
            raise InputError("A Dataset given as the density needs 'density' and 'base_height': use density_map's.")
        density, base_height = (
            sample(GridSource(density_map[name], "The density map", heights=False), survey.position, survey.template)
            for name in ("density", "base_height")
        )
        return cls(as_density(survey, density), base_height, require_number("base_density", base_density, "kg/m³"))


def per_station(survey: Survey, name: str, value: Any, unit: str, kind: str | None = None) -> xr.DataArray:
    """A number, or a DataArray on the survey's own stations or nodes."""
    if not isinstance(value, xr.DataArray):
        if isinstance(value, list | tuple) or np.ndim(value):
            raise InputError(f"{name} is a plain array. Give a number, or a DataArray with the dataset's dimensions.")
        return xr.DataArray(require_number(name, value, unit))
    dataset = survey.dataset
    is_unnamed = "dim_0" in value.dims and "dim_0" not in dataset.dims
    if is_unnamed and value.size > 1 and value.size in dataset.sizes.values():
        raise InputError(
            f"{name} has an unnamed dimension. If it has one value a station, give it the dataset's dims=. "
            "If the values are alternatives, give it a name of its own, such as dims='trial'."
        )
    if _has_foreign_axes(value, dataset):
        raise InputError(
            f"{name} is not on the dataset's stations or nodes: it has the dimensions {dict(value.sizes)}, with "
            "coordinates of its own. Bring it to them first, for instance with .interp or .sel. "
            "A density map goes to reduce as the whole Dataset."
        )
    value = value.rename(name)
    numbers = roles.in_standard_units(value, kind) if kind else roles.as_numbers(value)
    labels = {key: label.variable for key, label in value.coords.items() if set(label.dims) - set(dataset.dims)}
    return numbers.assign_coords(labels)


def _has_foreign_axes(value: xr.DataArray, dataset: xr.Dataset) -> bool:
    """Whether values lie on a grid of their own, or on the dataset's dimensions with other coordinates."""
    candidates = roles.variables_by_role(value)
    positions = {name for role in ("longitude", "latitude", "x", "y") for name in candidates.get(role, [])}
    if positions & (set(value.dims) - set(dataset.dims)):
        return True
    try:
        xr.align(dataset, value, join="exact", copy=False)
    except ValueError:
        return True
    return False


def as_density(survey: Survey, density: Any) -> xr.DataArray:
    """In kg/m³. Lazy values are checked when they are computed."""
    if isinstance(density, str | xr.Dataset):
        raise InputError("Here the density is a number or a DataArray. Only reduce takes 'estimate' or a density map.")
    return roles.validated(per_station(survey, "density", density, "kg/m³", "density"), _require_density)


def _require_density(values: np.ndarray) -> None:
    largest = np.nanmax(values, initial=0)
    if largest > 23_000:
        raise InputError(f"density={largest:g} is more than any matter has. Give it in kg/m³, such as 2670.")
    too_small = np.asarray(values)[(values != 0) & (values < 30)]
    if too_small.size and too_small[0] < 0:
        raise InputError(f"density={too_small[0]:g} is negative. Give the rock's density in kg/m³, such as 2670.")
    if too_small.size:
        raise InputError(f"density={too_small[0]:g} looks like g/cm³. Give it in kg/m³: {1000 * too_small[0]:g}.")


def as_gradient(survey: Survey, anomaly: Any) -> xr.DataArray:
    """Δβ in mGal/m."""
    unit = anomaly.attrs.get("units") if isinstance(anomaly, xr.DataArray) else None
    values = per_station(survey, "vgg_anomaly", anomaly, "mGal/m") * (units.lookup(str(unit), "gradient") or 1.0)
    return roles.validated(values, _require_gradient)


def _require_gradient(values: np.ndarray) -> None:
    largest = np.nanmax(np.abs(values), initial=0)
    if largest > 1:
        raise InputError(
            f"vgg_anomaly reaches {largest:g}, far beyond the whole gradient. Give mGal/m: 1 Eötvös is 1e-4."
        )


_BATCH = 16_384


def blockwise(function: Any, *arrays: xr.DataArray, **arguments: Any) -> xr.DataArray:
    """One dask task a chunk for a long formula."""
    batched = functools.partial(_in_batches, functools.partial(function, **arguments))
    return xr.apply_ufunc(batched, *arrays, dask="parallelized", output_dtypes=[float])


def _in_batches(function: Any, *arrays: np.ndarray) -> np.ndarray:
    """Small batches keep a formula's many intermediate arrays in the processor's cache."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    if math.prod(shape) <= _BATCH:
        return function(*arrays)
    result, step = np.empty(shape), max(_BATCH // math.prod(shape[1:]), 1)
    for start in range(0, shape[0], step):
        rows = slice(start, start + step)
        result[rows] = function(*(a[rows] if np.ndim(a) == len(shape) and len(a) > 1 else a for a in arrays))
    return result
