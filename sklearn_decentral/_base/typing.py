"""Type aliases shared by the package."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Seed = int | np.random.RandomState | np.random.Generator | None
# Values of this process's nodes: a row for each if the argument is true, else all rows merged.
Statistic = Callable[[bool], Array]
