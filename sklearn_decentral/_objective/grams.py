"""Weighted sums of row rowᵀ: the largest cost of a fit.

`weights` has a row for each matrix. A symmetric matrix is packed as its lower triangle.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk

from .._base.typing import Array

# The entries of a dense piece of rows, which should stay in the processor's cache.
_PIECE = 2**16
# Adding up one pair of a row's entries takes about as long as this many dense multiplications.
_PAIR_COST = 70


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
    """Return the packed matrices of CSR rows with sorted indices. Long rows are made dense."""
    d, lengths = A.shape[1], np.diff(A.indptr).astype(np.intp)
    is_long = _PAIR_COST * lengths * (lengths + 1) / 2 > d * (d / 2 + 30)
    grams, step = _zeros(weights, d), _piece_rows(A)
    long, short = np.flatnonzero(is_long), np.flatnonzero(~is_long & (lengths > 0))
    if len(long) > 4 * len(short):
        long, short = np.arange(len(lengths)), short[:0]
    for start in range(0, len(long), 2 * step):
        rows = long[start : start + 2 * step]
        dense = (A[rows] if len(long) < len(lengths) else _run(A, rows[0], rows[-1] + 1)).toarray()
        for i in range(0, len(rows), step):
            _add(grams, dense[i : i + step], weights[:, rows[i : i + step]])
    # With the longest rows first, those that have a p-th entry are always the first few.
    short = short[np.argsort(-lengths[short].astype(np.min_scalar_type(-d - 1)), kind="stable")]
    while len(short):
        rows, short = np.split(short, [1 + _PIECE // lengths[short[0]]])
        _add_pairs(grams, A, rows, lengths[rows], weights[:, rows])
    return _packed(grams)


def _run(A: Any, start: int, stop: int) -> Any:
    """Return ``A[start:stop]`` without looking at each entry."""
    entries, starts = slice(A.indptr[start], A.indptr[stop]), A.indptr[start : stop + 1]
    parts = A.data[entries], A.indices[entries], starts - starts[0]
    return sparse.csr_array(parts, shape=(stop - start, A.shape[1]))


def _add_pairs(grams: Array, A: Any, rows: Array, lengths: Array, weights: Array) -> None:
    """Add the product of each row's p-th entry with those before it, for each p."""
    entry = A.indptr[rows] + np.arange(lengths[0])[:, None]
    column, value = (
        A.indices.take(entry, mode="clip").astype(np.intp),
        A.data.take(entry, mode="clip"),
    )
    for p, n_rows in enumerate(np.searchsorted(-lengths, -np.arange(lengths[0]))):
        cell = (column[: p + 1, :n_rows] + column[p, :n_rows] * A.shape[1]).ravel()
        for gram, weight in zip(grams, weights):
            products = value[: p + 1, :n_rows] * (value[p, :n_rows] * weight[:n_rows])
            np.add.at(gram.ravel(), cell, products.ravel())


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
