"""Which rows go into which shard."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._base.thread_pool import ThreadPool
from .._base.typing import Array
from .runs import Runs
from .shards import Columns, DenseShard, OrderedShard, Shard, SparseShard

# A shard this small stays in the processor's cache between the two products of a gradient.
_SHARD_ENTRIES = 2**19
# A node is not cut into shards that are flatter than this, as each adds up a matrix of its own.
_LEAST_ROWS_A_COLUMN = 16
# A dense shard's largest node has less than this many times the rows of its smallest.
_MOST_PADDING = 1.5


def make_ordered_shards(A: Array, node: Array, threads: ThreadPool) -> list[OrderedShard]:
    """Cut rows that are sorted by node into shards of whole nodes."""
    if len(node) == 0:
        return []
    count = _n_shards(A.size, threads)
    by_node = Runs.of(node)
    shards = Runs.of(by_node.spread((by_node.starts + by_node.sizes // 2) * count // len(node)))
    return [OrderedShard(A, node, rows) for rows in shards.slices()]


def make_shards(
    X: Any, node: Array, n_nodes: int, columns: Columns, threads: ThreadPool
) -> list[Shard]:
    """Group the rows by node, and the nodes into shards. Rows whose node is -1 are left out.

    A node with many dense rows has several shards.
    """
    # Rows that are half full take no more room as dense ones, which are faster.
    is_sparse = sparse.issparse(X) and 2 * X.nnz < X.shape[0] * len(columns.used)
    counts = np.bincount(node + 1, minlength=n_nodes + 1)
    sizes = counts[1:]
    # Narrow keys let NumPy sort by radix. Sparse rows in order of length multiply faster.
    keys = [np.diff(X.indptr).astype(np.uint8)] if is_sparse else []
    order = np.lexsort([*keys, node.astype(np.min_scalar_type(-n_nodes - 1))])
    starts = counts.cumsum()[:-1]

    nodes = np.flatnonzero(sizes)
    if len(nodes) == 0:
        return []
    if not is_sparse:
        nodes = nodes[np.argsort(sizes[nodes], kind="stable")]
    count = _n_shards(X.nnz if is_sparse else X.shape[0] * columns.width, threads)
    group = (sizes[nodes].cumsum() - sizes[nodes] / 2) * count // sizes.sum()
    cuts = np.diff(group) > 0
    if not is_sparse and sizes[nodes[-1]] >= _MOST_PADDING * sizes[nodes[0]]:
        cuts |= np.diff(np.log(sizes[nodes] / sizes[nodes[0]]) // math.log(_MOST_PADDING)) > 0

    pieces = []
    for part in map(np.sort, np.split(nodes, np.flatnonzero(cuts) + 1) if cuts.any() else [nodes]):
        held = sizes[part]
        rows = order[np.repeat(starts[part] - held.cumsum() + held, held) + np.arange(held.sum())]
        if is_sparse or len(part) > 1:
            pieces.append((X, rows, part, held, columns))
        else:
            runs = _cut_short(rows, columns.width)
            pieces += [(X, run, part, np.array([len(run)]), columns) for run in runs]
    return threads.map(SparseShard if is_sparse else DenseShard, pieces)


def _n_shards(n_entries: int, threads: ThreadPool) -> int:
    """Return enough to keep the temporary arrays small, and to give each worker as many."""
    return threads.size * math.ceil((1 + n_entries) / (threads.size * _SHARD_ENTRIES))


def _cut_short(rows: Array, width: int) -> list[Array]:
    """Cut one node's dense rows into runs that fit the cache."""
    most = max(_SHARD_ENTRIES // width, _LEAST_ROWS_A_COLUMN * width)
    return np.array_split(rows, math.ceil(len(rows) / most))
