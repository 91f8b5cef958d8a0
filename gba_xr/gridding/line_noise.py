"""Noise that is correlated along each flight line or ship track, as filtering and drift leave it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gba_xr.gridding.covariance import Covariance
from gba_xr.gridding.stations import Stations

#: The correlation lengths, in spacings along the lines.
_LENGTHS = np.array([1.5, 4.5, 13.5, 40.5])
#: A bias is noise this long, and lines are set this far apart along one axis; m.
BIAS_LENGTH, _APART = 1e8, 1e10
#: With fewer stations on the usual line, the labels are no lines.
_FEWEST = 5


@dataclass(frozen=True, eq=False)
class Lines:
    #: For each station: its line's number, and its distance along it in metres plus a large number for each line.
    numbers: np.ndarray
    along: np.ndarray
    #: The usual distance between stations on a line, and the length of the usual line; m.
    spacing: float
    length: float
    #: Whether most lines cross or repeat another.
    are_tied: bool

    @classmethod
    def of(cls, stations: Stations, numbers: np.ndarray, rows: np.ndarray) -> "Lines | None":
        """`rows` has each station's place in the user's table, which may be its order on the line."""
        counts, places = np.bincount(numbers), stations.tree.data
        if np.median(counts[numbers]) < _FEWEST:
            return None
        along, steps, lengths = np.zeros(numbers.size), [], []
        by_line = np.lexsort((rows, numbers))
        for members in np.split(by_line, np.cumsum(counts)[:-1]):
            if members.size > 1:
                members, distances = _in_order(members, places)
                along[members[1:]] = np.cumsum(distances)
                steps.append(distances)
                lengths.append(distances.sum())
        spacing = max(float(np.median(np.concatenate(steps))), 0.01)
        is_tie = (numbers[stations.neighbours] != numbers[:, None]) & (stations.neighbour_distances < 0.75 * spacing)
        are_tied = np.unique(numbers[is_tie.any(1)]).size > np.count_nonzero(counts) / 2
        return cls(numbers, along + _APART * numbers, spacing, float(np.median(lengths)), bool(are_tied))

    @property
    def correlation_lengths(self) -> np.ndarray:
        """Only ties can tell a line's bias from the geology."""
        lengths = _LENGTHS * self.spacing
        lengths = lengths[lengths < self.length / 8]
        return np.append(lengths, BIAS_LENGTH) if self.are_tied else lengths

    def basis(self, covariance: Covariance) -> sparse.csr_array:
        """A matrix W such that W·Wᵀ is the noise's covariance. Its columns are cubic B-splines along the lines."""
        parts = [sparse.csr_array((self.along.size, 0))]
        for length, variance in zip(covariance.line_lengths, covariance.line_noise, strict=True):
            # The autocorrelation of a B-spline is nearly a Gaussian, of this standard deviation in knot spacings.
            knots, part = np.divmod(self.along / (length / 0.85), 1)
            weights = np.array(
                [(1 - part) ** 3, 3 * part**3 - 6 * part**2 + 4, 3 * (1 - part) ** 3 - 6 * (1 - part) ** 2 + 4, part**3]
            ).T
            weights *= np.sqrt(variance / (weights**2).sum(1, keepdims=True))
            columns = np.unique(knots[:, None] + np.arange(4), return_inverse=True)[1]
            parts.append(sparse.csr_array((weights.ravel(), columns.ravel(), 4 * np.arange(knots.size + 1))))
        return sparse.hstack(parts, format="csr")


def _in_order(members: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A line's stations as they are given or along its long axis, whichever path is shorter; and their steps."""
    centred = places[members] - places[members].mean(0)
    along_axis = members[np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")]
    paths = [(path, np.linalg.norm(np.diff(places[path], axis=0), axis=1)) for path in (members, along_axis)]
    return min(paths, key=lambda path: path[1].sum())
