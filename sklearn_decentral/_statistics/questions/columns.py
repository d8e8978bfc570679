"""Questions about the columns, which come before there is an objective."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.dense import rows_of
from ..._base.typing import Array
from ..._linalg.runs import Runs
from ..rows import PlacedRows
from .base import Question

# The rows that rule out most columns of one sign.
_FIRST_ROWS = 256
# The entries of a dense piece of rows, which should stay in the processor's cache.
_PIECE = 2**16


@dataclass(frozen=True, eq=False)
class CountUsedColumns(Question[PlacedRows]):
    """The number of columns in which a node has a non-zero. The total bounds their union."""

    def answer(self, source: PlacedRows, by_node: bool) -> Array:
        node, _ = _used_by_node(source)
        counts = np.bincount(node, minlength=source.n_owned)[:, None]
        return counts if by_node else counts.sum(axis=0)


@dataclass(frozen=True, eq=False)
class UsedColumns(Question[PlacedRows]):
    """The sorted numbers of the used columns, padded to `length` with `n_features`."""

    n_features: int
    length: int

    def answer(self, source: PlacedRows, by_node: bool) -> Array:
        node, column = _used_by_node(source)
        if not by_node:
            return self._padded(column)
        ends = np.bincount(node, minlength=source.n_owned).cumsum()
        return np.array([self._padded(own) for own in np.split(column, ends[:-1])])

    def combine(self, one: Array, other: Array) -> Array:
        return self._padded(np.concatenate([one, other]))

    def _padded(self, columns: Array) -> Array:
        found = np.unique(columns)[: self.length]
        padded = np.full(self.length, self.n_features, np.min_scalar_type(self.n_features))
        padded[: len(found)] = found
        return padded


@dataclass(frozen=True, eq=False)
class ColumnRanges(Question[PlacedRows]):
    """The upper end of a range for each of the `columns`, and then its lower end, negated."""

    columns: Array

    def answer(self, source: PlacedRows, by_node: bool) -> Array:
        X, node = source.with_weight()
        if len(self.columns) < X.shape[1]:
            X = X[:, self.columns]
        if by_node:
            return _reports(_ranges(X, node, source.n_owned), _has_rows(node, source.n_owned))
        return _merged_reports(X, node, source.n_owned)

    def combine(self, one: Array, other: Array) -> Array:
        return np.maximum(one, other)


def _used_by_node(rows: PlacedRows) -> tuple[Array, Array]:
    """Return each pair of a node and a column in which it has a non-zero, sorted."""
    X, node = rows.with_weight()
    d = X.shape[1]
    if sparse.issparse(X):
        pairs = np.unique((np.repeat(node, np.diff(X.indptr)) * d + X.indices)[X.data != 0])
    else:
        pairs = np.flatnonzero(np.not_equal(_ranges(X, node, rows.n_owned), 0).any(axis=0))
    return np.divmod(pairs, d)


def _has_rows(node: Array, n_owned: int) -> Array:
    return np.bincount(node, minlength=n_owned) > 0


def _reports(ranges: Array, has_rows: Array) -> Array:
    """Return the two ends of a range for each node and column, the lower one negated.

    It is one point near the values if they have one sign, and else [-1, 1], or 0 if all are 0.
    """
    low, high = ranges
    one_sign = (low > 0) | (high < 0)
    used = (low != 0) | (high != 0)
    # The harmonic mean of the ends, which an outlier cannot move far.
    near = np.where(low > 0, low, high)
    far = np.where(low > 0, high, low)
    middle = near + near * ((far - near) / (far + near))
    reports = np.concatenate([np.where(one_sign, sign * middle, used) for sign in (1, -1)], axis=1)
    reports[~has_rows] = -np.inf
    return reports


def _merged_reports(X: Any, node: Array, n_owned: int) -> Array:
    """Return what the largest of all `_reports` implies, from the few columns of one sign."""
    if sparse.issparse(X):
        used = _has_entries(X)
        in_doubt = _of_one_sign_at_first(X)
        columns = X[:, in_doubt].toarray() if len(in_doubt) else None
    else:
        used, has_one_sign = _signs(X[:_FIRST_ROWS])
        (in_doubt,) = (~used | has_one_sign).nonzero()
        columns = X if len(in_doubt) == X.shape[1] else rows_of(X.T, in_doubt).T
    merged = np.array([used, used], dtype=float)
    if len(in_doubt):
        ranges, has_rows = _ranges(columns, node, n_owned), _has_rows(node, n_owned)
        used, has_one_sign = _signs(ranges[:, has_rows].reshape(-1, len(in_doubt)))
        merged[:, in_doubt] = used
        reports = _reports(ranges[..., has_one_sign], has_rows)
        merged[:, in_doubt[has_one_sign]] = reports.max(axis=0).reshape(2, -1)
    return merged.ravel()


def _signs(X: Array) -> tuple[Array, Array]:
    """Return whether each dense column has a non-zero, and whether it has one sign throughout."""
    low, high = X.min(axis=0), X.max(axis=0)
    return (low != 0) | (high != 0), (low > 0) | (high < 0)


def _has_entries(X: Any) -> Array:
    """Return whether each column of a sparse matrix has a non-zero."""
    # The columns' sums take a third of the time of a count, and usually settle it.
    if (np.ones(X.shape[0]) @ X).all():
        return np.ones(X.shape[1], dtype=bool)
    return np.bincount(X.indices[X.data != 0], minlength=X.shape[1]) > 0


def _of_one_sign_at_first(X: Any) -> Array:
    """Return the columns of a sparse matrix that have one sign in each of its first rows."""
    n_rows = min(X.shape[0], _FIRST_ROWS)
    first = slice(X.indptr[n_rows])
    signs = np.bincount(X.indices[first], np.sign(X.data[first], dtype=float), X.shape[1])
    return np.flatnonzero(np.abs(signs) == n_rows)


def _ranges(X: Any, node: Array, n_owned: int) -> Array:
    """Return each node's least and greatest value in each column, or 0 if it has no rows."""
    sizes = np.bincount(node, minlength=n_owned)
    d = X.shape[1]
    ranges = np.zeros((2, n_owned, d))
    if sparse.issparse(X):
        slot = np.repeat(node, np.diff(X.indptr)) * d + X.indices
        full = np.bincount(slot, minlength=n_owned * d) == np.repeat(np.maximum(sizes, 1), d)
        for end, extreme, start in zip(ranges, (np.minimum, np.maximum), (np.inf, -np.inf)):
            end.ravel()[full] = start
            extreme.at(end.ravel(), slot, X.data.astype(float, copy=False))
        return ranges
    # Narrow keys let NumPy sort by radix.
    order = np.argsort(node.astype(np.min_scalar_type(n_owned)), kind="stable")
    low, high = ranges
    low[sizes > 0], high[sizes > 0] = np.inf, -np.inf
    step = _PIECE // (d + 1) + 1
    for start in range(0, len(order), step):
        rows = order[start : start + step]
        piece = rows_of(X, rows)
        starts = Runs.of(node[rows]).starts
        held = node[rows[starts]]
        for end, extreme in (low, np.minimum), (high, np.maximum):
            end[held] = extreme(end[held], extreme.reduceat(piece, starts))
    return ranges
