"""Weighted sums of row rowᵀ: the largest cost of a fit.

`weights` has a row for each matrix. A symmetric matrix is packed as its lower triangle. Every
product here releases the GIL, which SciPy's BLAS wrappers do not.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base.dense import rows_of
from .._base.typing import Array
from .csr import csr_of, looked_up, only_entries, run_of_rows, sparse_gram, transposed

# The entries of a dense piece of rows, which should stay in the processor's cache.
_PIECE = 2**16
# A column with more than this fraction of non-zeros is faster in a dense product than a sparse one.
_COMMON = 0.09
# The sparse product is cheaper if a row has only a few entries in it, so the fraction is higher.
_COMMON_AMONG_FEW = 0.15
_FEW = 6
# Setting up a sparse product takes about as long as this many dense multiplications.
_SET_UP = 2**22
# If more than this fraction of the columns are common, all count as common.
_NEARLY_ALL = 0.8
# If this fraction of the rows have weight, picking them out costs more than multiplying the others.
_MOST_ROWS = 0.8
# BLAS multiplies tiles of this many columns, and is slow at a part of one.
_TILE = 4
# With more entries than this for each column, every 17th entry tells which columns are common.
# A prime step does not keep meeting the same columns in rows of one length.
_SAMPLE = 2**8
_SAMPLE_STEP = 17


@lru_cache(maxsize=2)
def triangle(d: int) -> Array:
    """Return the mask of a lower triangle."""
    return np.tri(d, dtype=bool)


@lru_cache(maxsize=2)
def pairs_of(k: int) -> tuple[Array, Array]:
    """Return the higher and the lower member of each pair of `k` classes."""
    higher, lower = np.tril_indices(k, -1)
    return higher, lower


def dense_grams(A: Array, weights: Array) -> Array:
    """Return the packed matrices of dense rows."""
    d = A.shape[1]
    packed = np.empty((len(weights), d * (d + 1) // 2))
    for i, weight in enumerate(weights):
        packed[i] = _dense_gram(A, weight)[triangle(d)]
    return packed


def _dense_gram(A: Array, weight: Array) -> Array:
    d = A.shape[1]
    root = np.sqrt(weight)[:, None]
    pieces: Iterable[Array]
    if np.count_nonzero(weight) < _MOST_ROWS * len(A):
        (kept,) = weight.nonzero()
        pieces = (rows_of(A, kept[rows]) * root[kept[rows]] for rows in _pieces(len(kept), d))
    elif not A.flags.fnc:
        pieces = (A[rows] * root[rows] for rows in _pieces(len(A), d))
    elif weight.min() < weight.max():
        # A shard that is stored by columns fits the cache, and a part of it is slower to scale.
        pieces = [A * root]
    else:
        # As in a fit's first matrix. The rows then need no scaling.
        return weight[0] * np.dot(A.T, A)
    gram = np.zeros((d, d))
    for scaled in pieces:
        gram += np.dot(scaled.T, scaled)
    return gram


class SparseGrams:
    """CSR rows, arranged for the products. That takes more time and memory if they are `reused`.

    With `ones`, each row counts as ending with a 1.
    """

    def __init__(self, A: Any, reused: bool = False, ones: bool = False) -> None:
        self._d = A.shape[1] + ones
        lengths = np.diff(A.indptr).astype(float)
        is_long = lengths > 2 * A.nnz / A.shape[0]
        # Long rows may hold most pairs of entries, and among them more columns are common.
        apart = 3 * lengths @ (lengths * is_long) > lengths @ lengths and not _is_small(A)
        groups: list[Any] = [is_long, ~is_long] if apart else [slice(None)]
        self._blocks = [(rows, _Block(A[rows] if apart else A, reused, ones)) for rows in groups]

    def __call__(self, weights: Array) -> Array:
        """Return the sum of weight × row rowᵀ, packed, for each row of `weights`."""
        packed = np.zeros((len(weights), self._d * (self._d + 1) // 2))
        for rows, block in self._blocks:
            block.add(packed, weights[:, rows])
        return packed


class _Piece(NamedTuple):
    """A run of rows: their common columns, and the transpose of their rare entries."""

    rows: slice
    common: Any
    rare_t: Any


class _Block:
    """Some rows, in two parts: the common columns, which are made dense, and the rare ones."""

    def __init__(self, A: Any, reused: bool, ones: bool) -> None:
        n, d = A.shape
        columns = _common_columns(A)
        m = len(columns)
        self._d = d + ones
        self._columns = np.append(columns, d) if ones else columns
        self._ones_at = m if ones else None
        A = csr_of(A.data, A.indices, A.indptr, self._d)
        common = A
        rare = None
        # With a spare column, and as many more as fill BLAS's last tile.
        self._width = _TILE * (m // _TILE + 1)
        if m < d:
            # All rare entries go to the spare column, which is far cheaper than removing them.
            position = np.full(d, m, dtype=A.indices.dtype)
            position[columns] = np.arange(m)
            common = csr_of(A.data, looked_up(position, A.indices), A.indptr, self._width)
            rare = only_entries(A, common.indices == m) if m > 0 else A
        self._rare_gram = None if rare is None else sparse_gram(rare, reused)
        self._pieces = []
        for rows in _pieces(n, len(self._columns)):
            rare_t = None if rare is None else transposed(run_of_rows(rare, rows))
            self._pieces.append(_Piece(rows=rows, common=run_of_rows(common, rows), rare_t=rare_t))

    def _dense(self, piece: _Piece) -> Array:
        dense = piece.common.toarray()
        if self._ones_at is not None:
            dense[:, self._ones_at] = 1
        return dense

    def add(self, packed: Array, weights: Array) -> None:
        """Add the products within each part, and between the two, to the packed matrices."""
        if self._rare_gram is None:
            for piece in self._pieces:
                packed += dense_grams(self._dense(piece), weights[:, piece.rows])
            return
        within, between = self._products_with_common(weights)
        columns = self._columns
        m = len(columns)
        for i, weight in enumerate(weights):
            gram = self._rare_gram(weight)
            gram[columns] += between[i, :, :m].T
            between[i, columns, :m] = within[i, :m, :m]
            gram[:, columns] += between[i, :, :m]
            packed[i] += gram[triangle(len(gram))]

    def _products_with_common(self, weights: Array) -> tuple[Array, Array]:
        """Return the products of the common columns with themselves, and with the rare entries."""
        k = len(weights)
        within = np.zeros((k, self._width, self._width))
        between = np.zeros((k, self._d, self._width))
        if k == 1 and weights.size and weights.min() == weights.max():
            # As in a fit's first matrix. The rows then need no scaling.
            for piece in self._pieces:
                dense = self._dense(piece)
                within += dense.T @ dense
                between += piece.rare_t @ dense
            return weights[0, 0] * within, weights[0, 0] * between

        roots = np.sqrt(weights)
        for piece in self._pieces:
            dense = self._dense(piece)
            for i, root in enumerate(roots[:, piece.rows, None]):
                scaled = np.multiply(dense, root, out=dense if i == k - 1 else None)
                within[i] += scaled.T @ scaled
                between[i] += piece.rare_t @ np.multiply(scaled, root, out=scaled)
        return within, between


def _common_columns(A: Any) -> Array:
    """Return the columns to make dense. They decide only the speed, so a sample will do."""
    n, d = A.shape
    if _is_small(A):
        return np.arange(d)
    sample = A.indices[:: _SAMPLE_STEP if A.nnz > _SAMPLE * d else 1]
    fractions = np.bincount(sample, minlength=d) * (A.nnz / max(len(sample), 1) / n)
    is_common = fractions > _COMMON_AMONG_FEW
    if fractions[~is_common].sum() > _FEW:
        is_common = fractions > _COMMON
    # A few common entries are not worth a copy of the others.
    if 4 * fractions[is_common].sum() < fractions.sum():
        return np.arange(0)
    # Nor are a few rare columns worth a sparse product.
    if is_common.mean() > _NEARLY_ALL:
        return np.arange(d)
    return np.flatnonzero(is_common)


def _is_small(A: Any) -> bool:
    return A.shape[0] * A.shape[1] ** 2 <= _SET_UP


def _pieces(n: int, d: int) -> list[slice]:
    """Cut `n` rows of `d` columns into runs."""
    step = max(_PIECE // (d + 1), 4 * d)
    return [slice(start, start + step) for start in range(0, n if d else 0, step)]


def unpacked(packed: Array, d: int) -> Array:
    """Return a stack of packed matrices as square ones."""
    grams = np.empty((len(packed), d, d))
    for gram, entries in zip(grams, packed):
        gram[triangle(d)] = entries
        gram.T[triangle(d)] = entries
    return grams
