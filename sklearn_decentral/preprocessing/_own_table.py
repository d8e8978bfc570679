"""One process's table, as the sources of its answers to an encoder's questions."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from .._base.digest import digest_of
from .._base.typing import Array
from .._fit.backend import Backend
from .._statistics.names import MOST_LEVELS
from .._statistics.questions import (
    FrameQuestion,
    KindQuestion,
    MomentQuestion,
    NameBuckets,
    NameCounts,
    NameSketch,
    RowQuestion,
    SpellNames,
)
from .._statistics.questions.frames import FrameShape
from .._statistics.questions.kinds import Kinds
from .._statistics.questions.moments import Moments
from .._statistics.questions.names import MOST_NAME_BYTES
from .._statistics.rows import PlacedRows
from ._cells import MISSING, Labels, gaps_of
from ._moments import weighted_sum


class OwnTable:
    """The columns in the sorted order of their names, which all processes share.

    Parameters
    ----------
    names : sequence of str
        The columns, in this process's own order.
    read : callable
        Gives a column by name.
    n_rows : int
        The number of rows.
    """

    def __init__(
        self, names: Sequence[str], read: Callable[[str], Array | Labels], n_rows: int
    ) -> None:
        self.names = sorted(names)
        position = {name: i for i, name in enumerate(names)}
        self._positions = np.array([position[name] for name in self.names])
        # Text counts as 0 here, which no disclosure rule objects to.
        self._numbers = np.zeros((n_rows, len(names)), order="F")
        self._kinds = np.zeros((len(names), 2), dtype=bool)
        self._tallies: list[dict[str, int]] = [{} for _ in names]
        for i, name in enumerate(self.names):
            column = read(name)
            gaps = gaps_of(column)
            has_values = not gaps.all()
            if isinstance(column, Labels):
                self._kinds[i] = [False, has_values]
                self._numbers[gaps, i] = np.nan
                self._tallies[i] = _tally(column, name)
            else:
                self._kinds[i] = [has_values, False]
                self._numbers[:, i] = column

    def sources(self, backend: Backend) -> dict[Any, Any]:
        """Return what each type of question is answered from."""
        n_rows = len(self._numbers)
        gaps = np.isnan(self._numbers)
        rows = PlacedRows(
            X=self._numbers,
            y=np.empty(0),
            weight=np.ones(n_rows),
            node=np.zeros(n_rows, dtype=np.intp),
            n_owned=1,
        )
        kinds = Kinds(flags=self._kinds, position=backend.position, n_nodes=len(backend.names))
        return {
            RowQuestion: rows,
            KindQuestion: kinds,
            MomentQuestion: self._moments(gaps),
            # Gaps do not count towards `max_levels`. From then on, they are a level like any other.
            NameBuckets | NameSketch: self._tallies,
            NameCounts | SpellNames: [
                tally | {MISSING: int(n_gaps)}
                for tally, n_gaps in zip(self._tallies, gaps.sum(axis=0))
            ],
            FrameQuestion: FrameShape(positions=self._positions, gaps=gaps),
        }

    def digest(self) -> bytes:
        """Return a digest of all that the answers depend on."""
        return digest_of(self._numbers, self._positions, np.array(self._tallies, dtype=object))

    def _moments(self, gaps: Array) -> Moments:
        counts = (~gaps).sum(axis=0).astype(float)
        with np.errstate(over="ignore", invalid="ignore"):
            sums = np.array([weighted_sum(column) for column in self._numbers.T])
        mean = sums / np.maximum(counts, 1)
        return Moments(weight=counts, mean=mean, variance=np.zeros(len(counts)))


def _tally(labels: Labels, name: str) -> dict[str, int]:
    # One level too many is enough to have the column refused.
    counts = dict(islice(labels.counts().items(), MOST_LEVELS + 1))
    if any(len(level.encode(errors="replace")) > MOST_NAME_BYTES for level in counts):
        raise ValueError(
            f"The column {name!r} has a text of over {MOST_NAME_BYTES} bytes. Drop the column, or "
            "give its levels short names."
        )
    return counts
