"""The default method."""

import numpy as np

from .._base.typing import Array
from ._base import Solver, State
from ._problem import Problem


class TrackedProjGD(Solver):
    """Accelerated projected descent with no floor and no μ: ``"tracked-proj-gd"``.

    With U = V − γG(V), it takes X⁺ = Mix_k(X + U − U⁻). The input has the mean of U, so
    this is still the projection of U, but it starts from the last agreement. Then
    V⁺ = X⁺ + t/(t + 3)·(X⁺ − X), and each node sets its own t to 0 when it moves uphill or
    bounces. Under an L1 penalty, the point before the proximal step is the one that is tracked.
    """

    projects = True
    proximal = True
    refreshes = True

    def auto_step(self, problem: Problem) -> float:
        # L_max is at most nL, so at the automatic k it is not worth measuring.
        leak = _margin(problem.static) * problem.contraction
        if leak * problem.n_nodes <= 1:
            return 1 / problem.smoothness
        return 1 / max(problem.smoothness, leak * problem.local_smoothness)

    def auto_contraction(self, n_nodes: int, static: bool, tol: float) -> float:
        return 1 / max(_margin(static) * n_nodes, 20)

    def init(self, x: Array, problem: Problem) -> State:
        # `offset` is X − U⁻. Its rows always sum to zero.
        return State(x=x, v=x, offset=np.zeros_like(x), t=np.zeros((len(x), 1)))

    def step(self, state: State, problem: Problem) -> State:
        blend, most_momentum, gain = _stabilizers(problem)

        start = state.v - problem.step_size * problem.gradient(state.v) + state.offset
        correction = blend * (problem.project(start) - start)
        x = problem.prox(start + correction)
        offset = state.offset + gain * correction
        del start, correction  # These are the largest arrays of a fit.

        move = x - state.x
        uphill = _dot(state.v - x, move) > 0
        # Too long a step makes X bounce, which the test for uphill does not see.
        bounced = _dot(state.v - state.x, move) < 0
        t = np.where(uphill | bounced, 0, state.t + 1)
        return State(x=x, v=x + np.minimum(t / (t + 3), most_momentum) * move, offset=offset, t=t)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)[:, None]


def _margin(static: bool) -> float:
    """Return the m for which a step is stable if mλγ·L_max ≤ 1.

    The share λ that a projection leaves feeds a stiff node's own curvature back to it. A static
    graph can do that in full at every iteration. A changing one scatters it.
    """
    return 10 if static else 3


def _stabilizers(problem: Problem) -> tuple[float, float, float]:
    """Return the weight of Mix_k, the cap on β and the gain of the tracking.

    All are 1 unless k is small for the graph. A mode of Mix_k with eigenvalue λ is stable only
    for −1/(3 + 4β) < λ < 1/(2β), so Mix_k is blended with the identity, and β is capped.
    """
    if not problem.symmetric and problem.contraction > 1 / 8:
        # The eigenvalues may be complex, and no blend moves them all to safety.
        return 1, 0.2 * (1 / problem.contraction - 1), (1 - problem.contraction) / 2
    blend = min(1, (9 / 8) / (1 + problem.contraction))
    top = 1 - blend * (1 - problem.contraction)
    if problem.static:
        return blend, 0.45 / max(top, 0.45), 1
    # Changing weights also shake the offset, so it must settle more slowly than they mix.
    return blend, 0.45 / max(top, 0.45), min(1, 2 * (1 - top))
