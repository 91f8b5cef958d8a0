"""From the stations' values to their field: variances, trend and outliers in turn, and then the one solution."""

from dataclasses import dataclass

import numpy as np

from gba_xr._progress import counted
from gba_xr.gridding import variances
from gba_xr.gridding.collocation import Collocation
from gba_xr.gridding.covariance import Covariance
from gba_xr.gridding.line_noise import BIAS_LENGTH, Lines
from gba_xr.gridding.outliers import LeaveOneOutResiduals, Screening
from gba_xr.gridding.stations import Stations
from gba_xr.gridding.trend import Groups, Trend, fit_trend
from gba_xr.gridding.vecchia import InverseFactor, as_table

#: Variances, trend and outliers are estimated in turn, at most so many times; with so many steps first and later.
_MOST_ROUNDS, _FIRST_STEPS, _LATER_STEPS = 6, 20, 10
#: They have settled when the innovations change by less than this variance, and none by more than the second.
_SETTLED_VARIANCE, _SETTLED_LARGEST = 0.05, 8.0
#: The local variances are estimated so many times, and no squared innovation counts as more than the second.
_ADAPTATIONS, _LARGEST_SQUARE = 2, 50.0
#: An outlier's noise has this many times the variance of all values, which gives it no weight.
_NO_WEIGHT = 1e4
#: If the solver fails, it tries again with so many times the noise's variance.
_MORE_NOISE = (1e2, 1e4)


class SolverError(ArithmeticError):
    """Conjugate gradients did not converge."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What is known of each station."""

    stations: Stations
    values: np.ndarray
    #: Its standard error, or zero.
    errors: np.ndarray
    #: Its place in the user's table.
    rows: np.ndarray
    #: The height of the ground under it about the mean, if a slope on that is to be solved for; and the least slope.
    relief: np.ndarray | None
    least_slope: float
    groups: Groups | None
    lines: Lines | None
    #: Whether the groups are the lines.
    biases_are_offsets: bool

    def table(self, is_outlier: np.ndarray | bool = False) -> np.ndarray:
        noise = self.errors**2 + is_outlier * _NO_WEIGHT * (np.ptp(self.values) ** 2 + 1e-20)
        return as_table(self.stations.points, 0.0 if self.lines is None else self.lines.along, noise)

    def trend(self, factor: InverseFactor, values: np.ndarray) -> Trend:
        return fit_trend(factor, values, self.relief, self.least_slope, self.groups, self.stations.is_straggler)


@dataclass(eq=False)
class Screened:
    covariance: Covariance
    #: The variances before the deep layers were raised.
    likeliest: np.ndarray
    #: With `covariance` and all the stations. `solve` takes it away.
    factor: InverseFactor
    trend: Trend
    #: The error and the score of each outlier, and zero for the other stations.
    errors: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    covariance: Covariance
    collocation: Collocation
    trend: Trend
    #: The stations as the kernels read them, and each layer's local scale at each.
    table: np.ndarray
    scales: np.ndarray
    residuals: LeaveOneOutResiduals
    #: By how much the noise had to be raised for the solver.
    extra_damping: float


def screen(problem: Problem, screening: Screening, depth: float | None) -> Screened:
    """Outliers inflate the variances, which then hide other outliers; and so do offsets and a slope."""
    stations = problem.stations
    errors, trend_values = np.zeros(problem.values.size), _rough_trend(problem)
    line_lengths = np.empty(0) if problem.lines is None else problem.lines.correlation_lengths
    spread = np.inf
    for number in counted(range(1, _MOST_ROUNDS + 1), "tuning"):
        cleaned, steps = problem.values - errors, _LATER_STEPS
        # The likelihood says too little of the deep layers to bring them back from variances that were far too large.
        if np.var(cleaned - trend_values) < spread / 2:
            covariance = variances.first_guess(stations, cleaned - trend_values, depth, line_lengths)
            spread, steps = float(np.var(cleaned - trend_values)), _FIRST_STEPS
        covariance = variances.estimate_variances(
            covariance, stations, problem.table(errors != 0), cleaned - trend_values, steps
        )
        if problem.biases_are_offsets:  # tuned with the rest, or other line noise would take their place
            layers = np.ones(covariance.depths.size, bool)
            covariance = covariance.with_parts(np.append(layers, covariance.line_lengths != BIAS_LENGTH))
        likeliest = covariance.variances
        covariance = variances.with_deep_layers_kept(covariance, stations.width)
        factor = InverseFactor.of(covariance, problem.table(), stations.predecessors, with_shares=True)
        trend = problem.trend(factor, cleaned)
        new_errors, scores = screening.outliers(factor, problem.values - trend.at_stations, errors)

        # It is settled when another round would see much the same innovations.
        change = factor.matrix @ (trend.at_stations - trend_values + new_errors - errors)
        errors, trend_values = new_errors, trend.at_stations
        is_settled = np.mean(change[1:] ** 2) < _SETTLED_VARIANCE and np.abs(change[1:]).max() < _SETTLED_LARGEST
        if is_settled or number == _MOST_ROUNDS:
            break
        factor = None  # type: ignore[assignment]  # makes room for the next
    return Screened(covariance, likeliest, factor, trend, errors, scores)


def _rough_trend(problem: Problem) -> np.ndarray:
    """The median, and any plain slope on height between neighbours."""
    trend = np.zeros(problem.values.size)
    if problem.relief is not None:
        neighbours = problem.stations.neighbours
        rises, changes = (values - values[neighbours].mean(1) for values in (problem.relief, problem.values))
        if rises.any() and changes.any() and abs(np.corrcoef(rises, changes)[0, 1]) > 0.8:
            trend = problem.relief * (rises @ changes) / (rises @ rises)
    return trend + np.median(problem.values - trend)


def solve(
    problem: Problem,
    screening: Screening,
    screened: Screened,
    is_outlier: np.ndarray,
    depth: float | None,
    damping: float,
    with_sources: bool = True,
) -> Solution:
    """The field of the stations that are no outliers. Without its sources it serves only for residuals and trend."""
    stations, table = problem.stations, problem.table(is_outlier)
    # A factor takes 370 bytes for each station, so each is deleted before the next is made.
    covariance, factor = screened.covariance, screened.factor
    del screened.factor
    if is_outlier.any():
        del factor
        factor = InverseFactor.of(covariance, table, stations.predecessors, with_shares=True)
    values = problem.values - screened.trend.at_stations
    is_kept = variances.significant_parts(covariance, factor.shares)
    covariance, shares = covariance.with_parts(is_kept), factor.shares[:, is_kept]
    if depth is not None:
        covariance = variances.with_shallow_layers_as_noise(covariance, depth)

    # The raised deep layers serve the errors alone. In the field they would carry the rim's noise far outward.
    used = covariance.with_variances(screened.likeliest[np.append(is_kept, True)]) if depth is None else covariance
    collocation = Collocation(used, stations.points, float(np.median(factor.innovation_variances)) ** 0.5)
    scales = np.ones((values.size, covariance.depths.size), np.float32)
    if depth is not None:  # a smoother field was asked for, which rough places must not undo
        del factor
        factor = InverseFactor.of(covariance, table, stations.predecessors)
    for left in reversed(range(_ADAPTATIONS if depth is None else 0)):
        collocation.adapt(shares, np.minimum((factor.matrix @ values) ** 2, _LARGEST_SQUARE))
        del factor
        scales = collocation.scales(stations.points)
        factor = InverseFactor.of(covariance, table, stations.predecessors, scales, with_shares=left > 0)
        shares = factor.shares

    trend = problem.trend(factor, problem.values)
    values = problem.values - trend.at_stations
    residuals = screening.residuals(factor, values, is_outlier)
    # An outlier takes the value that the others predict, so that it leaves the solver nothing to do.
    values = np.where(is_outlier, values - residuals.residual, values)
    noise = table[:, -1] + covariance.white_noise
    basis = None if problem.lines is None else problem.lines.basis(covariance)
    for extra in (1.0, *_MORE_NOISE):
        damped = np.where(is_outlier, noise, damping * extra * noise)
        if damping * extra != 1:
            damped_table = np.column_stack([table[:, :-1], damped - covariance.white_noise])
            del factor
            factor = InverseFactor.of(covariance, damped_table, stations.predecessors, scales)

        def noise_times(weights: np.ndarray, damped: np.ndarray = damped) -> np.ndarray:
            return damped * weights + (0.0 if basis is None else basis @ (basis.T @ weights))

        if not with_sources or collocation.solve(values, noise_times, factor):
            return Solution(covariance, collocation, trend, table, scales, residuals, extra)
    raise SolverError


def local_bumps(stations: Stations, heights: np.ndarray) -> Collocation:
    """A shallow layer that rises by `heights` at a few stations, and stays level at their neighbours."""
    raised = np.flatnonzero(heights)
    members = np.union1d(raised, stations.neighbours[raised])
    local = Stations(stations.points[members], stations.is_on_ground[members])
    depth = max(0.4 * float(np.median(stations.neighbour_distances[raised, 1])), 1.0)
    variance = float(np.median(heights[raised] ** 2))
    covariance = Covariance(np.array([depth]), np.array([True]), np.empty(0), variance * np.array([1.0, 0.05]))
    factor = InverseFactor.of(covariance, as_table(local.points), local.predecessors)
    bumps = Collocation(covariance, local.points, variance**0.5)
    bumps.solve(heights[members], lambda weights: 0.05 * variance * weights, factor)
    return bumps
