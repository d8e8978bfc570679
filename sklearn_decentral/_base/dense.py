"""What differs between dense and sparse arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from .typing import Array


def dense(coef: Any) -> Array:
    """Return coefficients as an array, also after `sparsify`."""
    return coef.toarray() if sparse.issparse(coef) else np.asarray(coef)


def rows_of(X: Any, rows: Array) -> Any:
    """Return a copy of some rows of a dense or a sparse matrix."""
    # `take` is twice as fast as indexing, but first copies all of an array that is not in C order.
    if sparse.issparse(X) or not (X.flags.forc and X.flags.aligned):
        return X[rows]
    return X.take(rows, axis=0) if X.flags.c_contiguous else X.T.take(rows, axis=1).T
