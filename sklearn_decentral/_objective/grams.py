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
# A column with more than this share of non-zeros is faster in a dense product than in a sparse one.
_COMMON = 0.09
# Setting up a sparse product takes about as long as this many dense multiplications.
_SET_UP = 2**22


@lru_cache(maxsize=2)
def triangle(d: int) -> Array:
    """Return the mask of a lower triangle."""
    return np.tri(d, dtype=bool)


def dense_grams(A: Array, weights: Array) -> Array:
    """Return the packed matrices of dense rows."""
    grams = np.zeros((len(weights), A.shape[1], A.shape[1]))
    for gram, weight in zip(grams, weights):
        rows = np.flatnonzero(weight) if 2 * np.count_nonzero(weight) < len(A) else slice(None)
        kept, root = A[rows], np.sqrt(weight[rows, None])
        for piece in _pieces(*kept.shape):
            scaled = kept[piece] * root[piece]
            gram += scaled.T @ scaled
    return _packed(grams)


class SparseGrams:
    """CSR rows, arranged for the products. That takes up to twice their memory."""

    def __init__(self, A: Any) -> None:
        (n, self._d), lengths = A.shape, np.diff(A.indptr).astype(float)
        is_long = lengths > 2 * A.nnz / n
        # Long rows may hold most pairs of entries, and among them more columns are common.
        apart = 3 * lengths @ (lengths * is_long) > lengths @ lengths and not _is_small(A)
        groups = [is_long, ~is_long] if apart else [np.ones(n, dtype=bool)]
        self._blocks = [(rows, _Block(A[rows] if apart else A)) for rows in groups]

    def __call__(self, weights: Array) -> Array:
        """Return the packed matrices."""
        grams = np.zeros((len(weights), self._d, self._d))
        for rows, block in self._blocks:
            for gram, weight in zip(grams, weights):
                block.add(gram, np.sqrt(weight[rows]))
        return _packed(grams)


class _Block:
    """Some rows, in two parts: the common columns, which are made dense, and the rare ones."""

    def __init__(self, A: Any) -> None:
        counts = np.bincount(A.indices, minlength=A.shape[1])
        is_common = (counts > _COMMON * A.shape[0]) | _is_small(A)
        # A few common entries are not worth a copy of the others.
        is_common &= 4 * (counts @ is_common) >= A.nnz
        self._columns = np.flatnonzero(is_common)
        self._common, self._rare = A, None
        if not is_common.all():
            self._common = A[:, self._columns]
            self._rare = _without(A, is_common) if is_common.any() else A
            self._rare_t = self._rare.T.tocsr()

    def add(self, gram: Array, root: Array) -> None:
        """Add the products within each part and between the two, with the rows times `root`."""
        columns, rare = self._columns, self._rare
        within = gram if rare is None else np.zeros((len(columns), len(columns)))
        between = np.zeros((len(gram), 0 if rare is None else len(columns)))
        for piece in _pieces(*self._common.shape):
            dense = _scaled(self._common, piece, root).toarray()
            within += dense.T @ dense
            if rare is not None:
                between += _scaled(rare, piece, root).T @ dense
        if rare is not None:
            weighted = copy.copy(self._rare_t)
            weighted.data = weighted.data * np.square(root).take(weighted.indices)
            gram += (weighted @ rare).toarray()
            gram[columns] += between.T
            between[columns] = within
            gram[:, columns] += between


def _scaled(A: Any, rows: slice, factors: Array) -> Any:
    """Return a run of rows, each times its factor. SciPy's own slicing is far slower."""
    starts = A.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    data = A.data[entries] * np.repeat(factors[rows], np.diff(starts))
    shape = len(starts) - 1, A.shape[1]
    return sparse.csr_array((data, A.indices[entries], starts - starts[0]), shape)


def _without(A: Any, columns: Array) -> Any:
    """Return A with no entries in the columns of a mask."""
    kept = np.flatnonzero(~columns.take(A.indices))
    starts = np.searchsorted(kept, A.indptr).astype(A.indptr.dtype)
    return sparse.csr_array((A.data[kept], A.indices[kept], starts), A.shape)


def _is_small(A: Any) -> bool:
    return A.shape[0] * A.shape[1] ** 2 <= _SET_UP


def _pieces(n: int, d: int) -> list[slice]:
    """Cut `n` rows of `d` columns into runs."""
    step = max(_PIECE // (d + 1), 2 * d)
    return [slice(start, start + step) for start in range(0, n if d else 0, step)]


def _packed(grams: Array) -> Array:
    return np.array([gram[triangle(len(gram))] for gram in grams])
