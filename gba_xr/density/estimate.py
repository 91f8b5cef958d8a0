"""One density for a whole survey (Nozaki 2006, section 5)."""

from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._quality import warn
from gba_xr.dataset import outputs
from gba_xr.dataset.geocentric import spatial_blocks
from gba_xr.density.observations import as_points, for_density, with_levels
from gba_xr.density.residuals import fit_stations
from gba_xr.density.robust import block_error
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.physics.standard import Standard, settings_of
from gba_xr.reduction.parameters import setting

#: The densities of ice to those of mantle rock, kg/m³.
PLAUSIBLE = (1000.0, 3500.0)
LARGE_ERROR = 100.0
FEWEST_STATIONS = {"local": 20, "regression": 5}
#: The least relief, as a standard deviation in metres, from which a density is worked out.
LEAST_RELIEF = 0.1

_Points = dict[str, np.ndarray]


def estimate_density(dataset: xr.Dataset, estimator: str, standard: Standard | str, vgg_anomaly: Any) -> xr.Dataset:
    return estimate_with_points(dataset, estimator, standard, vgg_anomaly)[0]


def estimate_with_points(
    dataset: xr.Dataset, estimator: str, standard: Standard | str, vgg_anomaly: Any
) -> tuple[xr.Dataset, _Points]:
    """With what was fitted: the `anomaly`, the levels, each station's `place`, and which were `used`."""
    require_choice("estimator", estimator, FEWEST_STATIONS)
    reduction = for_density(dataset, standard, vgg_anomaly)
    points = as_points(reduction, with_levels(reduction))
    reduction.warn_of_inputs()
    require_enough(points, estimator)
    per_metre = SLAB_FACTOR * reduction.cap.above
    levels = [name for name in ("hd0", "hd1", "hd2") if name in points]

    if estimator == "local":
        names = [name for name in ("unit_attraction", "anomaly", "height", "hd2") if name in points]
        fit = fit_stations(points["place"], {name: points[name] for name in names})
        density, scores, information, spread = fit.density, fit.scores, fit.information, fit.residuals
        weights, blocks = (information > 0) * 1.0, int(np.clip(len(scores) // 40, 8, 200))
        fitted = {"anomaly": spread["anomaly"], "hd1": spread["unit_attraction"] / per_metre, "used": information != 0}
    else:
        spread = {name: values - np.nanmean(values) for name, values in points.items() if name != "place"}
        density = _slope(spread["unit_attraction"], spread["anomaly"])
        scores, information = (
            spread["unit_attraction"] * (spread["anomaly"] - density * spread["unit_attraction"]),
            spread["unit_attraction"] ** 2,
        )
        weights, blocks = np.ones(scores.size), min(scores.size, 10)
        fitted = {name: points[name] for name in ("anomaly", *levels)} | {"used": weights > 0}
    if (relief := np.sqrt(np.mean(spread["unit_attraction"] ** 2)) / per_metre) < LEAST_RELIEF:
        raise _too_flat(relief, "about a smooth surface through their neighbours")
    error = block_error(scores, information, spatial_blocks(points["place"], blocks))

    def against(level: str, name: str) -> float:
        return _slope(weights * spread[level], weights * spread[name])

    if estimator == "local":  # Eq. 50, and the chain rule
        slopes = {"hd0": density * SLAB_FACTOR * reduction.cap.below, "hd1": density * per_metre}
        slopes |= {"hd2": density * against("hd2", "unit_attraction")} if "hd2" in points else {}
    else:
        slopes = {level: against(level, "anomaly") for level in levels}
    centre = np.nanmedian if estimator == "local" else np.nanmean
    intercepts = {level: float(centre(points["anomaly"] - slopes[level] * points[level])) for level in levels}
    apart = slopes["hd1"] - slopes.get("hd2", np.nan)
    crossing = (intercepts.get("hd2", np.nan) - intercepts["hd1"]) / apart if abs(apart) > 1e-12 else np.nan

    results = {
        "density": density,
        "standard_error": error,
        "count": len(scores),
        "slope": xr.DataArray([slopes[level] for level in levels], {"level": levels}),
        "intercept": xr.DataArray([intercepts[level] for level in levels], {"level": levels}),
        "crossing_height": crossing,
        "crossing_anomaly": intercepts["hd1"] + slopes["hd1"] * crossing,
        "vgg_sensitivity": -against("unit_attraction", "height"),  # Eq. 48
    }
    settings = {
        "estimator": estimator,
        **settings_of(reduction.standard),
        "vgg_anomaly": setting(reduction.vgg_anomaly),
    }
    if doubt := _doubt(density, error, estimator):
        warn(settings.setdefault("doubt", doubt))
    described = {name: outputs.describe(xr.DataArray(value), name, **settings) for name, value in results.items()}
    history = outputs.add_history(dataset.attrs, outputs.call("estimate_density", estimator=estimator))
    return xr.Dataset(described, attrs={**settings, "history": history}), fitted | {"place": points["place"]}


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    known = np.isfinite(x)
    return float(x[known] @ y[known] / max(x[known] @ x[known], 1e-300))


def require_enough(points: _Points, estimator: str) -> None:
    count = len(points["place"])
    if not count:
        raise InputError(
            "No station has a position, a height, an observation and a terrain correction all at once: each has "
            "a NaN. See ds.gba.check() for what is missing."
        )
    if count < FEWEST_STATIONS[estimator]:
        raise InputError(
            f"{count} usable stations are too few for a density: the {estimator} estimator needs "
            f"{FEWEST_STATIONS[estimator]}. Add stations, or give the density as a number."
        )
    if (relief := points["hd1"].std()) < LEAST_RELIEF:
        raise _too_flat(relief, "in all")


def _too_flat(relief: float, about: str) -> InputError:
    return InputError(
        f"The terrain is too flat to measure a density: the stations' levels vary by {relief:.2g} m {about}. "
        "Give the density as a number."
    )


def _doubt(density: float, error: float, estimator: str) -> str | None:
    remedy = 'Try estimator="local"' if estimator == "regression" else "Check the heights and the DEM"
    found = f"The density estimate, {with_error(density, error)},"
    if not PLAUSIBLE[0] <= density <= PLAUSIBLE[1]:
        return f"{found} is not that of rock: the geology may follow the topography. {remedy}, or give a density."
    if error > LARGE_ERROR:
        cause = "too little relief for the noise and the geology"
        return f"{found} has a large standard error: {cause}. {remedy}, or give a density."
    return None


def with_error(density: Any, error: Any) -> str:
    """No density is known to better than 1 kg/m³: the terrain sum itself is good to 0.05%."""
    if not np.isfinite(error):
        return f"{float(density):.0f} kg/m³, with an error that has no bound"
    return f"{float(density):.0f} ± {max(float(error), 1):.0f} kg/m³"


def in_words(estimate: xr.Dataset) -> str:
    """The estimate as a sentence to quote."""
    method = {
        "local": "a robust regression of the free-air anomaly on Nozaki's (2006) datum level Hd1, after the "
        "regional field was removed locally from both",
        "regression": "the regression of the free-air anomaly on the datum level Hd1 (Nozaki 2006, Eq. 51)",
    }[estimate.estimator]
    return (
        f"The density of the topography is {with_error(estimate.density, estimate.standard_error)} (one "
        f"standard error, by spatial block jackknife), from {estimate['count'].item():,} stations, by {method}."
    )
