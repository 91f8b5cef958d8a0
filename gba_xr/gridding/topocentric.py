"""The topocentric frame of Oliveira et al. (2018), and the disturbance of a model in it."""

import functools
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.crs import WGS84, ellipsoid_shape, to_wgs84
from gba_xr.dataset.station_checks import warn_if_eager
from gba_xr.dataset.survey import Survey

_AXES = ("north", "east", "down")
_SIDES = ("west", "east", "south", "north", "bottom", "top")
#: No station within this many metres of the origin is a mistake.
_FAR = 1e6


def _frame(
    x: np.ndarray, y: np.ndarray, height: np.ndarray, crs: pyproj.CRS, origin: tuple[float, ...]
) -> tuple[np.ndarray, ...]:
    """Along v, w and −u of their Eq. 1 at the origin."""
    major, eccentricity2 = ellipsoid_shape(WGS84)
    shape = f"+a={major!r} +es={eccentricity2!r}"
    place = "+lon_0={!r} +lat_0={!r} +h_0={!r}".format(*origin)
    pipeline = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart {shape} +step +proj=topocentric {shape} {place}"
    )
    inputs = np.broadcast_arrays(*to_wgs84(x, y, crs), height)
    x, y, height = (a.ravel() if a.size > 1 else a.item() for a in inputs)
    east, north, up = (np.reshape(a, inputs[0].shape) for a in pipeline.transform(x, y, height))
    return tuple(np.where(np.isfinite(a), a, np.nan) for a in (north, east, -up))


def _coordinates(survey: Survey, origin: Any) -> tuple[tuple[float, ...], tuple[xr.DataArray, ...]]:
    if np.shape(origin) != (3,) or abs(require_number("origin's latitude", origin[1], "degrees")) > 90:
        raise InputError(
            f"origin={origin!r} is not (longitude, latitude, height above the ellipsoid). Give those three."
        )
    origin = tuple(require_number("origin", value, "degrees and metres") for value in origin)
    warn_if_eager(survey, concatenation.join_checks(survey))
    position = survey.position.chunked_like(survey.template)
    frame = functools.partial(_frame, crs=position.crs, origin=origin)
    return origin, xr.apply_ufunc(
        frame, position.x, position.y, survey.ellipsoidal_height,
        output_core_dims=[[]] * 3, dask="parallelized", output_dtypes=[float] * 3,
    )  # fmt: skip


def to_topocentric(dataset: xr.Dataset, origin: Any) -> xr.Dataset:
    origin, axes = _coordinates(Survey(dataset), origin)
    described = {
        name: outputs.describe(values, name, origin_of_frame=list(origin))
        for name, values in zip(_AXES, axes, strict=True)
    }
    return outputs.joined(dataset, described, outputs.call("to_topocentric", origin=origin))


def _pull(
    north: np.ndarray, east: np.ndarray, down: np.ndarray, prisms: np.ndarray, density: np.ndarray, parallel: bool
) -> np.ndarray:
    import harmonica

    return harmonica.prism_gravity((east, north, -down), prisms, density, "g_z", parallel=parallel)


def _warn_if_far(north: xr.DataArray, east: xr.DataArray, down: xr.DataArray) -> None:
    if north.size and north.chunks is None and (nearest := float((north**2 + east**2 + down**2).min()) ** 0.5) > _FAR:
        warn(f"No station is within {nearest / 1000:,.0f} km of the origin. Give it as (longitude, latitude, height).")


def model_disturbance(dataset: xr.Dataset, prisms: Any, density: Any, origin: Any) -> xr.DataArray:
    if set(_SIDES) <= set(getattr(prisms, "columns", ())):
        prisms = prisms[list(_SIDES)]
    try:
        prisms = np.atleast_2d(np.asarray(prisms, float))
        density = np.broadcast_to(np.asarray(density, float), prisms.shape[:1]).copy()
    except ValueError as error:
        raise InputError("Give the prisms as rows of six numbers, and one density contrast or one for each.") from error
    if prisms.shape[1:] != (6,) or not (prisms[:, ::2] <= prisms[:, 1::2]).all() or not np.isfinite(density).all():
        raise InputError(
            "Each prism is (west, east, south, north, bottom, top) in metres from the origin, with up positive: "
            "a body 1 to 2 km down has bottom -2000 and top -1000. Each needs a finite density contrast."
        )
    if 0 < np.abs(density).max() < 3:
        raise InputError(f"A density contrast of {np.abs(density).max():g} looks like g/cm³. Give it in kg/m³.")
    origin, axes = _coordinates(Survey(dataset), origin)
    _warn_if_far(*axes)
    pull = functools.partial(_pull, prisms=prisms, density=density, parallel=axes[0].chunks is None)
    values = xr.apply_ufunc(pull, *axes, dask="parallelized", output_dtypes=[float])
    history = outputs.add_history(dataset.attrs, outputs.call("model_disturbance", prisms=len(prisms), origin=origin))
    return outputs.with_coordinates(
        outputs.describe(values, "model_disturbance", origin_of_frame=list(origin), history=history), dataset
    )
