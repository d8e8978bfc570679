"""The observer's decision that a run has converged."""

from .._base.typing import Array
from ..solvers._stall import Stall
from .course import Look, Observer


class Stopping:
    """Asks for a proof when the errors are within `tol`, or have stalled at rounding error."""

    def __init__(self, observer: Observer, tol: float) -> None:
        self._observer = observer
        self._tol = tol
        self._stall = Stall()
        self._next_try = 0

    def converged(self, iteration: int, look: Look, models: Array, last: bool) -> bool:
        """Return whether the run may end at this look."""
        error = max(look.gradient_error, look.consensus_error)
        stalled = self._stall.idle(iteration, look.objective, error) >= max(30, iteration // 2)
        if self._tol == 0 or not (error <= self._tol or stalled):
            return False
        if iteration < self._next_try and not last:
            return False
        # A proof costs several iterations, so failed ones are spaced out.
        self._next_try = iteration + 1 + iteration // 10
        return self._observer.confirms(models, self._tol, stalled)
