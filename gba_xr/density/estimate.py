"""One density for a whole survey (Nozaki 2006, section 5)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._quality import QualityIssue
from gba_xr._remedy import remedy
from gba_xr.dataset import outputs
from gba_xr.dataset.geocentric import spatial_blocks
from gba_xr.density.observations import as_points, for_density, with_levels
from gba_xr.density.residuals import fit_stations
from gba_xr.density.robust import block_error
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.physics.standard import Standard
from gba_xr.reduction.settings import quantity_attributes

#: The densities of ice to those of mantle rock, kg/m³.
PLAUSIBLE = (1000.0, 3500.0)
LARGE_ERROR = 100.0
FEWEST_STATIONS = {"local": 20, "regression": 5}
#: The least relief, as a standard deviation in metres, from which a density is worked out.
LEAST_RELIEF = 0.1

_Points = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class DensityFit:
    #: What `ds.gba.estimate_density` gives.
    estimate: xr.Dataset
    #: What was fitted: the `anomaly`, the levels, each station's `place`, and which were `used`.
    points: _Points
    issues: list[QualityIssue]


@dataclass(frozen=True, eq=False)
class _Regression:
    """Of the anomaly on the attraction per unit density."""

    density: float
    #: Each station's term of the estimating equation, and of its derivative.
    scores: np.ndarray
    information: np.ndarray
    #: The variables less their mean, or less their local trend.
    deviations: _Points
    used: np.ndarray
    #: How many spatial blocks the jackknife has.
    blocks: int

    def slope(self, level: str, name: str) -> float:
        """Of one variable against another, among the stations that count."""
        counts = self.information > 0
        return _slope(self.deviations[level][counts], self.deviations[name][counts])


def _local_regression(points: _Points) -> _Regression:
    variables: _Points = {
        name: points[name] for name in ("unit_attraction", "anomaly", "height", "hd2") if name in points
    }
    fit = fit_stations(points["place"], variables)
    blocks = int(np.clip(len(fit.scores) // 40, 8, 200))
    return _Regression(fit.density, fit.scores, fit.information, fit.residuals, fit.information != 0, blocks)


def _plain_regression(points: _Points) -> _Regression:
    """Nozaki's Eq. 51."""
    deviations = {name: values - np.nanmean(values) for name, values in points.items() if name != "place"}
    attraction, anomaly = deviations["unit_attraction"], deviations["anomaly"]
    density = _slope(attraction, anomaly)
    scores = attraction * (anomaly - density * attraction)
    return _Regression(density, scores, attraction**2, deviations, np.ones(scores.size, bool), min(scores.size, 10))


def estimate_density(dataset: xr.Dataset, estimator: str, standard: Standard | str, vgg_anomaly: Any) -> DensityFit:
    """The density of the topography, with its standard error and the lines of Nozaki's diagram."""
    require_choice("estimator", estimator, FEWEST_STATIONS)
    reduction = for_density(dataset, standard, vgg_anomaly)
    points = as_points(reduction, with_levels(reduction))
    require_enough(points, estimator)
    is_local = estimator == "local"
    regression = _local_regression(points) if is_local else _plain_regression(points)
    density, deviations = regression.density, regression.deviations
    per_metre = SLAB_FACTOR * reduction.cap.above
    relief = np.sqrt(np.mean(deviations["unit_attraction"] ** 2)) / per_metre
    if relief < LEAST_RELIEF:
        raise _too_flat(relief, "about a smooth surface through their neighbours")
    error = block_error(regression.scores, regression.information, spatial_blocks(points["place"], regression.blocks))

    levels = [name for name in ("hd0", "hd1", "hd2") if name in points]
    if is_local:  # Eq. 50, and the chain rule
        slopes = {"hd0": density * SLAB_FACTOR * reduction.cap.below, "hd1": density * per_metre}
        if "hd2" in points:
            slopes["hd2"] = density * regression.slope("hd2", "unit_attraction")
        fitted = {"anomaly": deviations["anomaly"], "hd1": deviations["unit_attraction"] / per_metre}
    else:
        slopes = {level: _slope(deviations[level], deviations["anomaly"]) for level in levels}
        fitted = {name: points[name] for name in ("anomaly", *levels)}
    centre = np.nanmedian if is_local else np.nanmean
    intercepts = {level: float(centre(points["anomaly"] - slopes[level] * points[level])) for level in levels}
    divergence = slopes["hd1"] - slopes.get("hd2", np.nan)
    crossing = (intercepts["hd2"] - intercepts["hd1"]) / divergence if abs(divergence) > 1e-12 else np.nan

    results = {
        "density": density,
        "standard_error": error,
        "count": len(regression.scores),
        "slope": xr.DataArray([slopes[level] for level in levels], {"level": levels}),
        "intercept": xr.DataArray([intercepts[level] for level in levels], {"level": levels}),
        "crossing_height": crossing,
        "crossing_anomaly": intercepts["hd1"] + slopes["hd1"] * crossing,
        "vgg_sensitivity": -regression.slope("unit_attraction", "height"),  # Eq. 48
    }
    attributes = {"estimator": estimator, **quantity_attributes(reduction.standard, vgg_anomaly=reduction.vgg_anomaly)}
    issues = reduction.input_issues()
    objection = _objection(density, error, estimator)
    if objection:
        attributes["doubt"] = objection
        issues.append(QualityIssue(objection))
    described = {name: outputs.describe(xr.DataArray(value), name, **attributes) for name, value in results.items()}
    history = outputs.add_history(dataset.attrs, outputs.call("estimate_density", estimator=estimator))
    estimate = xr.Dataset(described, attrs={**attributes, "history": history})
    return DensityFit(estimate, fitted | {"used": regression.used, "place": points["place"]}, issues)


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
    relief = points["hd1"].std()
    if relief < LEAST_RELIEF:
        raise _too_flat(relief, "in all")


def _too_flat(relief: float, about: str) -> InputError:
    return InputError(
        f"The terrain is too flat to measure a density: the stations' levels vary by {relief:.2g} m {about}. "
        "Give the density as a number."
    )


def _objection(density: float, error: float, estimator: str) -> str | None:
    """Why an estimate should not be trusted, if there is a reason."""
    advice = "Check the heights and the DEM"
    if estimator == "regression":
        advice = remedy("Try {}", "estimate_density", estimator="local")
    opening = f"The density estimate, {with_error(density, error)},"
    if not PLAUSIBLE[0] <= density <= PLAUSIBLE[1]:
        return f"{opening} is not that of rock: the geology may follow the topography. {advice}, or give a density."
    if error > LARGE_ERROR:
        cause = "too little relief for the noise and the geology"
        return f"{opening} has a large standard error: {cause}. {advice}, or give a density."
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
