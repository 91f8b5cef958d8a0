"""Vecchia's (1988) approximation: each station is conditioned on a few that come before it, from coarse to fine.

That gives a sparse factor B of the inverse covariance, C⁻¹ ≈ BᵀB. It serves to estimate the variances, to test the
stations and to precondition the solver. The same conditioning gives the error of a prediction.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gba_xr.gridding.covariance import Covariance, Points, along_line, lift, poisson
from gba_xr.gridding.threads import in_parallel, slices
from gba_xr.jit.compiler import inline, kernel

#: Each station is conditioned on so many.
PREDECESSORS = 30
#: The kernel works on so many stations at once, so that its innermost loops are vectors.
LANES = 32
#: The columns of a table of points, after the three of the direction.
_HEIGHT, _CLEARANCE, _ALONG, _NOISE = 3, 4, 5, 6
#: Bits of each coordinate in a Morton code.
_BITS = 21


def coarse_to_fine(places: np.ndarray) -> np.ndarray:
    """An order that takes one station from each cube that has none yet, in cubes that halve."""
    cells = ((places - places.min(0)) * ((2**_BITS - 1) / max(np.ptp(places, axis=0).max(), 1e-3))).astype(np.int64)
    codes = np.zeros(len(places), np.int64)
    for bit in range(_BITS):
        codes |= ((cells >> bit) & 1) @ (np.array([1, 2, 4]) << (3 * bit))
    by_code = np.argsort(codes, kind="stable")
    # A station is the first in a cube as large as the highest bit in which its code differs from the last one's.
    differences = np.append(2**62, codes[by_code[1:]] ^ codes[by_code[:-1]])
    sizes = (np.frexp(differences.astype(float))[1] + 2) // 3
    shuffled = np.random.default_rng(0).permutation(len(places))
    return by_code[shuffled[np.argsort(-sizes[shuffled], kind="stable")]]


def predecessors(places: np.ndarray) -> np.ndarray:
    """For each station, the nearest of those before it. −1 stands for none."""
    count = len(places)
    result = np.full((count, PREDECESSORS), -1, np.int32)

    def search(rows: slice) -> None:
        tree = trees[np.searchsorted(ends, rows.start, "right")]
        waiting, reach = np.arange(rows.start, rows.stop), PREDECESSORS * 4 // 3
        while waiting.size:  # at the start of a cluster the nearest are mostly later ones, so the search goes on
            nearest = tree.query(places[waiting], min(reach, tree.n))[1].reshape(waiting.size, -1)
            is_earlier = nearest < waiting[:, None]
            ranks = is_earlier.cumsum(1)
            row, column = np.nonzero(is_earlier & (ranks <= PREDECESSORS))
            result[waiting[row], ranks[row, column] - 1] = nearest[row, column]
            waiting = waiting[ranks[:, -1] < np.minimum(waiting, PREDECESSORS)]
            reach *= 2

    ends = [min(64, count)]
    while ends[-1] < count:
        ends.append(min(int(1.25 * ends[-1]), count))
    trees = in_parallel(lambda end: KDTree(places[:end], balanced_tree=False), ends)
    starts = [0, *ends[:-1]]
    in_parallel(search, [rows for start, end in zip(starts, ends, strict=True) for rows in slices(start, end, 8192)])
    return result


def as_table(points: Points, along: np.ndarray | float = 0.0, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """A row for each point, as the kernel reads them. `noise` is the variance that it is known to have."""
    table = np.empty((len(points), _NOISE + 1))
    table[:, :_HEIGHT] = points.directions
    table[:, _HEIGHT], table[:, _CLEARANCE] = points.heights, points.clearances
    table[:, _ALONG], table[:, _NOISE] = along, noise
    return table


@inline
def _add_product(total: np.ndarray, sign: float, first: np.ndarray, second: np.ndarray) -> None:
    for lane in range(LANES):
        total[lane] += sign * first[lane] * second[lane]


@inline
def _scale(values: np.ndarray, factor: np.ndarray) -> None:
    for lane in range(LANES):
        values[lane] *= factor[lane]


@kernel
def _fill(
    rows: np.ndarray,
    scales: np.ndarray,
    depths: np.ndarray,
    columns: np.ndarray,
    lengths: np.ndarray,
    lifts: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """blocks[part, pair, lane] is each part's covariance in the lower triangle of each lane's set of points."""
    for layer in range(depths.size):
        for i in range(rows.shape[1]):
            height, own, scale = rows[columns[layer], i], lifts[layer, i], scales[layer, i]
            for lane in range(LANES):
                own[lane] = lift(height[lane], depths[layer])
                scale[lane] *= (1.0 - own[lane]) ** 2
    q, pair = lifts[-1, 0], 0
    for i in range(rows.shape[1]):
        for j in range(i + 1):
            x, y, z = rows[0], rows[1], rows[2]
            for lane in range(LANES):
                dx, dy, dz = x[i, lane] - x[j, lane], y[i, lane] - y[j, lane], z[i, lane] - z[j, lane]
                q[lane] = dx * dx + dy * dy + dz * dz
            for layer in range(depths.size):
                out, first, second = blocks[layer, pair], lifts[layer, i], lifts[layer, j]
                first_scale, second_scale = scales[layer, i], scales[layer, j]
                for lane in range(LANES):
                    out[lane] = first_scale[lane] * second_scale[lane] * poisson(q[lane], first[lane], second[lane])
            for part in range(lengths.size):
                out, first, second = blocks[depths.size + part, pair], rows[_ALONG, i], rows[_ALONG, j]
                first_scale, second_scale = scales[depths.size + part, i], scales[depths.size + part, j]
                inverse = 1 / lengths[part]
                for lane in range(LANES):
                    out[lane] = (
                        first_scale[lane] * second_scale[lane] * along_line((first[lane] - second[lane]) * inverse)
                    )
            pair += 1


@kernel
def _factorise(root: np.ndarray, last_row: np.ndarray) -> None:
    """Cholesky's factor in place, with its diagonal inverted; and the last row of its inverse."""
    size = last_row.shape[0]
    for i in range(size):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            other, entry = j * (j + 1) // 2, root[row + j]
            for k in range(j):
                _add_product(entry, -1.0, root[row + k], root[other + k])
            if j < i:
                _scale(entry, root[other + j])
        diagonal = root[row + i]
        for lane in range(LANES):
            diagonal[lane] = 1 / math.sqrt(max(diagonal[lane], 1e-30))
            last_row[i, lane] = 1.0 if i == size - 1 else 0.0
    for i in range(size - 1, -1, -1):
        row = i * (i + 1) // 2
        _scale(last_row[i], root[row + i])
        for k in range(i):
            _add_product(last_row[k], -1.0, root[row + k], last_row[i])


@kernel
def _apply(blocks: np.ndarray, vector: np.ndarray, root: np.ndarray, whiten: bool, out: np.ndarray) -> None:
    """Add each block times the vector to the first rows of `out`. Then, if asked, solve all its rows by the factor."""
    for part in range(out.shape[0]):
        result = out[part]
        for i in range(vector.shape[0]):
            row = i * (i + 1) // 2
            for j in range(i + 1 if part < blocks.shape[0] else 0):
                _add_product(result[i], 1.0, blocks[part, row + j], vector[j])
                if j < i:
                    _add_product(result[j], 1.0, blocks[part, row + j], vector[i])
        for i in range(vector.shape[0] if whiten else 0):
            row = i * (i + 1) // 2
            for k in range(i):
                _add_product(result[i], -1.0, root[row + k], result[k])
            _scale(result[i], root[row + i])


class Conditioning:
    """Condition points on sets of stations, LANES points at a time. It holds the kernels' work arrays."""

    def __init__(self, covariance: Covariance, table: np.ndarray, scales: np.ndarray | None, members: int) -> None:
        """`scales` has each layer's local factor on the standard deviation, at each station."""
        self._covariance, self._table, self._scales = covariance, table, scales
        size, parts, layers = members + 1, covariance.variances.size - 1, covariance.depths.size
        self._columns = np.where(covariance.is_draped, _CLEARANCE, _HEIGHT)
        self._deviations = np.sqrt(
            covariance.variances[:-1] * np.append(covariance.normalisation, [1] * (parts - layers))
        )
        self._diagonal = np.arange(size) * (np.arange(size) + 3) // 2
        self._rows, self._lifts = np.empty((_NOISE + 1, size, LANES)), np.empty((layers + 1, size, LANES))
        self._amplitudes = np.empty((parts, size, LANES))
        self.blocks = np.empty((parts, size * (size + 1) // 2, LANES))
        self.root = np.empty(self.blocks.shape[1:])
        #: For the members and then the point: what they are multiplied by to give the point's standardised innovation.
        self.last_row = np.empty((size, LANES))

    def run(self, members: np.ndarray, targets: np.ndarray, target_scales: np.ndarray | None) -> None:
        """`members` index the table, with −1 for none, and `targets` are rows of a table. Spare lanes repeat."""
        lanes = np.minimum(np.arange(LANES), len(members) - 1)
        covariance, members = self._covariance, members[lanes].T
        self._rows[:, :-1] = self._table[members].transpose(2, 0, 1)
        self._rows[:, -1] = targets[lanes].T
        self._amplitudes[:] = self._deviations[:, None, None]
        if self._scales is not None and target_scales is not None:
            layers = self._amplitudes[: covariance.depths.size]
            layers[:, :-1] *= self._scales[members].transpose(2, 0, 1)
            layers[:, -1] *= target_scales[lanes].T
        if members.min() < 0:
            self._amplitudes[:, :-1] *= members >= 0
        _fill(
            self._rows,
            self._amplitudes,
            covariance.depths,
            self._columns,
            covariance.line_lengths,
            self._lifts,
            self.blocks,
        )
        self.blocks.sum(0, out=self.root)
        self.root[self._diagonal] = (
            self.root[self._diagonal] * (1 + 1e-12) + self._rows[_NOISE] + covariance.white_noise
        )
        _factorise(self.root, self.last_row)

    def shares(self) -> np.ndarray:
        """Each part's share of the innovation's variance, by part and lane."""
        products = np.zeros(self._amplitudes.shape)
        _apply(self.blocks, self.last_row, self.root, False, products)
        return np.einsum("pil,il->pl", products, self.last_row)

    def whitened(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L⁻¹·Cₚ·b for each part and the white noise, and L⁻¹·values. L is the factor, and b the last row."""
        products = np.zeros((len(self.blocks) + 2, *self.last_row.shape))
        products[-2] = self._covariance.white_noise * self.last_row
        products[-1, :, : len(values)] = values.T
        _apply(self.blocks, self.last_row, self.root, True, products)
        return products[:-1, :, : len(values)], products[-1, :, : len(values)]


@dataclass(frozen=True, eq=False)
class InverseFactor:
    """B. Row i gives station i's innovation: its value less what its predecessors predict, over the expected size."""

    matrix: sparse.csr_array
    #: Each part's share of each innovation's variance, if that was asked for.
    shares: np.ndarray

    @classmethod
    def of(
        cls,
        covariance: Covariance,
        table: np.ndarray,
        earlier: np.ndarray,
        scales: np.ndarray | None = None,
        with_shares: bool = False,
    ) -> "InverseFactor":
        count, size = len(table), PREDECESSORS + 1
        entries = np.empty((count, size))
        shares = np.empty((count, covariance.variances.size - 1 if with_shares else 0), np.float32)

        def fill(part: slice) -> None:
            conditioning = Conditioning(covariance, table, scales, PREDECESSORS)
            for rows in slices(part.start, part.stop, LANES):
                conditioning.run(earlier[rows], table[rows], None if scales is None else scales[rows])
                entries[rows] = conditioning.last_row.T[: rows.stop - rows.start]
                if with_shares:
                    shares[rows] = conditioning.shares().T[: rows.stop - rows.start]

        in_parallel(fill, slices(0, count, 1024))
        columns = np.column_stack([earlier.clip(0), np.arange(count, dtype=np.int32)])
        starts = np.arange(count + 1, dtype=np.int32) * size
        return cls(sparse.csr_array((entries.ravel(), columns.ravel(), starts), (count, count)), shares)

    def precision_times(self, values: np.ndarray) -> np.ndarray:
        """C⁻¹·values."""
        return self.matrix.T @ (self.matrix @ values)

    @cached_property
    def precision_diagonal(self) -> np.ndarray:
        """Its inverse is the variance of each station's value less what all the others predict."""
        count, matrix = self.matrix.shape[0], self.matrix
        parts = slices(0, matrix.data.size, 4_000_000)  # bincount would copy them all
        return np.sum([np.bincount(matrix.indices[part], matrix.data[part] ** 2, count) for part in parts], axis=0)

    @property
    def innovation_variances(self) -> np.ndarray:
        return self.matrix.data[PREDECESSORS :: PREDECESSORS + 1] ** -2


def likelihood_derivatives(
    covariance: Covariance, table: np.ndarray, earlier: np.ndarray, values: np.ndarray, sample: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Fisher's information of the sample's conditional likelihoods, in the variances' logarithms."""

    def terms_of(part: slice) -> tuple[np.ndarray, np.ndarray]:
        conditioning = Conditioning(covariance, table, None, PREDECESSORS)
        gradient = np.zeros(covariance.variances.size)
        information = np.zeros((gradient.size, gradient.size))
        for rows in slices(part.start, part.stop, LANES):
            stations, members = sample[rows], earlier[sample[rows]]
            conditioning.run(members, table[stations], None)
            terms, white = conditioning.whitened(np.column_stack([values[members] * (members >= 0), values[stations]]))
            shares, innovation = terms[:, -1], white[-1]
            terms = terms[:, :-1].reshape(len(terms), -1)
            gradient += shares @ (innovation**2 - 1) / 2 + terms @ (white[:-1] * innovation).ravel()
            information += shares @ shares.T / 2 + terms @ terms.T
        return gradient, information

    gradients, informations = zip(*in_parallel(terms_of, slices(0, sample.size, 192)), strict=True)
    return np.sum(gradients, axis=0), np.sum(informations, axis=0)
