"""Rounds that are read more than once."""

from collections.abc import Callable, Iterator
from itertools import islice

from ._links import Links


class Replay:
    """The rounds that each call of `draw` yields. The first `n_kept` are drawn only once."""

    def __init__(self, draw: Callable[[], Iterator[Links]], n_kept: int) -> None:
        self._draw = draw
        self._n_kept = n_kept
        self._kept: list[Links] = []
        self._upcoming: Iterator[Links] | None = draw()

    def __iter__(self) -> Iterator[Links]:
        for t in range(self._n_kept):
            if t == len(self._kept):
                assert self._upcoming is not None
                if (links := next(self._upcoming, None)) is None:
                    return
                self._kept.append(links)
            yield self._kept[t]
        # The first reader to come this far goes on drawing. Any other must draw from the start.
        rest = self._upcoming or islice(self._draw(), self._n_kept, None)
        self._upcoming = None
        yield from rest
