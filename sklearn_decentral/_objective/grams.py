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
_PIECE = 2**17
# Adding up one pair of a row's entries takes about as long as this many dense multiplications.
_PAIR_COST = 70


@lru_cache(maxsize=2)
def triangle(d: int) -> Array:
    """Return the mask of a lower triangle."""
    return np.tri(d, dtype=bool)


def dense_grams(A: Array, weights: Array) -> Array:
    """Return the packed matrices of dense rows."""
    grams, buffer = _workspace(A, weights)
    for start in range(0, len(A), len(buffer)):
        piece = A[start : start + len(buffer)]
        for gram, root in zip(grams, np.sqrt(weights[:, start : start + len(buffer), None])):
            _add(gram, np.multiply(piece, root, out=buffer[: len(piece)]))
    return _packed(grams)


def sparse_grams(A: Any, weights: Array) -> Array:
    """Return the packed matrices of CSR rows with sorted indices. Long rows are made dense."""
    d, lengths = A.shape[1], np.diff(A.indptr).astype(np.intp)
    is_long = _PAIR_COST * lengths * (lengths + 1) / 2 > d * (d / 2 + 30)
    grams, buffer = _workspace(A, weights)
    long, short = np.flatnonzero(is_long), np.flatnonzero(~is_long & (lengths > 0))
    if len(long) > 4 * len(short):
        long, short = np.arange(len(lengths)), short[:0]
    _add_as_dense(grams, A[long] if len(long) < len(lengths) else A, weights[:, long], buffer)
    # With the longest rows first, those that have a p-th entry are always the first few.
    short = short[np.argsort(-lengths[short].astype(np.min_scalar_type(-d - 1)), kind="stable")]
    while len(short):
        rows, short = np.split(short, [1 + _PIECE // 4 // lengths[short[0]]])
        _add_pairs(grams, A, rows, lengths[rows], weights[:, rows])
    return _packed(grams)


def _add_as_dense(grams: Array, A: Any, weights: Array, buffer: Array) -> None:
    for start in range(0, A.shape[0], len(buffer)):
        starts = A.indptr[start : start + len(buffer) + 1]
        entries, lengths = slice(starts[0], starts[-1]), np.diff(starts)
        dense = buffer[: len(lengths)]
        piece = sparse.csr_array(
            (A.data[entries], A.indices[entries], starts - starts[0]), dense.shape
        )
        for gram, root in zip(grams, np.sqrt(weights[:, start : start + len(dense)])):
            piece.data = A.data[entries] * np.repeat(root, lengths)
            _add(gram, piece.toarray(out=dense))


def _add_pairs(grams: Array, A: Any, rows: Array, lengths: Array, weights: Array) -> None:
    """Add the product of each row's p-th entry with those before it, for each p."""
    entry = np.minimum(A.indptr[rows, None] + np.arange(lengths[0]), A.nnz - 1)
    column, value = A.indices[entry].T.astype(np.intp, order="C"), A.data[entry].T.copy()
    for p, n_rows in enumerate(np.searchsorted(-lengths, -np.arange(lengths[0]))):
        cell = (column[: p + 1, :n_rows] + column[p, :n_rows] * A.shape[1]).ravel()
        for gram, weight in zip(grams, weights):
            products = value[: p + 1, :n_rows] * (value[p, :n_rows] * weight[:n_rows])
            np.add.at(gram.ravel(), cell, products.ravel())


def _workspace(A: Any, weights: Array) -> tuple[Array, Array]:
    """Return matrices of zeros, and room for a dense piece of rows."""
    n_rows, d = A.shape
    return np.zeros((len(weights), d, d)), np.empty((min(max(_PIECE // d, 256), n_rows + 1), d))


def _add(gram: Array, rows: Array) -> None:
    # BLAS sees each array transposed, so its upper triangle is our lower one.
    dsyrk(1.0, rows.T, beta=1.0, c=gram.T, overwrite_c=True)


def _packed(grams: Array) -> Array:
    return np.array([gram[triangle(len(gram))] for gram in grams])
