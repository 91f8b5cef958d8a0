"""The observation equations of a network, and their solution by weighted least squares.

Each occupation gives one equation, in mGal:

    scale·reading − tide + gradient·sensor height = gravity + offset + drift + tares + residual

The unknowns are, in order: each station's gravity; each segment's offset and drift coefficients; the tares; and, if
they are estimated, the changes of the meters' scales.

The rows are, in order: the occupations; the bases; and a weak prior of zero for each drift coefficient, tare and change
of scale. The first two kinds are the observations. With the priors the equations always have a solution, and what the
readings cannot determine shows as a large error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from gba_xr.network.cholesky import NormalEquations, SparsityPattern

#: The standard error of a base that is held fixed, mGal.
FIXED_BASE_ERROR = 1e-4
#: The prior standard deviation of a drift coefficient that is left to the readings, mGal.
VAGUE_PRIOR = 100.0
_MAX_GAUSS_NEWTON_STEPS = 20


class Network:
    """The observations: occupations, in the order of their segments and times, and then bases."""

    def __init__(
        self, occupations: pd.DataFrame, bases: pd.DataFrame, drift_degree: int, estimates_scales: bool
    ) -> None:
        self.occupations = occupations
        self.bases = bases
        self.drift_degree = drift_degree
        self.estimates_scales = estimates_scales

        #: For each occupation, the index of its station, its segment and its meter.
        self.station, self.station_keys = pd.factorize(occupations["key"])
        self.segment, segment_numbers = pd.factorize(occupations["segment"])
        self.meter, self.meter_names = pd.factorize(occupations["meter"])
        self.n_stations = self.station_keys.size
        self.n_segments = segment_numbers.size
        self.n_meters = self.meter_names.size
        self.n_occupations = len(occupations)
        self.n_observations = len(occupations) + len(bases)

        #: The first occupation of each segment, and then the number of occupations.
        self.segment_starts = np.searchsorted(self.segment, np.arange(self.n_segments + 1))
        days = occupations["days"].to_numpy()
        self._first_days = days[self.segment_starts[:-1]]
        self.segment_hours = 24 * (days[self.segment_starts[1:] - 1] - self._first_days)
        self.drift_basis = self.drift_basis_at(self.segment, days)

        #: The unknowns are relative to this, mGal, so that they lose no digits.
        self.reference_gravity = float(bases["gravity"].mean())
        readings = self.less_segment_means(occupations["reduced_reading"].to_numpy())
        self.observations = np.concatenate([readings, bases["gravity"] - self.reference_gravity])
        #: The last pattern, by the occupations that its tares come before. Only those change it.
        self.pattern_cache: dict[tuple[int, ...], SparsityPattern] = {}

    def drift_basis_at(self, segment: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Legendre's polynomials, from degree 0 for the offset, of a time that runs from −1 to 1 in each segment."""
        hours = self.segment_hours[segment]
        scaled_time = (48 * (days - self._first_days[segment]) - hours) / np.maximum(hours, 1 / 60)
        return legvander(scaled_time, self.drift_degree)

    def less_segment_means(self, values: np.ndarray) -> np.ndarray:
        """A value for each occupation, less the mean of its segment, which the segment's offset takes up."""
        means = np.bincount(self.segment, values) / np.diff(self.segment_starts)
        return values - means[self.segment]

    def segment_rows(self, segment: int) -> np.ndarray:
        """The occupations of a segment."""
        return np.arange(self.segment_starts[segment], self.segment_starts[segment + 1])

    def rest_of_segment(self, row: int) -> np.ndarray:
        """An occupation and the later ones of its segment: those that a tare before it shifts."""
        return np.arange(row, self.segment_starts[self.segment[row] + 1])

    def is_base(self, row: int) -> bool:
        """Whether an observation is a base, and not an occupation."""
        return row >= self.n_occupations


@dataclass(frozen=True, eq=False)
class StochasticModel:
    """What gives the rows their weights."""

    #: The variance of each observation, mGal².
    variances: np.ndarray
    #: The prior standard deviation of each segment's drift coefficients, mGal.
    drift_priors: np.ndarray
    #: The prior standard deviation of each tare, mGal, by the occupation that it comes before.
    tare_priors: dict[int, float]


class LeastSquaresFit:
    """One solution of a network, for one stochastic model.

    To estimate scales makes the equations nonlinear. They are then solved by Gauss-Newton steps from the fit `start`.
    """

    def __init__(self, network: Network, model: StochasticModel, start: "LeastSquaresFit | None" = None) -> None:
        self.network = network
        self.model = model
        n_scales = network.n_meters if network.estimates_scales else 0
        n_coefficients = network.n_segments * (network.drift_degree + 1)
        self._gravity_columns = slice(0, network.n_stations)
        self._drift_columns = _following(self._gravity_columns, n_coefficients)
        self._tare_columns = _following(self._drift_columns, len(model.tare_priors))
        self._scale_columns = _following(self._tare_columns, n_scales)

        tare_priors = np.array(list(model.tare_priors.values()))
        priors = np.concatenate([model.drift_priors.ravel(), tare_priors, np.ones(n_scales)])
        self.weights = np.concatenate([1 / model.variances, priors**-2.0])

        #: What the fit adds to each meter's given scale.
        self.scale_changes: np.ndarray = np.zeros(network.n_meters) if start is None else start.scale_changes
        gravity = np.zeros(network.n_stations) if start is None else start.gravity
        for iteration in range(_MAX_GAUSS_NEWTON_STEPS):
            self._solve_linearized(gravity)
            if not network.estimates_scales:
                break
            step = self.solution[self._scale_columns]
            self.scale_changes = self.scale_changes + step
            # The first step from a gravity of zero is zero too, though nothing has converged.
            has_gravity = iteration > 0 or gravity.any()
            if has_gravity and np.abs(step).max() < 1e-8:
                break
            gravity = self.gravity

    def _design_matrix(self, gravity: np.ndarray) -> csr_array:
        """The derivatives of the rows by the unknowns. Those by the scales are taken at the stations' `gravity`."""
        network = self.network
        occupations = np.arange(network.n_occupations)
        bases = np.arange(network.n_occupations, network.n_observations)
        unknowns = np.arange(self._scale_columns.stop)
        drift_columns = unknowns[self._drift_columns].reshape(network.n_segments, -1)

        # Each block is rows, columns and values that broadcast against each other.
        blocks: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [
            (occupations, network.station, 1.0),
            (occupations[:, None], drift_columns[network.segment], network.drift_basis),
            (bases, network.station_keys.get_indexer(network.bases["key"]), 1.0),
        ]
        for column, row in enumerate(self.model.tare_priors, self._tare_columns.start):
            blocks.append((network.rest_of_segment(row), column, 1.0))
        if network.estimates_scales:
            # With the readings themselves in this column, a scale of zero would fit everything.
            derivatives = -network.less_segment_means(gravity[network.station])
            blocks.append((occupations, self._scale_columns.start + network.meter, derivatives))
        # The stations and the offsets have no prior.
        with_prior = np.concatenate([drift_columns[:, 1:].ravel(), unknowns[self._tare_columns.start :]])
        blocks.append((network.n_observations + np.arange(with_prior.size), with_prior, 1.0))

        entries = [np.broadcast_arrays(*block) for block in blocks]
        rows, columns, values = (np.concatenate(arrays, axis=None) for arrays in zip(*entries, strict=True))
        return coo_array((values, (rows, columns)), (self.weights.size, unknowns.size)).tocsr()

    def _solve_linearized(self, gravity: np.ndarray) -> None:
        network = self.network
        self.design = self._design_matrix(gravity)
        tare_rows = tuple(self.model.tare_priors)
        if tare_rows not in network.pattern_cache:
            network.pattern_cache = {tare_rows: SparsityPattern(self.design)}
        self._normal_equations = NormalEquations(network.pattern_cache[tare_rows], self.design, self.weights)

        values = np.zeros(self.weights.size)
        values[: network.n_observations] = network.observations
        readings = network.less_segment_means(network.occupations["meter_reading"].to_numpy())
        values[: network.n_occupations] += self.scale_changes[network.meter] * readings
        self.solution = self.solution_for(values)
        # A step of iterative refinement wins back what rounding lost.
        self.solution += self.solution_for(values - self.design @ self.solution)
        #: Of each row, observed less adjusted, mGal.
        self.residuals = values - self.design @ self.solution

    def solution_for(self, values: np.ndarray) -> np.ndarray:
        """The unknowns that other values of the rows would give, N⁻¹AᵀW·values. There may be several columns."""
        return self._normal_equations.solve(self.design.T @ (values.T * self.weights).T)

    def weighted_residuals_for(self, values: np.ndarray) -> np.ndarray:
        """The residuals that other values of the rows would leave, times the weights. There may be several columns."""
        residuals = values - self.design @ self.solution_for(values)
        return (residuals.T * self.weights).T

    def _standard_errors(self, columns: slice) -> np.ndarray:
        return np.sqrt(np.abs(self._normal_equations.variances[columns]))

    @property
    def gravity(self) -> np.ndarray:
        """Each station's gravity less the network's `reference_gravity`, mGal."""
        return self.solution[self._gravity_columns]

    @property
    def gravity_errors(self) -> np.ndarray:
        return self._standard_errors(self._gravity_columns)

    @property
    def drift_coefficients(self) -> np.ndarray:
        """A row for each segment, with the coefficients of its `drift_basis`, mGal. The first is the offset."""
        return self.solution[self._drift_columns].reshape(self.network.n_segments, -1)

    @property
    def drift_errors(self) -> np.ndarray:
        return self._standard_errors(self._drift_columns).reshape(self.network.n_segments, -1)

    @property
    def tares(self) -> dict[int, float]:
        """The size of each tare, mGal, by the occupation that it comes before."""
        return dict(zip(self.model.tare_priors, self.solution[self._tare_columns].tolist(), strict=True))

    @property
    def scale_errors(self) -> np.ndarray:
        """The standard error of each meter's scale; 0 if the scales are given."""
        if not self.network.estimates_scales:
            return np.zeros(self.network.n_meters)
        return self._standard_errors(self._scale_columns)

    @cached_property
    def redundancy(self) -> np.ndarray:
        """The redundancy number of each observation: the share of an error in it that shows in its residual."""
        leverage = self.weights * self._normal_equations.adjusted_variances
        return np.clip(1 - leverage, 0, 1)[: self.network.n_observations]

    @cached_property
    def scores(self) -> np.ndarray:
        """The studentized residual of each observation; NaN where no other observation checks it."""
        network = self.network
        # A fixed base has so large a weight that its redundancy is tiny even where other bases check it.
        min_redundancy = np.where(np.arange(network.n_observations) < network.n_occupations, 1e-3, 1e-8)
        variances = np.where(self.redundancy > min_redundancy, self.model.variances * self.redundancy, np.nan)
        return self.residuals[: network.n_observations] / np.sqrt(variances)


def _following(columns: slice, count: int) -> slice:
    return slice(columns.stop, columns.stop + count)
