"""What a fit tells the user: its tables of residuals and offsets, the density that it suggests, and its issues."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gba_xr._quality import QualityIssue
from gba_xr._remedy import in_words_for, option, remedy
from gba_xr.dataset.station_checks import StationCheck, label_variable, run_checks
from gba_xr.gridding.estimation import Solution
from gba_xr.gridding.field import Field
from gba_xr.gridding.line_noise import BIAS_LENGTH
from gba_xr.gridding.observations import Observations
from gba_xr.gridding.options import FitOptions
from gba_xr.gridding.outliers import LIMIT
from gba_xr.gridding.trend import FEWEST, Groups
from gba_xr.physics.constants import SLAB_FACTOR

#: A density that is off by less is not warned of, kg/m³.
_NOTABLE_DENSITY = 100.0
#: Stated errors are too large if they are so many times the scatter of the values.
_ERRORS_OVER_SCATTER = 4.0
#: Noise that the solver adds is not warned of if it is under this part of the values' standard deviation.
_NOTABLE_NOISE = 0.005


@dataclass(frozen=True, eq=False)
class RowResiduals:
    """The residual of each of the user's rows, its score, and whether it is an outlier."""

    residual: np.ndarray
    score: np.ndarray
    is_outlier: np.ndarray


def slope_attributes(data: Observations, field: Field, variable_attributes: dict[Any, Any]) -> dict[str, float]:
    """A Bouguer anomaly rises with height by 2πG times what its density lacks."""
    trend = field.solution.trend
    if not trend.slope:
        return {}
    attributes = {"height_slope": trend.slope, "height_slope_error": trend.slope_error}
    density = variable_attributes.get("density")
    if isinstance(density, int | float | np.number):
        attributes["suggested_density"] = float(density + trend.slope * data.to_mgal / SLAB_FACTOR)
    return attributes


def model_issues(
    data: Observations, solution: Solution, attributes: dict[str, Any], options: FitOptions
) -> list[QualityIssue]:
    issues, covariance = [], solution.covariance
    lack, error = (data.to_mgal / SLAB_FACTOR * value for value in (solution.trend.slope, solution.trend.slope_error))
    if abs(lack) > max(_NOTABLE_DENSITY, 4 * error) and "suggested_density" in attributes:
        text = (
            f"{data.name!r} follows the stations' heights by {solution.trend.slope * data.to_mgal:+.4f} mGal/m, which "
            f"suggests a density of {attributes['suggested_density']:.0f} ± {max(error, 1):.0f} kg/m³. A grid on the "
            "ground keeps that imprint of the hills, and a level one leaves it out. "
            + remedy("To be rid of it, give {}.", "reduce", density=round(attributes["suggested_density"]))
        )
        issues.append(QualityIssue(text, "height_slope"))
    bias = np.sqrt(covariance.line_noise[covariance.line_lengths == BIAS_LENGTH].sum())
    if bias**2 > 2 * (covariance.line_noise.sum() - bias**2 + covariance.white_noise + np.median(data.errors) ** 2):
        text = (
            f"The lines of {data.name!r} disagree where they cross, by constants of about {bias:.2g}. The grid "
            "averages them. " + remedy("To take them off, give {}.", "fit", offsets=data.line_name)
        )
        issues.append(QualityIssue(text, "offsets"))
    is_smoothed = solution.extra_damping * covariance.white_noise > _NOTABLE_NOISE**2 * np.var(data.values)
    if solution.extra_damping != 1 and is_smoothed and options.interpolator != "linear":
        text = (
            f"The solver converged for {data.name!r} only with {solution.extra_damping:g} times the noise's variance, "
            f"so the field is smoother than the data suggest. State their noise with {option('fit', 'error')}."
        )
        issues.append(QualityIssue(text, "solver"))
    return issues


def error_issues(data: Observations) -> list[QualityIssue]:
    """Noise cannot be larger than the scatter of the values. Errors that are so make the grid all but constant."""
    stated = float(np.median(data.errors))
    if not stated:
        return []
    scatter = float(data.values.std())
    if data.lines is None:  # along a line, neighbours may share their noise
        sample = slice(None, None, 1 + data.values.size // 20_000)
        distances, nearest = KDTree(data.places[sample]).query(data.places[sample], [FEWEST + 1])
        differences = (data.values[sample] - data.values[sample][nearest[:, 0]])[distances[:, 0] > 1]
        scatter = min(scatter, float(np.sqrt(np.mean(differences**2)))) if differences.size else scatter
    if not 0 < _ERRORS_OVER_SCATTER * scatter < stated:
        return []
    text = (
        f"The errors of {data.name!r} are typically {stated:.3g}, far above the scatter of its values, {scatter:.2g}. "
        "So the grid is much too smooth. An error with no unit is taken to have that of the values: name its unit in "
        f"its header or with {option('open_stations', 'units')}."
    )
    return [QualityIssue(text, "implausible")]


def residual_table(data: Observations, rows: RowResiduals, options: FitOptions, unit: dict[str, Any]) -> xr.Dataset:
    residual = data.on_stations(rows.residual, np.nan)
    variables = {
        "residual": residual.assign_attrs(long_name=f"{data.name} less what the other stations predict", **unit),
        "score": data.on_stations(rows.score, np.nan).assign_attrs(
            long_name="residual over its expected size", units="1"
        ),
        "outlier": data.on_stations(rows.is_outlier, False).assign_attrs(
            long_name=f"a score beyond {LIMIT:g}, alone or in a run of stations"
        ),
    }
    survey = data.survey
    position = survey.position
    describing = (
        label_variable(survey),
        position.x.name,
        position.y.name,
        survey.name_of(data.role or ""),
        options.offsets,
    )
    kept = [name for name in dict.fromkeys(describing) if name is not None and name not in variables]
    coordinates = survey.dataset.set_coords(kept).coords.to_dataset().drop_vars(list(variables), errors="ignore")
    coordinates = coordinates.drop_dims([name for name in coordinates.dims if name not in residual.dims])
    return coordinates.compute().assign(variables)


def outlier_issues(data: Observations, residuals: xr.Dataset, options: FitOptions) -> list[QualityIssue]:
    size = f"SIZE {residuals['residual'].attrs.get('units', '')}".strip()
    problem = f"are outliers in {data.name!r}: up to {size} from what the others predict"
    listing = in_words_for(python="fit(...).residuals", command="the file of gba grid --residuals")
    advice = f"They are left out, and are listed in {listing}."
    if options.outliers == "keep":
        advice = f"Check them in {listing}. " + remedy("To leave them out, give {}.", "fit", outliers="drop")
    check = StationCheck(
        residuals["outlier"], problem, advice, "outliers", residuals["residual"].where(residuals["outlier"]), ".3g"
    )
    return run_checks(data.survey, [check])[0] if residuals["outlier"].any() else []


def offset_table(
    data: Observations, groups: Groups | None, solution: Solution, options: FitOptions, unit: dict[str, Any]
) -> xr.Dataset:
    dimension = options.offsets or "label"
    counts, references = (np.empty(0, int),) * 2 if groups is None else (groups.counts, groups.references)
    columns = {
        "offset": (solution.trend.offsets, {"long_name": "how much higher the label reads than its reference", **unit}),
        "standard_error": (solution.trend.offset_errors, {"long_name": "standard error of the offset", **unit}),
        "count": (counts, {"long_name": "number of stations"}),
        "reference": (data.labels[references], {"long_name": "the label that the offset is counted from"}),
    }
    return xr.Dataset({name: (dimension, *column) for name, column in columns.items()}, {dimension: data.labels})


def offset_issues(data: Observations, groups: Groups | None, options: FitOptions) -> list[QualityIssue]:
    """Of the labels that are not tied to the largest."""
    if groups is None:
        return []
    issues, labels, main = [], data.labels, groups.counts.argmax()
    is_adrift, is_small = groups.references != main, groups.counts < FEWEST
    for is_affected, problem in (
        (is_adrift & is_small, f"have fewer than {FEWEST} stations, and are not shifted"),
        (is_adrift & ~is_small & ~groups.is_tied, "overlap no other, and are not shifted"),
        (
            is_adrift & groups.is_tied,
            f"are tied to each other but not to {labels[main].item()!r}, so their common level stays",
        ),
    ):
        if is_affected.any():
            examples = ", ".join(map(repr, labels[is_affected][:5].tolist())) + (
                ", ..." if is_affected.sum() > 5 else ""
            )
            text = (
                f"{is_affected.sum():,} of {labels.size:,} labels in {options.offsets!r} {problem}: {examples}. Add "
                "stations that tie them to the rest, or give them the label of a survey with the same datum."
            )
            issues.append(QualityIssue(text, "offsets"))
    return issues
