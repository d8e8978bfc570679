"""Weighted sums of row rowᵀ: the largest cost of a fit.

`weights` has a row for each matrix. A symmetric matrix is packed as its lower triangle.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk

from .._base.typing import Array

# The entries of a dense piece of rows, which should stay in the processor's cache.
_PIECE = 2**16
# A multiplication in a sparse product takes about as long as this many in a dense one.
_SPARSE_COST = 36


@lru_cache(maxsize=2)
def triangle(d: int) -> Array:
    """Return the mask of a lower triangle."""
    return np.tri(d, dtype=bool)


def dense_grams(A: Array, weights: Array) -> Array:
    """Return the packed matrices of dense rows."""
    grams, step = _zeros(weights, A.shape[1]), _piece_rows(A)
    for start in range(0, len(A), step):
        _add(grams, A[start : start + step], weights[:, start : start + step])
    return _packed(grams)


def sparse_grams(A: Any, weights: Array) -> Array:
    """Return the packed matrices of CSR rows. Long rows are cheaper as dense ones."""
    d, lengths = A.shape[1], np.diff(A.indptr).astype(float)
    is_long = _SPARSE_COST * lengths * (lengths + 6) > d * (d / 2 + 20)
    grams, step = _zeros(weights, d), _piece_rows(A)
    long, short = np.flatnonzero(is_long), np.flatnonzero(~is_long)
    for start in range(0, len(long), 2 * step):
        rows = long[start : start + 2 * step]
        dense = (A[rows] if len(short) else A[rows[0] : rows[-1] + 1]).toarray()
        for i in range(0, len(rows), step):
            _add(grams, dense[i : i + step], weights[:, rows[i : i + step]])
    if len(short):
        A = A[short] if len(long) else A
        scaled = A.T.tocsr()
        entries = scaled.data
        for gram, weight in zip(grams, weights[:, short]):
            scaled.data = entries * weight[scaled.indices]
            gram += (scaled @ A).toarray()
    return _packed(grams)


def _zeros(weights: Array, d: int) -> Array:
    return np.zeros((len(weights), d, d))


def _piece_rows(A: Any) -> int:
    return max(_PIECE // A.shape[1], 128)


def _add(grams: Array, A: Array, weights: Array) -> None:
    for gram, weight in zip(grams, np.sqrt(weights)):
        # BLAS sees each array transposed, so its upper triangle is our lower one.
        dsyrk(1.0, (A * weight[:, None]).T, beta=1.0, c=gram.T, overwrite_c=True)


def _packed(grams: Array) -> Array:
    return np.array([gram[triangle(len(gram))] for gram in grams])
