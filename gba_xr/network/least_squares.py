"""The observation equations of a network, and their solution by weighted least squares.

    scale·reading − tide + gradient·sensor height = gravity + offset + drift + tares + residual

The rows are the occupations, the bases, and a weak prior of zero for each drift term, tare and change of scale. By
those the equations always have a solution, and what the readings cannot determine shows as a large error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.sparse import coo_array, csr_array

from gba_xr.network.cholesky import Normal, Pattern

#: The error of a base that is held fixed, and the prior of a drift term that is left to the readings; mGal.
FIXED, VAGUE = 1e-4, 100.0


class Network:
    """Occupations, in the order of their segments and times, and bases. Their `value` is for the scales given."""

    def __init__(self, occupations: pd.DataFrame, bases: pd.DataFrame, degree: int, finds_scales: bool) -> None:
        self.occupations, self.bases, self.degree, self.finds_scales = occupations, bases, degree, finds_scales
        self.count = len(occupations)
        self.station, self.keys = pd.factorize(occupations["key"])
        self.segment, self.segments = pd.factorize(occupations["segment"])
        self.meter, self.meters = pd.factorize(occupations["meter"])
        self.starts = np.searchsorted(self.segment, np.arange(self.segments.size + 1))
        days = occupations["days"].to_numpy()
        self.first_day = days[self.starts[:-1]]
        self.hours = 24 * (days[self.starts[1:] - 1] - self.first_day)
        self.terms = self.legendre(self.segment, days)
        #: Small numbers keep their digits.
        self.level = float(bases["gravity"].mean())
        self.values = np.concatenate([self.centred(occupations["value"].to_numpy()), bases["gravity"] - self.level])
        self.patterns: dict[tuple[int, ...], Pattern] = {}

    def legendre(self, segment: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The offset's and the drift's polynomials, on a time that runs from −1 to 1 in each segment."""
        hours = self.hours[segment]
        return legvander((48 * (days - self.first_day[segment]) - hours) / np.maximum(hours, 1 / 60), self.degree)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(self.segment, values) / np.diff(self.starts))[self.segment]

    def members(self, segment: int) -> np.ndarray:
        return np.arange(self.starts[segment], self.starts[segment + 1])

    def from_on(self, occupation: int) -> np.ndarray:
        return np.arange(occupation, self.starts[self.segment[occupation] + 1])


@dataclass(frozen=True, eq=False)
class Assumptions:
    #: Of each occupation and base.
    variances: np.ndarray
    #: For each segment, the prior of each drift term, mGal.
    drifts: np.ndarray
    #: For each occupation that a tare may come before, the tare's prior, mGal.
    tares: dict[int, float]


class Fit:
    """`start` is an earlier fit. Scales are found by Gauss-Newton steps from there."""

    def __init__(self, network: Network, assumed: Assumptions, start: "Fit | None" = None) -> None:
        self.network, self.assumed = network, assumed
        meters = network.meters.size
        sizes = [network.keys.size, network.segments.size * (network.degree + 1), len(assumed.tares)]
        self._ends = np.cumsum([*sizes, meters * network.finds_scales])
        priors: list[Any] = [
            assumed.drifts.ravel(),
            list(assumed.tares.values()),
            np.ones(meters * network.finds_scales),
        ]
        self.weights = np.concatenate([1 / assumed.variances, np.concatenate(priors) ** -2.0])
        #: What is added to each meter's scale.
        self.changes: np.ndarray = np.zeros(meters) if start is None else start.changes
        gravity = np.zeros(network.keys.size) if start is None else start.gravity
        for _ in range(20):
            self._solve(gravity)
            if not network.finds_scales:
                break
            step = self.solution[self._ends[2] :]
            self.changes = self.changes + step
            if gravity.any() and np.abs(step).max() < 1e-8:
                break
            gravity = self.gravity + 1e-300

    def _design(self, gravity: np.ndarray) -> csr_array:
        net, rows, (stations, drifts, tares, size) = self.network, np.arange(self.network.count), self._ends
        width = net.degree + 1
        entries: list[tuple[Any, Any, Any]] = [
            (rows, net.station, 1.0),
            (rows[:, None], stations + width * net.segment[:, None] + np.arange(width), net.terms),
            (net.count + np.arange(len(net.bases)), net.keys.get_indexer(net.bases["key"]), 1.0),
            *((net.from_on(start), drifts + number, 1.0) for number, start in enumerate(self.assumed.tares)),
        ]
        if net.finds_scales:  # The readings themselves in this column would let a scale of zero fit everything.
            entries.append((rows, tares + net.meter, -net.centred(gravity[net.station])))
        free = np.arange(stations, size)
        free = free[(free >= drifts) | ((free - stations) % width > 0)]
        entries.append((net.values.size + np.arange(free.size), free, 1.0))
        row, column, value = (
            np.concatenate([a.ravel() for a in part])
            for part in zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
        )
        return coo_array((value, (row, column)), (self.weights.size, size)).tocsr()

    def _solve(self, gravity: np.ndarray) -> None:
        net, tares = self.network, tuple(self.assumed.tares)
        self.design = self._design(gravity)
        if tares not in net.patterns:
            net.patterns = {tares: Pattern(self.design)}
        self._normal = Normal(net.patterns[tares], self.design, self.weights)
        values = np.concatenate([net.values, np.zeros(self.weights.size - net.values.size)])
        values[: net.count] += self.changes[net.meter] * net.centred(net.occupations["meter_reading"].to_numpy())
        self.solution = self.response(values)
        self.solution += self.response(values - self.design @ self.solution)  # wins back what rounding lost
        self.residuals = values - self.design @ self.solution

    def response(self, values: np.ndarray) -> np.ndarray:
        """The unknowns that some values of the rows would give; there may be several columns of them."""
        return self._normal.solve(self.design.T @ (values.T * self.weights).T)

    def unexplained(self, values: np.ndarray) -> np.ndarray:
        """The weighted residuals that they would leave."""
        return ((values - self.design @ self.response(values)).T * self.weights).T

    def _part(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        part = slice(self._ends[number - 1] if number else 0, self._ends[number])
        return self.solution[part], np.sqrt(np.abs(self._normal.variances[part]))

    @property
    def gravity(self) -> np.ndarray:
        """Less the network's level."""
        return self._part(0)[0]

    @property
    def errors(self) -> np.ndarray:
        return self._part(0)[1]

    @property
    def drifts(self) -> np.ndarray:
        """The values and the errors; for each segment, of its offset and drift terms."""
        return np.reshape(self._part(1), (2, self.network.segments.size, -1))

    @property
    def tares(self) -> dict[int, float]:
        return dict(zip(self.assumed.tares, self._part(2)[0].tolist(), strict=True))

    @property
    def scale_errors(self) -> np.ndarray:
        return self._part(3)[1] if self.network.finds_scales else 0 * self.changes

    @cached_property
    def redundancy(self) -> np.ndarray:
        """For each occupation and base, the share of an error in it that shows in its residual."""
        return np.clip(1 - self.weights * self._normal.predicted_variances, 0, 1)[: self.network.values.size]

    @cached_property
    def scores(self) -> np.ndarray:
        """The studentized residuals. NaN where nothing checks the row."""
        count = self.network.values.size
        spread = self.assumed.variances * self.redundancy
        is_checked = self.redundancy > np.where(np.arange(count) < self.network.count, 1e-3, 1e-8)
        return self.residuals[:count] / np.sqrt(np.where(is_checked, spread, np.nan))
