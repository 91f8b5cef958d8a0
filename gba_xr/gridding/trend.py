"""What is solved for beside the field, by generalized least squares: a constant, a slope on height, and offsets."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from gba_xr.gridding.stations import Stations
from gba_xr.gridding.vecchia import InverseFactor

#: With fewer stations than this, an offset cannot be told from a blunder.
FEWEST = 3
#: A slope on height counts if it is so many standard errors.
_SIGNIFICANT = 3.0


@dataclass(frozen=True, eq=False)
class Groups:
    """Stations of one group share an offset."""

    #: For each station.
    numbers: np.ndarray
    #: For each group: its readings, and the group that it is measured against. That is the largest that it is tied
    #: to, which may be itself.
    counts: np.ndarray
    references: np.ndarray

    @classmethod
    def of(cls, stations: Stations, numbers: np.ndarray, counts: np.ndarray) -> "Groups":
        """Two groups are tied where a station of each is among the nearest to the other."""
        neighbours = stations.neighbours
        station, rank = np.nonzero(numbers[neighbours] != numbers[:, None])
        other = neighbours[station, rank]
        is_tie = (neighbours[other] == station[:, None]).any(1)
        first, second = numbers[station], numbers[other]
        is_tie &= (counts[first] >= FEWEST) & (counts[second] >= FEWEST)
        links = sparse.coo_array((np.ones(is_tie.sum(), bool), (first[is_tie], second[is_tie])), (counts.size,) * 2)
        components = connected_components(links, directed=False)[1]
        by_size = np.argsort(-counts, kind="stable")
        largest = by_size[np.unique(components[by_size], return_index=True)[1]]
        return cls(numbers, counts, largest[components])

    @property
    def is_tied(self) -> np.ndarray:
        return np.bincount(self.references)[self.references] > 1


@dataclass(frozen=True, eq=False)
class Trend:
    constant: float
    #: In the values' unit for each metre of the ground's height, and its standard error. Zero if it is not significant.
    slope: float
    slope_error: float
    #: For each group, against its reference.
    offsets: np.ndarray
    offset_errors: np.ndarray
    at_stations: np.ndarray


def fit_trend(
    factor: InverseFactor,
    values: np.ndarray,
    relief: np.ndarray | None,
    least_slope: float,
    groups: Groups | None,
    is_straggler: np.ndarray,
) -> Trend:
    """`relief` is the height of the ground about its mean. A slope under `least_slope` is left to the field.

    A straggler says nothing of the level around the survey, though the likelihood would give it the most weight.
    """
    fixed = np.column_stack([np.ones(values.size), *([] if relief is None else [relief])])
    design, observed = factor.matrix @ fixed, factor.matrix @ values
    offsets = offset_errors = np.zeros(0 if groups is None else groups.counts.size)
    at_stations = np.zeros(values.size)
    if groups is not None:
        offsets, offset_errors = _offsets(factor, design, observed, groups)
        at_stations = offsets[groups.numbers]
        observed = observed - factor.matrix @ at_stations

    design, observed = design[~is_straggler], observed[~is_straggler]
    covariance = np.linalg.pinv(design.T @ design, hermitian=True)
    coefficients = covariance @ (design.T @ observed)
    if relief is None:
        return Trend(float(coefficients[0]), 0.0, 0.0, offsets, offset_errors, at_stations + coefficients[0])
    slope, slope_error = float(coefficients[1]), float(np.sqrt(covariance[1, 1]))
    if abs(slope) < max(_SIGNIFICANT * slope_error, least_slope):
        return fit_trend(factor, values, None, least_slope, groups, is_straggler)
    at_stations = at_stations + fixed @ coefficients
    return Trend(float(coefficients[0]), slope, slope_error, offsets, offset_errors, at_stations)


def _offsets(
    factor: InverseFactor, fixed: np.ndarray, observed: np.ndarray, groups: Groups
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and their standard errors, as random effects whose variance is the likeliest.

    As free constants, those of lines with no ties would take the field's own gradient across the lines.
    """
    count, tied = groups.counts.size, np.flatnonzero(groups.is_tied)
    offsets, covariance = np.zeros(count), np.zeros((count, count))
    if tied.size:
        stations = np.arange(observed.size)
        indicator = sparse.csc_array((np.ones(stations.size), (stations, groups.numbers)), (stations.size, count))
        design = factor.matrix @ indicator[:, tied]
        basis = linalg.orth(fixed)
        shared = design.T @ basis
        normal = (design.T @ design).toarray() - shared @ shared.T
        information, vectors = np.linalg.eigh(normal)
        information = information.clip(0)
        right = vectors.T @ (design.T @ observed - shared @ (basis.T @ observed))
        candidates = np.geomspace(1e-3, 1e12, 151)[:, None] / information.max()
        gains = candidates * right**2 / (1 + candidates * information) - np.log1p(candidates * information)
        likeliest = candidates[gains.sum(1).argmax()]
        offsets[tied] = vectors @ (right / (information + 1 / likeliest))
        # The errors allow for the largest variance that the data do.
        largest = candidates[gains.sum(1) > gains.sum(1).max() - 4].max()
        covariance[np.ix_(tied, tied)] = (vectors / (information + 1 / largest)) @ vectors.T

    references, variances = groups.references, covariance.diagonal()
    errors = np.sqrt(np.abs(variances + variances[references] - 2 * covariance[np.arange(count), references]))
    is_adrift = (references == np.arange(count)) & (references != groups.counts.argmax())
    return offsets - offsets[references], np.where(is_adrift, np.nan, errors)
