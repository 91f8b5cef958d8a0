"""Sparse normal equations by Cholesky's method: their solution, and the parts of their inverse that the errors need.

SciPy has no sparse Cholesky factor, and none of its solvers gives Takahashi's selected inverse. With the normal matrix
N = L·D·Lᵀ, its inverse Z is

    Zᵢⱼ = δᵢⱼ / Dⱼ − Σₖ Zᵢₖ·Lₖⱼ,    over the k > j where L has an entry,

which needs Z only where L has entries.

The first columns of L are sparse. Column j is at starts[j]:starts[j + 1] of `rows` and of the values, with its diagonal
first. The last columns are nearly full, and go to LAPACK as one dense `block`. There block[k, i] is row i of column k,
both counted from the first dense column.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from gba_xr.jit.compiler import kernel

#: Up to this many unknowns, all columns are in the dense block, which needs no compiled kernel.
_MAX_ALL_DENSE = 700


@kernel
def _factorize(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, block: np.ndarray) -> None:
    """Overwrite the sparse columns of N with those of L and D, and leave their Schur complement in the block."""
    n_sparse = starts.size - 1
    for j in range(n_sparse):
        end = starts[j + 1]
        for p in range(starts[j] + 1, end):
            k = rows[p]
            multiplier = values[p] / values[starts[j]]
            q = starts[min(k, n_sparse)]  # walks down column k as s walks down column j
            for s in range(p, end):
                if k >= n_sparse:
                    block[k - n_sparse, rows[s] - n_sparse] -= multiplier * values[s]
                    continue
                while rows[q] != rows[s]:
                    q += 1
                values[q] -= multiplier * values[s]
            values[p] = multiplier


@kernel
def _selected_inverse(
    starts: np.ndarray, rows: np.ndarray, factor: np.ndarray, inverse: np.ndarray, block: np.ndarray
) -> None:
    """Fill the sparse columns of Z by Takahashi's recurrence, from last to first. `block` holds Z's dense block."""
    n_sparse = starts.size - 1
    for j in range(n_sparse - 1, -1, -1):
        end = starts[j + 1]
        diagonal = 1 / factor[starts[j]]
        for p in range(starts[j] + 1, end):
            k = rows[p]
            q = starts[min(k, n_sparse)]
            for s in range(p, end):
                while k < n_sparse and rows[q] != rows[s]:
                    q += 1
                z_ik = inverse[q] if k < n_sparse else block[k - n_sparse, rows[s] - n_sparse]
                inverse[p] -= z_ik * factor[s]
                if s > p:
                    inverse[s] -= z_ik * factor[p]
            diagonal -= factor[p] * inverse[p]
        inverse[starts[j]] = diagonal


@kernel
def _substitute(starts: np.ndarray, rows: np.ndarray, factor: np.ndarray, x: np.ndarray, forward: bool) -> None:
    """Forward or back substitution with the sparse columns of L, in place. Each column of x is a right-hand side."""
    for step in range(starts.size - 1):
        j = step if forward else starts.size - 2 - step
        for p in range(starts[j] + 1, starts[j + 1]):
            target, source = (x[rows[p]], x[j]) if forward else (x[j], x[rows[p]])
            for side in range(x.shape[1]):
                target[side] -= factor[p] * source[side]


class SparsityPattern:
    """The symbolic factorization, which serves all weights: the order of the unknowns, and where L has entries.

    N is a sum of products of two entries in one row of the design matrix. The pattern lists those pairs, and the slot
    to which each product adds. Slots number the entries of the sparse columns, and then those of the dense block.
    """

    def __init__(self, design: csr_array) -> None:
        n_unknowns = design.shape[1]
        #: The column of the factor that each unknown has.
        self.permutation = np.arange(n_unknowns)
        self.starts = np.zeros(1, np.int64)
        self.rows = np.zeros(0, np.int64)
        if n_unknowns > _MAX_ALL_DENSE:
            self._order_by_minimum_degree(design)
        self.n_sparse = self.starts.size - 1
        self.n_dense = n_unknowns - self.n_sparse

        # Each entry is paired with itself and with the later entries of its row.
        entries = np.arange(design.nnz)
        entry_rows = np.repeat(np.arange(design.shape[0]), np.diff(design.indptr))
        n_partners = design.indptr[entry_rows + 1] - entries
        first_pair = np.cumsum(n_partners) - n_partners
        #: For each pair, its two indices into the design matrix's data, and its row.
        self.left = np.repeat(entries, n_partners)
        self.right = self.left + np.arange(self.left.size) - np.repeat(first_pair, n_partners)
        self.pair_rows = entry_rows[self.left]

        pair_columns = self.permutation[design.indices[[self.left, self.right]]]
        self.pair_slots = self._slots(*np.sort(pair_columns, axis=0))
        self.diagonal_slots = self._slots(self.permutation, self.permutation)

    def _order_by_minimum_degree(self, design: csr_array) -> None:
        """SuperLU orders and factorizes a matrix of N's pattern, in whose factor no entry can cancel."""
        n_unknowns = design.shape[1]
        incidence = csr_array((np.ones(design.nnz), design.indices, design.indptr), design.shape)
        adjacency = incidence.T @ incidence
        laplacian = (diags_array(1.000001 * adjacency.sum(0)) - adjacency).tocsc()
        factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        lower = factors.L.sorted_indices()
        is_half_full = np.diff(lower.indptr) > 0.5 * (n_unknowns - np.arange(n_unknowns))
        first_dense = int(np.argmax(is_half_full))
        self.permutation = factors.perm_c.astype(np.int64)
        self.starts = lower.indptr[: first_dense + 1].astype(np.int64)
        self.rows = lower.indices[: self.starts[-1]].astype(np.int64)

    def _slots(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """The slots of entries of the lower triangle."""
        n_unknowns = self.permutation.size
        entry_columns = np.repeat(np.arange(self.n_sparse), np.diff(self.starts))
        sparse_slots = np.searchsorted(entry_columns * n_unknowns + self.rows, column * n_unknowns + row)
        dense_slots = self.rows.size + (column - self.n_sparse) * self.n_dense + row - self.n_sparse
        return np.where(column < self.n_sparse, sparse_slots, dense_slots)


class NormalEquations:
    """The factorized normal matrix N = AᵀWA, of a design matrix A and the weights W of its rows."""

    def __init__(self, pattern: SparsityPattern, design: csr_array, weights: np.ndarray) -> None:
        self._pattern = pattern
        n_entries = pattern.rows.size
        block_shape = (pattern.n_dense, pattern.n_dense)
        products = design.data[pattern.left] * design.data[pattern.right]
        normal = np.bincount(pattern.pair_slots, products * weights[pattern.pair_rows], n_entries + pattern.n_dense**2)

        self._sparse_factor = normal[:n_entries]
        block = normal[n_entries:].reshape(block_shape)
        if pattern.n_sparse:
            _factorize(pattern.starts, pattern.rows, self._sparse_factor, block)
        self._dense_factor, failed = lapack.dpotrf(block.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("The normal equations are singular.")

        dense_inverse, _ = lapack.dpotri(self._dense_factor, lower=1)
        inverse = np.concatenate([np.zeros(n_entries), dense_inverse.ravel("F")])
        if pattern.n_sparse:
            inverse_block = inverse[n_entries:].reshape(block_shape)
            _selected_inverse(pattern.starts, pattern.rows, self._sparse_factor, inverse, inverse_block)
        #: The variance of each unknown: the diagonal of N⁻¹.
        self.variances = inverse[pattern.diagonal_slots]
        multiplicity = np.where(pattern.left == pattern.right, 1, 2)
        terms = products * inverse[pattern.pair_slots] * multiplicity
        #: The variance of each row's adjusted value: the diagonal of A·N⁻¹·Aᵀ.
        self.adjusted_variances = np.bincount(pattern.pair_rows, terms, design.shape[0])

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """N⁻¹ times a vector, or times each column of a matrix."""
        pattern = self._pattern
        n_sparse = pattern.n_sparse
        x = np.empty((len(right_side), right_side.size // len(right_side)))
        x[pattern.permutation] = right_side.reshape(x.shape)
        if n_sparse:
            _substitute(pattern.starts, pattern.rows, self._sparse_factor, x, True)
            x[:n_sparse] /= self._sparse_factor[pattern.starts[:-1], None]
        x[n_sparse:] = lapack.dpotrs(self._dense_factor, x[n_sparse:], lower=1)[0]
        if n_sparse:
            _substitute(pattern.starts, pattern.rows, self._sparse_factor, x, False)
        return x[pattern.permutation].reshape(right_side.shape)
