"""The rows of many nodes, laid out so that one product serves them all.

A shard holds its own float64 copy of the rows of some nodes. In its products, a row ends with a 1
for the intercept. Values that belong to rows have shape (groups, score rows, data rows). A sum
over rows has a leading axis: of the shard's nodes if `by_node`, and else of length 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._base.dense import rows_of
from .._base.typing import Array
from .csr import csr_of, looked_up, transposed
from .grams import SparseGrams, dense_grams
from .runs import Runs

# Groups of this many dense rows are stored by columns, as BLAS is quicker along those.
_LONG_COLUMN = 2**12
# The entries that are copied at a time, so that each is read from memory only once.
_COPIED_ENTRIES = 2**16
# Sparse data up to this size keeps a second copy, arranged for the curvature matrices.
_KEPT_ENTRIES = 2**20
# Up to this many, SciPy multiplies by each vector in turn faster than by all at once.
_FEW_SCORES = 4

# Applied to each entry of the rows. It must keep 0.
Entrywise = Callable[[Array], Array] | None


@dataclass(frozen=True, eq=False)
class Columns:
    """The features that a fit uses, what it subtracts from each, and whether it adds ones.

    In sparse data, only a column with no zeros may be shifted. `target_shift` and `target_scale`
    are the intercept and the scale of the datafit's start: one number, or one for each target.
    """

    wire_name = "AgreedColumns"

    used: Array
    shift: Array
    intercept: bool
    target_shift: Array = field(default_factory=partial(np.zeros, 1))
    target_scale: Array = field(default_factory=partial(np.ones, 1))

    @property
    def width(self) -> int:
        return len(self.used) + 1 if self.intercept else len(self.used)

    def of(self, X: Any) -> Any:
        """Return the used columns of `X`."""
        return X if len(self.used) == X.shape[1] else X[:, self.used]


class DenseShard:
    """Nodes of nearly one size, padded and stacked. Each node is a group."""

    def __init__(self, X: Any, rows: Array, nodes: Array, sizes: Array, columns: Columns) -> None:
        self.nodes = _as_index(nodes)
        # Padding repeats a node's last row, so it is as harmless as that row.
        slot = np.arange(sizes.max())
        self._real = (slot < sizes[:, None])[:, None, :]
        self._rows = rows[(sizes.cumsum() - sizes)[:, None] + np.minimum(slot, sizes[:, None] - 1)]
        self._A = _dense_rows(X, self._rows, columns)

    def take(self, values: Array) -> Array:
        """Lay out the caller's values, of shape (rows, score rows)."""
        return np.ascontiguousarray(values.take(self._rows, axis=0).swapaxes(1, 2))

    def weigh(self, weight: Array) -> Array:
        """Lay out the caller's weights. Padding gets 0."""
        return self.take(weight[:, None]) * self._real

    def scores(self, coef: Array) -> Array:
        """Score rows by their node's model, or by one model of shape (score rows, columns)."""
        return coef @ self._A.transpose(0, 2, 1)

    def sums(self, values: Array, by_node: bool) -> Array:
        """Return the sum of the values."""
        return values.sum(axis=2) if by_node else values.sum(axis=(0, 2))[None]

    def row_sums(self, values: Array, by_node: bool, entrywise: Entrywise = None) -> Array:
        """Return the sum of value × row."""
        A = self._A if entrywise is None else entrywise(self._A)
        if by_node and len(A) > 1:
            return values @ A
        # Unlike `@`, this lets other threads run even if its result is short.
        return np.dot(_by_score(values), A.reshape(-1, A.shape[2]))[None]

    def grams(self, values: Array, by_node: bool) -> Array:
        """Return the sum of value × row rowᵀ, packed."""
        if by_node:
            return np.array([dense_grams(A, c) for A, c in zip(self._A, values)])
        return dense_grams(self.matrix(), _by_score(values))[None]

    def matrix(self) -> Array:
        """Return the rows, one group after another."""
        return self._A.reshape(-1, self._A.shape[2])


def _dense_rows(X: Any, groups: Array, columns: Columns) -> Array:
    """Return a float64 copy of each group's shifted features, and the intercept's ones."""
    n_used = len(columns.used)
    rows = groups.ravel()
    # SciPy writes sparse rows only as rows.
    by_columns = groups.shape[1] >= _LONG_COLUMN and not sparse.issparse(X)
    A = np.empty((len(rows), columns.width), order="F" if by_columns else "C")
    step = len(rows) if sparse.issparse(X) else _COPIED_ENTRIES // columns.width + 1
    for start in range(0, len(rows), step):
        piece = A[start : start + step]
        own = columns.of(rows_of(X, rows[start : start + step]))
        if sparse.issparse(X):
            data = own.data.astype(float, copy=False)
            csr_of(data, own.indices, own.indptr, columns.width).toarray(out=piece)
        else:
            piece[:, :n_used] = own
        piece[:, n_used:] = 1
        if columns.shift.any():
            piece[:, :n_used] -= columns.shift
    return A.reshape(*groups.shape, -1)


def _as_index(nodes: Array) -> Array | slice:
    """Return sorted nodes as a slice if they are consecutive, as that makes no copy."""
    first = int(nodes[0])
    return slice(first, first + len(nodes)) if nodes[-1] - first + 1 == len(nodes) else nodes


def _by_score(values: Array) -> Array:
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)


class SparseShard:
    """A run of nodes as one block-diagonal matrix. The whole shard is one group.

    The intercept's ones are not stored, as putting them in would take one more copy of the rows.
    """

    def __init__(self, X: Any, rows: Array, nodes: Array, sizes: Array, columns: Columns) -> None:
        self.nodes = _as_index(nodes)
        self._rows = rows
        self._sizes = sizes
        self._starts = np.concatenate([[0], sizes.cumsum()])
        self._has_intercept = columns.intercept
        A = columns.of(X[rows])
        self._d = A.shape[1]
        index = np.int32 if max(len(nodes) * self._d, A.nnz) < 2**31 else np.int64
        data = A.data.astype(float, copy=False)
        indices = A.indices.astype(index, copy=False)
        if columns.shift.any():
            data -= looked_up(columns.shift, indices)
        self._A = csr_of(data, indices, A.indptr.astype(index, copy=False), self._d)
        self._At = transposed(self._A)
        self._grams: SparseGrams | None = None
        self._keeps = X.nnz <= _KEPT_ENTRIES

    @cached_property
    def _blocks(self) -> tuple[Any, Any]:
        """The matrix with each node in columns of its own, and its transpose. They share data."""
        A = self._A
        width = len(self._sizes) * self._d
        offsets = np.arange(0, width, self._d, dtype=A.indices.dtype)
        blocked = np.repeat(offsets, np.diff(A.indptr[self._starts]))
        blocked += A.indices
        B = csr_of(A.data, blocked, A.indptr, width)
        return B, transposed(B)

    def take(self, values: Array) -> Array:
        """Lay out the caller's values, of shape (rows, score rows)."""
        return np.ascontiguousarray(values.take(self._rows, axis=0).T)[None]

    def weigh(self, weight: Array) -> Array:
        """Lay out the caller's weights."""
        return self.take(weight[:, None])

    def scores(self, coef: Array) -> Array:
        """Score rows by their node's model, or by one model of shape (score rows, columns)."""
        is_shared = coef.ndim == 2
        scores = _times(self._A if is_shared else self._blocks[0], coef[..., : self._d])
        if self._has_intercept:
            scores += coef[:, -1:] if is_shared else coef[..., -1].T.repeat(self._sizes, axis=1)
        return scores[None]

    def sums(self, values: Array, by_node: bool) -> Array:
        """Return the sum of the values."""
        if by_node:
            return np.add.reduceat(values[0], self._starts[:-1], axis=1).T
        return values.sum(axis=2)

    def row_sums(self, values: Array, by_node: bool, entrywise: Entrywise = None) -> Array:
        """Return the sum of value × row."""
        At = self._blocks[1] if by_node else self._At
        if entrywise is not None:
            At = sparse.csc_array((entrywise(At.data), At.indices, At.indptr), shape=At.shape)
        sums = (At @ values[0].T).reshape(-1, self._d, values.shape[1]).swapaxes(1, 2)
        if not self._has_intercept:
            return sums
        of_ones = self.sums(values, by_node)[..., None]
        if entrywise is not None:
            of_ones *= entrywise(np.ones(1))
        return np.concatenate([sums, of_ones], axis=2)

    def grams(self, values: Array, by_node: bool) -> Array:
        """Return the sum of value × row rowᵀ, packed."""
        ones = self._has_intercept
        if by_node:
            runs = map(slice, self._starts[:-1], self._starts[1:])
            return np.array(
                [SparseGrams(self._A[run], ones=ones)(values[0][:, run]) for run in runs]
            )
        grams = self._grams or SparseGrams(self._A, reused=self._keeps, ones=ones)
        self._grams = grams if self._keeps else None
        return grams(values[0])[None]

    def matrix(self) -> Any:
        """Return the rows, with the intercept's ones."""
        ones = np.ones((self._A.shape[0], int(self._has_intercept)))
        return sparse.csr_array(sparse.hstack([self._A, ones]))


def _times(matrix: Any, coef: Array) -> Array:
    """Return the matrix's product with each score row, in which all nodes' coefficients line up."""
    n_scores = coef.shape[-2]
    if n_scores == 1:
        return (matrix @ coef.ravel())[None]
    if n_scores <= _FEW_SCORES:
        return np.array([matrix @ coef[..., i, :].ravel() for i in range(n_scores)])
    columns = coef.swapaxes(-1, -2).reshape(matrix.shape[1], -1)
    return np.ascontiguousarray((matrix @ columns).T)


class OrderedShard:
    """A run of nodes, whose dense rows keep their order. The whole shard is one group.

    `rows` is its part of `A`, which is sorted by `node`. It has no intercept, and makes no copy.
    """

    def __init__(self, A: Array, node: Array, rows: slice) -> None:
        self.rows = rows
        self._A = A[rows]
        self._by_node = Runs.of(node[rows])
        self.nodes = _as_index(node[rows][self._by_node.starts])

    def take(self, values: Array) -> Array:
        """Lay out the caller's values, of shape (rows, score rows)."""
        return values[self.rows].T[None]

    def weigh(self, weight: Array) -> Array:
        """Lay out the caller's weights."""
        return self.take(weight[:, None])

    def scores(self, coef: Array) -> Array:
        """Score rows by their node's model, or by one model of shape (1, columns)."""
        if coef.ndim == 2:
            return (self._A @ coef[0])[None, None]
        return np.einsum("ij,ij->i", self._A, self._by_node.spread(coef[:, 0]))[None, None]

    def sums(self, values: Array, by_node: bool) -> Array:
        """Return the sum of the values."""
        return self._by_node.sum(values.ravel())[:, None] if by_node else values.sum(axis=2)

    def row_sums(self, values: Array, by_node: bool, entrywise: Entrywise = None) -> Array:
        """Return the sum of value × row."""
        A = self._A if entrywise is None else entrywise(self._A)
        return self._by_node.weighted_sums(values.ravel(), A)[:, None] if by_node else values @ A

    def grams(self, values: Array, by_node: bool) -> Array:
        """Return the sum of value × row rowᵀ, packed."""
        return self.grams_of(self._A, values.ravel(), None, by_node)

    def grams_of(self, vectors: Array, values: Array, rows: Array | None, by_node: bool) -> Array:
        """Return the sum of value × vector vectorᵀ, packed.

        Each vector is of the node that holds its entry of the sorted `rows`, or with None its row.
        """
        if not by_node:
            return dense_grams(vectors, values[None])[None]
        cuts = self._by_node.starts[1:]
        if rows is not None:
            cuts = np.searchsorted(rows, cuts)
        pieces = zip(np.split(vectors, cuts), np.split(values, cuts))
        return np.array([dense_grams(A, c[None]) for A, c in pieces])

    def matrix(self) -> Array:
        """Return the rows."""
        return self._A


Shard = DenseShard | SparseShard | OrderedShard
