"""The rows of many nodes, laid out so that one product serves them all.

A shard holds its own float64 copy of the rows of some nodes, with a column of ones for the
intercept. Values that belong to rows have shape (groups, score rows, data rows).
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import sparse

from .._base.team import Team
from .._base.typing import Array

# A shard this small stays in the processor's cache between the two products of a gradient.
_SHARD_ENTRIES = 2**19


class DenseShard:
    """Nodes of nearly one size, padded and stacked. Each node is a group."""

    def __init__(self, X: Array, rows: Array, nodes: Array, sizes: Array, intercept: bool) -> None:
        self.nodes = nodes
        # Padding repeats a node's last row, so it is as harmless as that row.
        slot = np.arange(sizes.max())
        self._real = (slot < sizes[:, None])[:, None, :]
        self.rows = rows[(sizes.cumsum() - sizes)[:, None] + np.minimum(slot, sizes[:, None] - 1)]
        self._A = np.ones((*self.rows.shape, X.shape[1] + intercept))
        self._A[:, :, : X.shape[1]] = X[self.rows]

    def take(self, values: Array) -> Array:
        """Lay out a value for each of the caller's rows. Padding gets 0."""
        values = values[self.rows][:, None, :]
        return np.where(self._real, values, 0)

    def spread(self, node_values: Array) -> Array:
        """Give each row its node's value."""
        return node_values[:, None, None]

    def node_sums(self, values: Array) -> Array:
        """Sum row values by node."""
        return values.sum(axis=(1, 2))

    def scores(self, coef: Array) -> Array:
        """Score rows by their node's model, or by one model of shape (score rows, columns)."""
        return coef @ self._A.transpose(0, 2, 1)

    def gather(self, values: Array) -> Array:
        """Return each node's sum of value × row."""
        return values @ self._A

    def total(self, values: Array, squared: bool = False) -> Array:
        """Return the sum of value × row, or of value × row², over the shard."""
        A = self._A.reshape(-1, self._A.shape[2])
        return values.transpose(1, 0, 2).reshape(-1, len(A)) @ (A * A if squared else A)

    def gram(self, values: Array) -> Array:
        """Return the sum of value × row rowᵀ, for values of shape (groups, rows)."""
        used = values > 0
        scaled = self._A[used]
        scaled *= np.sqrt(values[used])[:, None]
        return scaled.T @ scaled

    def ranges(self) -> tuple[Array, Array]:
        """Return each node's least and greatest value in each column."""
        return self._A.min(axis=1), self._A.max(axis=1)

    def subtract(self, shift: Array) -> None:
        """Subtract a value from each column."""
        self._A -= shift


class SparseShard:
    """A run of nodes as one block-diagonal matrix. The whole shard is one group."""

    def __init__(self, X: Any, rows: Array, nodes: Array, sizes: Array, intercept: bool) -> None:
        self.nodes = nodes
        self.rows = rows
        self._sizes = sizes
        A = sparse.csr_array(X[rows], dtype=float)
        A.sum_duplicates()
        data, columns, starts = A.data, A.indices, A.indptr
        self._width = d = A.shape[1] + intercept
        index = np.int32 if max(len(nodes) * d, A.nnz + len(rows)) < 2**31 else np.int64
        columns, starts = columns.astype(index, copy=False), starts.astype(index)
        if intercept:
            data, columns = np.insert(data, starts[1:], 1), np.insert(columns, starts[1:], d - 1)
            starts += np.arange(len(starts), dtype=index)
        entries = np.diff(starts[np.concatenate([[0], sizes.cumsum()])])
        blocked = np.repeat(np.arange(0, len(nodes) * d, d, dtype=index), entries)
        blocked += columns
        # The matrices share `data`. Building a transpose is slow enough to do only once.
        self._A = sparse.csr_array((data, columns, starts), shape=(len(rows), d))
        self._B = sparse.csr_array((data, blocked, starts), shape=(len(rows), len(nodes) * d))
        self._At, self._Bt = self._A.T, self._B.T

    def take(self, values: Array) -> Array:
        """Lay out a value for each of the caller's rows."""
        return values[self.rows][None, None, :]

    def spread(self, node_values: Array) -> Array:
        """Give each row its node's value."""
        return np.repeat(node_values, self._sizes)

    def node_sums(self, values: Array) -> Array:
        """Sum row values by node."""
        return np.add.reduceat(values[0, 0], self._sizes.cumsum() - self._sizes)

    def scores(self, coef: Array) -> Array:
        """Score rows by their node's model, or by one model of shape (score rows, columns)."""
        matrix = self._A if coef.ndim == 2 else self._B
        columns = coef.swapaxes(-1, -2).reshape(matrix.shape[1], -1)
        return np.ascontiguousarray((matrix @ columns).T)[None]

    def gather(self, values: Array) -> Array:
        """Return each node's sum of value × row."""
        return (self._Bt @ values[0].T).reshape(len(self.nodes), self._width, -1).swapaxes(1, 2)

    def total(self, values: Array, squared: bool = False) -> Array:
        """Return the sum of value × row, or of value × row², over the shard."""
        return ((self._At.power(2) if squared else self._At) @ values[0].T).T

    def gram(self, values: Array) -> Array:
        """Return the sum of value × row rowᵀ, right in its lower triangle only."""
        used = np.flatnonzero(values[0])
        A = self._A if len(used) == len(self.rows) else self._A[used]
        scaled = A.T.tocsr()
        scaled.data *= values[0, used][scaled.indices]
        # Long rows cost their length squared, which pays for skipping the upper triangle in bands.
        n_bands = int(min(np.square(np.diff(A.indptr), dtype=float).sum() / 10 / (A.nnz + 1e4), 4))
        if n_bands < 2:
            return (scaled @ A).toarray()
        gram = np.zeros((self._width, self._width))
        cuts = np.searchsorted(scaled.indptr, np.linspace(0, A.nnz, n_bands + 1))
        for start, stop in itertools.pairwise(cuts):
            gram[start:stop, :stop] = (scaled[start:stop] @ A[:, :stop]).toarray()
        return gram

    def ranges(self) -> tuple[Array, Array]:
        """Return each node's least and greatest value in each column, or 0 if it holds a zero."""
        columns = self._B.tocsc()
        counts = np.diff(columns.indptr)
        stored = np.flatnonzero(counts)
        full = counts[stored] == self._sizes[stored // self._width]
        low, high = np.zeros((2, len(self.nodes), self._width))
        for result, extreme in [(low, np.minimum), (high, np.maximum)]:
            result.flat[stored[full]] = extreme.reduceat(columns.data, columns.indptr[stored])[full]
        return low, high

    def subtract(self, shift: Array) -> None:
        """Subtract a value from each column. Only columns with no zeros may have one."""
        self._A.data -= shift[self._A.indices]


Shard = DenseShard | SparseShard


def make_shards(X: Any, node: Array, n_nodes: int, intercept: bool, team: Team) -> list[Shard]:
    """Group the rows by node, and the nodes into shards. Rows whose node is -1 are left out."""
    is_sparse = sparse.issparse(X)
    counts = np.bincount(node + 1, minlength=n_nodes + 1)
    sizes = counts[1:]
    # A narrow key lets NumPy sort by radix.
    order = np.argsort(node.astype(np.min_scalar_type(-n_nodes - 1)), kind="stable")
    starts = counts.cumsum()[:-1]

    nodes = np.flatnonzero(sizes)
    if len(nodes) == 0:
        return []
    if not is_sparse:
        nodes = nodes[np.argsort(sizes[nodes], kind="stable")]
    # Several shards keep the temporary arrays small, and give each worker its share.
    entries = X.nnz if is_sparse else X.size
    count = max(min(3, 1 + entries // 2**17), math.ceil(entries / _SHARD_ENTRIES))
    count = team.size * math.ceil(count / team.size)
    group = (sizes[nodes].cumsum() - sizes[nodes] / 2) * count // sizes.sum()
    cuts = np.diff(group) > 0
    if not is_sparse:
        # Nodes share a shard only if padding them to one size wastes little.
        cuts |= np.diff(np.log(sizes[nodes] / sizes[nodes[0]]) // math.log(1.5)) > 0

    def build(part: Array) -> Shard:
        held = sizes[part]
        rows = order[np.repeat(starts[part] - held.cumsum() + held, held) + np.arange(held.sum())]
        return (SparseShard if is_sparse else DenseShard)(X, rows, part, held, intercept)

    return team.map(build, [(np.sort(part),) for part in np.split(nodes, np.flatnonzero(cuts) + 1)])
