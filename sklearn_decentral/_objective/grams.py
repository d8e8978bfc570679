"""Weighted sums of row rowᵀ: the largest cost of a fit.

`weights` has a row for each matrix. A symmetric matrix is packed as its lower triangle. Every
product here releases the GIL, which SciPy's BLAS wrappers do not.
"""

import copy
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from .._base.typing import Array

# The entries of a dense piece of rows, which should stay in the processor's cache.
_PIECE = 2**17
# The entries of a block of sparse rows. Its dense part is at most 1 / _COMMON times as large.
_BLOCK = 2**18
# A column with more than this share of non-zeros is faster in a dense product than in a sparse one.
_COMMON = 0.075
# Setting up a sparse product takes about as long as this many dense multiplications.
_SET_UP = 2**22


@lru_cache(maxsize=2)
def triangle(d: int) -> Array:
    """Return the mask of a lower triangle."""
    return np.tri(d, dtype=bool)


def dense_grams(A: Array, weights: Array) -> Array:
    """Return the packed matrices of dense rows."""
    return _packed(_squares(A, np.sqrt(weights)))


class SparseGrams:
    """CSR rows, arranged for the products. That takes about as much memory as the rows."""

    def __init__(self, A: Any) -> None:
        (n, self._d), lengths = A.shape, np.diff(A.indptr).astype(float)
        is_long, groups = lengths > 2 * A.nnz / n, [np.arange(n)]
        # Long rows may hold most pairs of entries, and among them more columns are common.
        if 3 * lengths @ (lengths * is_long) > lengths @ lengths and not _is_small(A):
            groups = [np.flatnonzero(is_long), np.flatnonzero(~is_long)]
        self._blocks = [
            _Block(A, rows)
            for group in groups
            for rows in np.array_split(group, 1 + lengths[group].sum() // _BLOCK)
        ]

    def __call__(self, weights: Array) -> Array:
        """Return the packed matrices."""
        grams = np.zeros((len(weights), self._d, self._d))
        for block in self._blocks:
            block.add(grams, weights)
        return _packed(grams)


class _Block:
    """Some rows, in two parts: the common columns, which are made dense, and the rare ones."""

    def __init__(self, A: Any, rows: Array) -> None:
        A = A[rows] if len(rows) < A.shape[0] else A
        counts = np.bincount(A.indices, minlength=A.shape[1])
        is_common = (counts > _COMMON * len(rows)) | _is_small(A)
        self._rows, self._columns = rows, np.flatnonzero(is_common)
        self._common, self._rare = A, None
        if not is_common.all():
            self._common, rare = A[:, self._columns], np.flatnonzero(~is_common.take(A.indices))
            starts = np.searchsorted(rare, A.indptr).astype(A.indptr.dtype)
            self._rare = sparse.csr_array((A.data[rare], A.indices[rare], starts), A.shape)
            self._rare_t = self._rare.T.tocsr()

    def add(self, grams: Array, weights: Array) -> None:
        """Add the products within each part, and between the two."""
        weights, dense, columns = weights[:, self._rows], self._common.toarray(), self._columns
        within = _squares(dense, np.sqrt(weights))
        if self._rare is None:
            grams += within
            return
        weighted = copy.copy(self._rare_t)
        for gram, weight, square in zip(grams, weights, within):
            weighted.data = self._rare_t.data * weight.take(weighted.indices)
            gram += (weighted @ self._rare).toarray()
            between = weighted @ dense
            gram[columns] += between.T
            between[columns] = square
            gram[:, columns] += between


def _is_small(A: Any) -> bool:
    return A.shape[0] * A.shape[1] ** 2 <= _SET_UP


def _squares(A: Array, roots: Array) -> Array:
    """Return BᵀB for each row of `roots`, where B is A with its rows scaled by that."""
    n, d = A.shape
    squares, step = np.zeros((len(roots), d, d)), max(_PIECE // (d + 1), 2 * d)
    buffer = np.empty((min(n, step), d))
    for start in range(0, n, step):
        piece = A[start : start + step]
        for square, root in zip(squares, roots[:, start : start + step, None]):
            scaled = np.multiply(piece, root, out=buffer[: len(piece)])
            square += scaled.T @ scaled
    return squares


def _packed(grams: Array) -> Array:
    return np.array([gram[triangle(len(gram))] for gram in grams])
