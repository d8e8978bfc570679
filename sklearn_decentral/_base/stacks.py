"""Operations on a stack of rows. A fit on small data calls them thousands of times."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .typing import Array

# The dot product of each row of one array with that of another. NumPy 1 has only the slower way.
row_dots: Callable[[Array, Array], Array] = getattr(np, "vecdot", partial(np.einsum, "...j,...j"))


def copies_of(row: Array, n_copies: int) -> Array:
    """Return a new array in which every row is this one."""
    return row[None].repeat(n_copies, axis=0)
