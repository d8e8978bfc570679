"""How the nodes agree on a change of variables and on the smoothness. All of it is counted."""

from collections.abc import Callable

import numpy as np

from .._base.errors import SharedError
from .._base.typing import Array
from .._network.network import Network
from .._objective import Curvature, Objective
from .._objective.changes import Diagonal, Full, Identity

# "auto" takes the full matrices while they hold this many numbers at most: 32 MiB.
FULL_BUDGET = 2**22
_POWER_STEPS = 15
# Power iteration approaches the top eigenvalue from below.
_POWER_MARGIN = 1.05


def choose_kind(preconditioner: str | None, shape: tuple[int, int], l1: bool) -> str | None:
    """Resolve ``"auto"`` from the shape of a model. An L1 step needs a separable change."""
    if preconditioner != "auto":
        return preconditioner
    return "diagonal" if l1 or shape[0] * shape[1] ** 2 > FULL_BUDGET else "full"


def agree_on_shift(objective: Objective, network: Network) -> None:
    """Move every column that has one sign throughout towards zero.

    Sums of squares lose the spread of a column with a large offset, such as Unix time. A column
    that holds a zero has no such offset, so sparse data keeps its pattern.
    """
    both = np.tile(objective.offsets(), 2)
    both[:, both.shape[1] // 2 :] *= -1
    both[np.isnan(both)] = -np.inf
    highest, negated_lowest = np.split(network.maximum(both), 2)
    objective.subtract(np.clip(0, -negated_lowest, highest))


def agree_on_change(
    kind: str, objective: Objective, curvature: Curvature, network: Network
) -> tuple[Identity | None, float]:
    """Return the change that fits the curvature, and the nodes' mean objective.

    The change is None if a value overflowed.
    """
    blocks, d = curvature.n_blocks, objective.shape[1]
    lower = np.tri(d if kind == "full" else 0, dtype=bool)

    def statistic(weights: Array) -> Array:
        # A symmetric matrix travels as its triangle.
        sums = curvature.grams(weights)[:, lower] if kind == "full" else curvature.moments(weights)
        return np.append(weights @ curvature.values, sums)

    agreed = network.agree(statistic)
    value, sums = float(agreed[0]), agreed[1:]
    if not np.isfinite(agreed).all():
        return None, np.inf
    if kind == "diagonal":
        first, second = sums.reshape(2, blocks, d)
        return Diagonal(first, second, objective.ridge, objective.intercept), value
    grams = np.zeros((blocks, d, d))
    grams[:, lower] = sums.reshape(blocks, -1)
    return Full(grams, objective.ridge), value


def agree_on_smoothness(
    product: Callable[[Array], Array], width: int, network: Network, worst_node: bool
) -> float:
    """Find the top eigenvalue of the mean of the nodes' matrices, or of the worst node's."""
    # Every node can draw the same start.
    image = np.tile(np.random.default_rng(0).standard_normal(width), (network.n_owned, 1))
    for step in range(_POWER_STEPS):
        if step > 0 and not worst_node:
            image = network.gossip(image, network.coarse_rounds)
        largest = np.maximum(image.max(axis=1), -image.min(axis=1))
        vector = image / np.where(largest > 0, largest, 1)[:, None]
        del image
        image = product(vector)
    # The largest entry of a vector is 1, unless all are 0.
    quotients = np.einsum("ij,ij->i", vector, image) / np.maximum(np.square(vector).sum(axis=1), 1)
    if worst_node:
        top = network.maximum(quotients[:, None])[0]
    else:
        top = network.agree(lambda weights: np.array([weights @ quotients]))[0]
    if not np.isfinite(top):
        raise overflow()
    return float(_POWER_MARGIN * top) or 1.0


def overflow() -> SharedError:
    """Return the error for data too large to square."""
    return SharedError(
        "X has values so large that their squares overflow float64. Scale its columns below 1e150."
    )
