"""One variable's whole fit, from the user's rows to a described field."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.system import CPU_COUNT

from gba_xr._errors import InputError
from gba_xr._progress import active_client
from gba_xr._quality import QualityIssue
from gba_xr._remedy import option, remedy
from gba_xr.dataset import names, outputs, platforms
from gba_xr.dataset.survey import Survey
from gba_xr.gridding import diagnostics, estimation
from gba_xr.gridding.collocation import MOST_ITERATIONS
from gba_xr.gridding.covariance import Points
from gba_xr.gridding.diagnostics import RowResiduals
from gba_xr.gridding.estimation import Problem
from gba_xr.gridding.field import Field
from gba_xr.gridding.line_noise import Lines
from gba_xr.gridding.observations import FEWEST_PLACES, Observations
from gba_xr.gridding.options import FitOptions
from gba_xr.gridding.outliers import LIMIT, Screening
from gba_xr.gridding.stations import Stations, means, repeats, vecchia_order
from gba_xr.gridding.surface import GroundSurface
from gba_xr.gridding.threads import serial_blas
from gba_xr.gridding.trend import Groups
from gba_xr.gridding.triangles import Triangles
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.reduction.consistency import LEVEL_ATTRIBUTE

#: A slope on height is solved for if the ground's heights span so many metres.
_LEAST_RELIEF = 10.0
#: As densities, kg/m³: the least slope that counts, and the least that is taken for relief that was not reduced.
_LEAST_DENSITY, _RELIEF_DENSITY = 10.0, 1200.0
#: A fit of fewer stations is over before a cluster could help.
_FEWEST_FOR_CLUSTER = 20_000
#: The scatter of repeats is known from so many places.
_FEWEST_REPEATED = 8
#: The error between lines is found at so many stations.
_LINE_SAMPLE = 800
#: The attributes of a variable that do not hold for its grid.
_STALE = (
    outputs.ORIGIN, "history", "actual_range", "source_column", "grid_mapping", LEVEL_ATTRIBUTE, outputs.DRAPED,
    "height_slope", "height_slope_error", "suggested_density", "typical_error", "blank_share", "noise",
    outputs.GRID_HEIGHT,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class FittedField:
    name: str
    field: Field
    options: FitOptions
    #: The kind of height that the stations have, if any.
    height_role: str | None
    #: Whether normal gravity was taken off.
    is_absolute: bool
    #: Those of the variable that hold for its grid too, and those that describe the fit.
    variable_attributes: dict[Any, Any]
    attributes: dict[str, Any]
    residuals: xr.Dataset
    offsets: xr.Dataset
    issues: list[QualityIssue]

    @property
    def honours_heights(self) -> bool:
        return self.height_role is not None and self.options.interpolator == "equivalent_sources"


def lasting_attributes(variable: xr.DataArray) -> dict[Any, Any]:
    """Interpolated values are data in their own right: nothing on the grid could recompute them."""
    return {key: value for key, value in variable.attrs.items() if key not in _STALE}


def fit(survey: Survey, variable: xr.DataArray, options: FitOptions) -> FittedField:
    return fit_each(survey, [variable], options)[0]


def fit_each(survey: Survey, variables: Sequence[xr.DataArray], options: FitOptions) -> list[FittedField]:
    """Each fit takes all cores of one machine: this one, or a worker of the active cluster."""
    observations, client = [Observations(survey, variable, options) for variable in variables], active_client()
    if client is not None and _cluster_pays(client, observations):
        options_sent = dataclasses.replace(options, error=None)  # the observations hold the errors
        sent = client.scatter([_without_survey(data) for data in observations], hash=False)
        results = client.gather([client.submit(_solve, data, options_sent, pure=False) for data in sent])
    else:
        results = [_solve(data, options) for data in observations]
    return [
        _described(data, variable, result, options)
        for data, variable, result in zip(observations, variables, results, strict=True)
    ]


def _cluster_pays(client: Any, observations: list[Observations]) -> bool:
    """Whether the fits are long, and would have more cores there than here. A task that waits for others may hang."""
    from distributed import get_worker

    if max(data.values.size for data in observations) < _FEWEST_FOR_CLUSTER:
        return False
    try:
        get_worker()
    except ValueError:
        return sum(sorted(client.nthreads().values())[-len(observations) :]) > CPU_COUNT
    return False


def _without_survey(data: Observations) -> Observations:
    """The columns alone, to be sent to a worker."""
    columns = copy.copy(data)
    del columns.survey
    columns.issues = []
    return columns


class _Result(NamedTuple):
    field: Field
    groups: Groups | None
    readings: RowResiduals
    held_out_misfits: np.ndarray


def _solve(data: Observations, options: FitOptions) -> _Result:
    with serial_blas():
        try:
            field, problem, readings = _fit_field(data, options)
        except estimation.SolverError:
            raise InputError(
                f"The solver did not converge for {data.name!r} in {MOST_ITERATIONS} iterations, even with more noise. "
                "Values that no smooth field can have may cause that. Check them, or state their noise with "
                f"{option('fit', 'error')}. " + remedy("Otherwise use {}.", "fit", interpolator="linear")
            ) from None
        return _Result(field, problem.groups, readings, _held_out_misfits(field, problem, readings, options))


def _described(data: Observations, variable: xr.DataArray, result: _Result, options: FitOptions) -> FittedField:
    field, groups, readings, misfits = result
    solution = field.solution
    attributes: dict[str, Any] = {"interpolator": options.interpolator, "block_size": 0.0}
    if np.isfinite(misfits).any():
        attributes["cross_validated_rms"] = float(np.sqrt(np.nanmean(misfits**2)))
    if options.interpolator != "linear":
        damping = float(options.damping or 1.0) * solution.extra_damping
        attributes |= {"source_depth": 2 * float(solution.covariance.depths.min()), "damping": damping}
    attributes |= {"outliers": options.outliers, "outlier_count": int(readings.is_outlier.sum())}
    if options.offsets:
        attributes["offsets"] = options.offsets
    variable_attributes = lasting_attributes(variable) | ({"units": "mGal"} if data.is_absolute else {})
    attributes |= diagnostics.slope_attributes(data, field, variable_attributes)

    unit = {"units": variable_attributes["units"]} if "units" in variable_attributes else {}
    offsets = diagnostics.offset_table(data, groups, solution, options, unit)
    residuals = diagnostics.residual_table(data, readings, options, unit)
    issues = [
        *data.issues,
        *diagnostics.error_issues(data),
        *diagnostics.offset_issues(data, groups, options),
        *diagnostics.outlier_issues(data, residuals, options),
        *diagnostics.model_issues(data, solution, attributes, options),
    ]
    return FittedField(
        data.name,
        field,
        options,
        data.role,
        data.is_absolute,
        variable_attributes,
        attributes,
        residuals,
        offsets,
        issues,
    )


def _fit_field(data: Observations, options: FitOptions) -> tuple[Field, Problem, RowResiduals]:
    is_flat, is_kept = options.interpolator != "equivalent_sources", options.outliers == "keep"
    layout = _layout_of(data)
    stations = layout.stations
    whole = _problem_of(data, layout, is_flat)
    # A layer of random sources is fitted by point masses twice as deep.
    depth, damping = None if options.depth is None else float(options.depth) / 2, float(options.damping or 1.0)

    screening = Screening(whole.stations, whole.rows, whole.errors)
    screened = estimation.screen(whole, screening, depth)
    problem, is_outlier, is_bad_repeat = _without_bad_repeats(data, layout.station_of, whole, screening, screened)
    solution = estimation.solve(
        problem, screening, screened, is_outlier, depth, damping, options.interpolator != "linear"
    )

    station_of = layout.station_of
    residual = solution.residuals.residual[station_of] + data.values - problem.values[station_of]
    score = residual / solution.residuals.expected[station_of]
    score = np.where(is_outlier[station_of] & (np.abs(score) <= LIMIT), screened.scores[station_of], score)
    readings = RowResiduals(residual, score, is_outlier[station_of] | is_bad_repeat)

    columns = data.places, data.heights, data.values, data.errors, data.groups, data.lines, data.is_airborne
    field = Field(
        solution,
        stations,
        layout.base,
        layout.is_on_surface,
        is_used=is_kept | ~is_outlier,
        is_flat=is_flat,
        depth=2 * float(solution.covariance.depths.min()),
        slope_is_relief=abs(solution.trend.slope) * data.to_mgal > SLAB_FACTOR * _RELIEF_DENSITY,
        token=tokenize(*columns, data.name, data.ground_height, repr(options)),
        known_surface=layout.surface,
    )
    if options.interpolator == "linear":
        levelled = (whole if is_kept else problem).values - (solution.trend.at_stations - solution.trend.constant)
        field.triangles = Triangles(stations.points[field.is_used], levelled[field.is_used])
    elif is_kept and readings.is_outlier.any():
        bumps = whole.values - problem.values + solution.residuals.residual * is_outlier
        field.bumps = estimation.local_bumps(problem.stations, bumps)

    if not stations.is_on_ground.any():  # the sources lie under the ground, however high the aircraft
        field.depth = max(field.depth, float(field.heights.max()) - platforms.LOWEST_LAND)
        clearance = layout.base - data.ground_height
        if not is_flat and depth is None and clearance > solution.covariance.depths.min():
            screened = estimation.screen(problem, screening, clearance)
            lowered = estimation.solve(problem, screening, screened, is_outlier, clearance, damping)
            field.lowered = dataclasses.replace(field, solution=lowered, bumps=None)
    return field, problem, readings


@dataclass(frozen=True, eq=False)
class _Layout:
    """The stations that the user's rows make."""

    stations: Stations
    #: The station of each row, and the first row of each station.
    station_of: np.ndarray
    rows: np.ndarray
    #: The lowest station's height, m.
    base: float
    #: Which stations stand for the ground, and the surface through them if those are not all.
    is_on_surface: np.ndarray
    surface: GroundSurface | None


def _layout_of(data: Observations) -> _Layout:
    """Repeats of a place are one station, so that they do not vouch for each other."""
    station_of = repeats(data.places, data.heights, data.groups)
    station_of = np.argsort(vecchia_order(means(station_of, data.places)))[station_of]
    rows = np.unique(station_of, return_index=True)[1]
    heights, is_on_ground = means(station_of, data.heights), ~data.is_airborne[rows]
    base = float(heights.min())
    stations = Stations(Points.of(means(station_of, data.places), heights - base), is_on_ground)
    if is_on_ground.all() or is_on_ground.sum() < FEWEST_PLACES:
        return _Layout(stations, station_of, rows, base, np.ones(rows.size, bool), None)
    surface, points = GroundSurface(stations.subset(is_on_ground)), stations.points
    clearances = np.where(is_on_ground, 0.0, points.heights - surface.height(points.directions))
    stations = Stations(dataclasses.replace(points, clearances=clearances), is_on_ground)
    return _Layout(stations, station_of, rows, base, is_on_ground, surface)


def _row_weights(data: Observations) -> np.ndarray:
    """Among the repeats of a place. A stated error of zero does not silence the others."""
    variances = data.errors**2
    return 1 / (variances + (np.median(variances) or np.mean(variances) or 1.0) / 100)


def _problem_of(data: Observations, layout: _Layout, is_flat: bool) -> Problem:
    stations, rows, weights = layout.stations, layout.rows, _row_weights(data)
    has_relief = stations.is_on_ground.any() and np.ptp(stations.points.heights[layout.is_on_surface]) > _LEAST_RELIEF
    return Problem(
        stations.flattened() if is_flat else stations,
        values=means(layout.station_of, data.values, weights),
        errors=np.sqrt(means(layout.station_of, data.errors**2, weights)),
        rows=rows,
        relief=_relief(stations, layout.surface, data.name) if has_relief and data.to_mgal and not is_flat else None,
        least_slope=SLAB_FACTOR * _LEAST_DENSITY / (data.to_mgal or 1.0),
        groups=Groups.of(stations, data.groups[rows], np.bincount(data.groups)) if data.labels.size else None,
        lines=None if data.lines is None else Lines.of(stations, data.lines[rows], rows),
        biases_are_offsets=data.are_lines_labels,
    )


def _without_bad_repeats(
    data: Observations, station_of: np.ndarray, problem: Problem, screening: Screening, screened: estimation.Screened
) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The problem with only the sound readings of each place, the stations that stay outliers, and the bad rows."""
    is_outlier = screened.scores != 0
    if problem.rows.size == station_of.size:
        return problem, is_outlier, np.zeros(station_of.size, bool)
    is_bad = _bad_repeats(data, station_of, problem, screening, screened)
    is_mended = (np.bincount(station_of, is_bad) > 0) & (np.bincount(station_of, ~is_bad) > 0)
    sound_values = means(station_of, data.values, _row_weights(data) * np.where(is_bad, 1e-12, 1))
    mended = dataclasses.replace(problem, values=np.where(is_mended, sound_values, problem.values))
    return mended, is_outlier & ~is_mended, is_bad


def _relief(stations: Stations, surface: GroundSurface | None, name: str) -> np.ndarray:
    """What a slope on height multiplies. The surface is given if some stations are in the air."""
    if surface is None:
        return stations.points.heights - stations.points.heights.mean()
    return surface.relief(stations.points, stations.is_on_ground * 1.0, not names.is_reduced(name))


def _bad_repeats(
    data: Observations, station_of: np.ndarray, problem: Problem, screening: Screening, screened: estimation.Screened
) -> np.ndarray:
    """The readings that are far from both the other stations' prediction and the best reading of their place."""
    values = problem.values - screened.trend.at_stations
    left_out = screening.residuals(screened.factor, values - screened.errors, screened.scores != 0)
    residual = (left_out.residual + screened.errors - problem.values)[station_of] + data.values
    best = np.full(values.size, np.inf)
    np.minimum.at(best, station_of, np.abs(residual))
    # A mean of readings is better than each, so they are also allowed the scatter that other places' repeats show.
    spreads = np.sqrt(means(station_of, (data.values - problem.values[station_of]) ** 2))[np.bincount(station_of) > 1]
    scatter = math.sqrt(2) * float(np.median(spreads)) if spreads.size >= _FEWEST_REPEATED else 0.0
    limit = LIMIT * np.maximum(np.maximum(left_out.expected[station_of], data.errors), scatter)
    return (np.abs(residual) > limit + best[station_of]) & (best[station_of] < limit)


def _held_out_misfits(field: Field, problem: Problem, readings: RowResiduals, options: FitOptions) -> np.ndarray:
    """Values less what a fit without them predicts. Along a line that is too hopeful, so whole lines are left out."""
    if problem.lines is not None and problem.lines.numbers.any():
        solution, lines = field.solution, problem.lines.numbers
        used = np.flatnonzero(field.is_used)
        sample = used[np.random.default_rng(0).permutation(used.size)[:_LINE_SAMPLE]]
        points = problem.stations.points[sample]
        members = field.kriging.members(points.directions, True, (lines, lines[sample]))
        weights = field.kriging.weights(points, solution.scales[sample], members)[0]
        values = problem.values - solution.trend.at_stations
        return values[sample] - (weights * values[members]).sum(1)
    if field.triangles is not None:
        return field.triangles.held_out_errors()
    return readings.residual if options.outliers == "keep" else readings.residual[~readings.is_outlier]
