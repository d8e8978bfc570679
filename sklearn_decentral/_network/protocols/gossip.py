"""Averaging by gossip, plain or accelerated, and how many rounds it takes."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ..._base.typing import Array
from ...graphs import Links


@dataclass(frozen=True)
class Consensus:
    """The paper's Algorithm 1, or its Chebyshev acceleration, at the long-run rate ρ."""

    rate: float
    chebyshev: bool = False

    def iterates(
        self, x: Array, rounds: Iterable[Links], mix: Callable[[Links, Array], Array]
    ) -> Iterator[Array]:
        """Yield the nodes' values after each round."""
        previous, omega = None, 2.0
        for links in rounds:
            mixed = mix(links, x)
            if previous is not None:
                omega = 1 / (1 - self.rate**2 * omega / 4)
                mixed -= previous
                mixed *= omega
                mixed += previous
            previous, x = x if self.chebyshev else None, mixed
            yield x

    def run(self, x: Array, rounds: Iterable[Links], mix: Callable[[Links, Array], Array]) -> Array:
        """Return the nodes' values after the last round."""
        for mixed in self.iterates(x, rounds, mix):
            x = mixed
        return x

    def contraction(self, n_rounds: int) -> float:
        """Return the share of the disagreement that is left after `n_rounds`."""
        decay = math.exp(-n_rounds * self._speed)
        return 2 * decay / (1 + decay**2) if self.chebyshev else decay

    def rounds_for(self, contraction: float) -> int:
        """Return the fewest rounds that leave this share of the disagreement."""
        inverse = math.acosh if self.chebyshev else math.log
        return max(1, math.ceil(inverse(1 / contraction) / self._speed))

    @property
    def _speed(self) -> float:
        # A rate at rounding level is an exact average, which one round gives.
        rate = self.rate if self.rate > 1e-14 else 1e-100
        return math.acosh(1 / rate) if self.chebyshev else -math.log(rate)
