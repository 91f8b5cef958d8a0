"""The topocentric frame of Oliveira et al. (2018), and the forward model of prisms in it."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import QualityIssue, warn_of
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.crs import WGS84, ellipsoid_shape, to_wgs84
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import Survey

#: Longitude and latitude in degrees on WGS84, and the height above the ellipsoid in metres.
Origin = tuple[float, ...]
_AXES = ("north", "east", "down")
_PRISM_COLUMNS = ("west", "east", "south", "north", "bottom", "top")
#: An origin with no station within this many metres is probably a mistake.
_MAX_DISTANCE = 1e6
#: A station may sink so far into a prism without a warning, m.
_SUNK = 10.0


def to_topocentric(dataset: xr.Dataset, origin: Any) -> xr.Dataset:
    """The Dataset with each station's north, east and down from the origin, m."""
    origin = _as_origin(origin)
    coordinates = _topocentric_coordinates(Survey(dataset), origin)
    described = {
        name: outputs.describe(values, name, origin_of_frame=list(origin))
        for name, values in zip(_AXES, coordinates, strict=True)
    }
    return outputs.joined(dataset, described, outputs.call("to_topocentric", origin=origin))


def model_disturbance(dataset: xr.Dataset, prisms: Any, density: Any, origin: Any) -> xr.DataArray:
    """The downward attraction of prisms at the stations, mGal (Oliveira et al. 2018, Eq. 14)."""
    prisms, density = _as_model(prisms, density)
    origin = _as_origin(origin)
    survey = Survey(dataset)
    north, east, down = _topocentric_coordinates(survey, origin)
    warn_of(_distant_origin(north, east, down))
    if north.chunks is None:
        warn_if_eager(survey, [_curvature_check(north, east, down, survey.ellipsoidal_height - origin[2], prisms)])
    # Lazy chunks already run in parallel.
    attraction = functools.partial(_prism_attraction, prisms=prisms, density=density, parallel=north.chunks is None)
    values = xr.apply_ufunc(attraction, north, east, down, dask="parallelized", output_dtypes=[float])
    history = outputs.add_history(dataset.attrs, outputs.call("model_disturbance", prisms=len(prisms), origin=origin))
    result = outputs.describe(values, "model_disturbance", origin_of_frame=list(origin), history=history)
    return outputs.with_coordinates(result, dataset)


def _as_origin(origin: Any) -> Origin:
    values = np.asarray(origin, object)
    if values.shape != (3,) or abs(require_number("origin's latitude", values[1], "degrees")) > 90:
        raise InputError(
            f"origin={origin!r} is not (longitude, latitude, height above the ellipsoid). Give those three."
        )
    return tuple(require_number("origin", value, "degrees and metres") for value in values)


def _as_model(prisms: Any, density: Any) -> tuple[np.ndarray, np.ndarray]:
    """The user's prisms as rows of six numbers, and a density contrast for each."""
    if set(_PRISM_COLUMNS) <= set(getattr(prisms, "columns", ())):
        prisms = prisms[list(_PRISM_COLUMNS)]
    remedy = "Give the prisms as rows of six numbers, and one density contrast or one for each."
    try:
        prisms = np.atleast_2d(np.asarray(prisms, float))
        contrasts = np.broadcast_to(np.asarray(density, float), prisms.shape[:1]).copy()
    except (TypeError, ValueError) as error:
        raise InputError(remedy) from error
    if not len(prisms) or np.asarray(density).dtype == bool:
        raise InputError(remedy)
    are_boxes = prisms.shape[1:] == (6,) and np.isfinite(prisms).all() and (prisms[:, ::2] <= prisms[:, 1::2]).all()
    if not (are_boxes and np.isfinite(contrasts).all()):
        raise InputError(
            "Each prism is (west, east, south, north, bottom, top) in metres from the origin, with up positive: "
            "a body 1 to 2 km down has bottom -2000 and top -1000. Each needs a finite density contrast."
        )
    largest = np.abs(contrasts).max()
    if 0 < largest < 3:
        raise InputError(f"A density contrast of {largest:g} looks like g/cm³. Give it in kg/m³.")
    return prisms, contrasts


def _topocentric_coordinates(survey: Survey, origin: Origin) -> tuple[xr.DataArray, ...]:
    """North, east and down, m; lazy if the survey is."""
    warn_if_eager(survey, concatenation.join_checks(survey))
    position = survey.position.chunked_like(survey.template)
    return xr.apply_ufunc(
        functools.partial(_north_east_down, crs=position.crs, origin=origin),
        position.x,
        position.y,
        survey.ellipsoidal_height,
        output_core_dims=[[], [], []],
        dask="parallelized",
        output_dtypes=[float, float, float],
    )


def _north_east_down(
    x: np.ndarray, y: np.ndarray, height: np.ndarray, crs: pyproj.CRS, origin: Origin
) -> tuple[np.ndarray, ...]:
    """The components along v, w and −u at the origin (Oliveira et al. 2018, Eq. 1), m."""
    semimajor_axis, eccentricity_squared = ellipsoid_shape(WGS84)
    ellipsoid = f"+a={semimajor_axis!r} +es={eccentricity_squared!r}"
    centre = "+lon_0={!r} +lat_0={!r} +h_0={!r}".format(*origin)
    transformer = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart {ellipsoid} +step +proj=topocentric {ellipsoid} {centre}"
    )
    geodetic = np.broadcast_arrays(*to_wgs84(x, y, crs), height)
    # pyproj takes an array of one value for a number, and NumPy warns of that.
    longitude, latitude, height = (values.item() if values.size == 1 else values.ravel() for values in geodetic)
    east, north, up = np.reshape(transformer.transform(longitude, latitude, height), (3, *geodetic[0].shape))
    # PROJ marks what it cannot transform with infinity.
    return tuple(np.where(np.isfinite(values), values, np.nan) for values in (north, east, -up))


def _distant_origin(north: xr.DataArray, east: xr.DataArray, down: xr.DataArray) -> Iterator[QualityIssue]:
    """An issue if the origin is far from all stations, as when longitude and latitude are swapped."""
    if not north.size or north.chunks is not None:
        return
    nearest = float((north**2 + east**2 + down**2).min()) ** 0.5
    if nearest > _MAX_DISTANCE:
        yield QualityIssue(
            f"No station is within {nearest / 1000:,.0f} km of the origin. Give it as (longitude, latitude, height)."
        )


def _curvature_check(
    north: xr.DataArray, east: xr.DataArray, down: xr.DataArray, rise: xr.DataArray, prisms: np.ndarray
) -> StationCheck:
    """The ground curves away under the origin's plane, so far stations sink into a model that was drawn flat.

    `rise` is each station's height over the origin's.
    """
    up, level = -down.values, rise.broadcast_like(down).values
    sunk = np.zeros(up.shape)
    for west, east_side, south, north_side, _, top in prisms[prisms[:, 5] > np.nanmin(up, initial=np.inf) + _SUNK]:
        is_over = (east.values >= west) & (east.values <= east_side) & (north.values >= south)
        sunk = np.where(is_over & (north.values <= north_side) & (level >= top), np.maximum(sunk, top - up), sunk)
    depth = down.copy(data=sunk)
    return StationCheck(
        depth > _SUNK,
        "lie up to SIZE m below the top of a prism that they should stand above, since the Earth curves away from the "
        "origin's plane",
        "Choose an origin near the prisms, or lower each by its distance squared over 12,742 km.",
        "curvature",
        depth,
    )


def _prism_attraction(
    north: np.ndarray, east: np.ndarray, down: np.ndarray, prisms: np.ndarray, density: np.ndarray, parallel: bool
) -> np.ndarray:
    import harmonica  # It is slow to import.

    return harmonica.prism_gravity((east, north, -down), prisms, density, "g_z", parallel=parallel)
