"""Sparse normal equations: their solution, and the parts of their inverse that the errors need.

SciPy has no sparse Cholesky factor, and none of its solvers gives Takahashi's selected inverse. With N = L·D·Lᵀ,

    Zᵢⱼ = δᵢⱼ / Dⱼ − Σₖ Zᵢₖ·Lₖⱼ,    over the k > j where L has an entry,

which needs Z only where L has entries. The last columns are full, and go to LAPACK as one block.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from gba_xr.jit.compiler import kernel

#: So few unknowns are all one block, which needs no compiled kernel.
_SMALL = 700


@kernel
def _eliminate(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, block: np.ndarray) -> None:
    """Each column has its diagonal first. block[k, i] is row i of column k, both counted from the block's first."""
    first = starts.size - 1
    for j in range(first):
        end = starts[j + 1]
        for p in range(starts[j] + 1, end):
            k, ratio = rows[p], values[p] / values[starts[j]]
            q = starts[min(k, first)]
            for s in range(p, end):
                if k >= first:
                    block[k - first, rows[s] - first] -= ratio * values[s]
                    continue
                while rows[q] != rows[s]:
                    q += 1
                values[q] -= ratio * values[s]
            values[p] = ratio


@kernel
def _invert(starts: np.ndarray, rows: np.ndarray, factor: np.ndarray, inverse: np.ndarray, block: np.ndarray) -> None:
    first = starts.size - 1
    for j in range(first - 1, -1, -1):
        end, diagonal = starts[j + 1], 1 / factor[starts[j]]
        for p in range(starts[j] + 1, end):
            k = rows[p]
            q = starts[min(k, first)]
            for s in range(p, end):
                while k < first and rows[q] != rows[s]:
                    q += 1
                known = inverse[q] if k < first else block[k - first, rows[s] - first]
                inverse[p] -= known * factor[s]
                if s > p:
                    inverse[s] -= known * factor[p]
            diagonal -= factor[p] * inverse[p]
        inverse[starts[j]] = diagonal


@kernel
def _substitute(starts: np.ndarray, rows: np.ndarray, factor: np.ndarray, x: np.ndarray, forward: bool) -> None:
    for step in range(starts.size - 1):
        j = step if forward else starts.size - 2 - step
        for p in range(starts[j] + 1, starts[j + 1]):
            target, source = (x[rows[p]], x[j]) if forward else (x[j], x[rows[p]])
            for side in range(x.shape[1]):
                target[side] -= factor[p] * source[side]


class Pattern:
    """The order of the unknowns, and where each product of two entries of a row of the design goes in the factor."""

    def __init__(self, design: csr_array) -> None:
        size = design.shape[1]
        self.place, self.starts, self.rows = np.arange(size), np.zeros(1, np.int64), np.zeros(0, np.int64)
        if size > _SMALL:
            self._order(design)
        first, self.side = self.starts.size - 1, size - self.starts.size + 1
        owners = np.repeat(np.arange(design.shape[0]), np.diff(design.indptr))
        later = design.indptr[owners + 1] - np.arange(design.nnz)
        self.left = np.repeat(np.arange(design.nnz), later)
        self.right = self.left + np.arange(self.left.size) - np.repeat(np.cumsum(later) - later, later)
        self.owners = owners[self.left]
        keys = np.repeat(np.arange(first), np.diff(self.starts)) * size + self.rows

        def slots(column: np.ndarray, row: np.ndarray) -> np.ndarray:
            in_block = self.rows.size + (column - first) * self.side + row - first
            return np.where(column < first, np.searchsorted(keys, column * size + row), in_block)

        self.slots = slots(*np.sort(self.place[design.indices[[self.left, self.right]]], axis=0))
        self.diagonal = slots(self.place, self.place)

    def _order(self, design: csr_array) -> None:
        """SuperLU orders a matrix of the same pattern, in whose factor no entry can cancel."""
        ones = csr_array((np.ones(design.nnz), design.indices, design.indptr), design.shape)
        links = ones.T @ ones
        model = (diags_array(1.000001 * links.sum(0)) - links).tocsc()
        found = splu(model, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        lower, size = found.L.sorted_indices(), design.shape[1]
        first = int(np.argmax(np.diff(lower.indptr) > 0.5 * (size - np.arange(size))))
        self.place, self.starts = found.perm_c.astype(np.int64), lower.indptr[: first + 1].astype(np.int64)
        self.rows = lower.indices[: self.starts[-1]].astype(np.int64)


class Normal:
    """The normal equations of a design with weights on its rows."""

    def __init__(self, pattern: Pattern, design: csr_array, weights: np.ndarray) -> None:
        self._pattern, count, side = pattern, pattern.rows.size, pattern.side
        products = design.data[pattern.left] * design.data[pattern.right]
        values = np.bincount(pattern.slots, products * weights[pattern.owners], count + side**2)
        self._factor, block = values[:count], values[count:].reshape(side, side)
        if count:
            _eliminate(pattern.starts, pattern.rows, self._factor, block)
        self._root, failed = lapack.dpotrf(block.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("The normal equations are singular.")
        inverse = np.concatenate([np.zeros(count), lapack.dpotri(self._root, lower=1)[0].ravel("F")])
        if count:
            _invert(pattern.starts, pattern.rows, self._factor, inverse, inverse[count:].reshape(side, side))
        #: Of each unknown, and of what the unknowns predict for each row.
        self.variances = inverse[pattern.diagonal]
        terms = products * inverse[pattern.slots] * (2 - (pattern.left == pattern.right))
        self.predicted_variances = np.bincount(pattern.owners, terms, design.shape[0])

    def solve(self, right: np.ndarray) -> np.ndarray:
        pattern, first = self._pattern, self._pattern.starts.size - 1
        x = np.empty((len(right), right.size // len(right)))
        x[pattern.place] = right.reshape(x.shape)
        if first:
            _substitute(pattern.starts, pattern.rows, self._factor, x, True)
            x[:first] /= self._factor[pattern.starts[:-1], None]
        x[first:] = lapack.dpotrs(self._root, x[first:], lower=1)[0]
        if first:
            _substitute(pattern.starts, pattern.rows, self._factor, x, False)
        return x[pattern.place].reshape(right.shape)
