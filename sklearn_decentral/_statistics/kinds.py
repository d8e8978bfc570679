"""Whether a column holds numbers or text, and which processes disagree on that."""

from collections.abc import Sequence

import numpy as np

from .._base.typing import Array
from .federation import Federation
from .questions import KindsByNode


def holders_by_kind(federation: Federation, column: int, names: Sequence[str]) -> list[list[str]]:
    """Return, for each kind, the `names` of the processes whose column is of that kind."""
    flags = federation.ask(KindsByNode(column=column)).reshape(len(names), -1)
    return [[names[node] for node in np.flatnonzero(of_kind).tolist()] for of_kind in flags.T]


def are_text(
    federation: Federation,
    kind_counts: Array,
    names: Sequence[str],
    processes: Sequence[str],
    remedy: str,
) -> Array:
    """Return whether each column is text, from the total of `KindCounts`. None may be mixed."""
    has_numbers, has_text = kind_counts.reshape(-1, 2).T > 0
    if mixed := np.flatnonzero(has_numbers & has_text).tolist():
        with_numbers, with_text = holders_by_kind(federation, mixed[0], processes)
        raise ValueError(
            f"The column {names[mixed[0]]!r} holds numbers at {', '.join(with_numbers)} and text "
            f"at {', '.join(with_text)}. Make it one kind everywhere: look for a word or a decimal "
            f"comma among its numbers, or {remedy}."
        )
    return has_text
