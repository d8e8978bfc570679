"""Gradient tracking over directed links."""

import math

import numpy as np

from .._typing import Array
from ._base import Carry, Solver, State
from ._problem import Problem


class PushDIGing(Solver):
    """DIGing with push-sum, for changing directed graphs: ``"push-diging"``.

    With a column-stochastic P: U⁺ = P(U − γS), v⁺ = Pv, X⁺ = U⁺/v⁺ by row, and
    S⁺ = PS + G(X⁺) − G(X). It sends two vectors and a number a round.
    """

    directed = True
    _refreshes = True

    def auto_step(self, problem: Problem) -> float:
        # A node of weight v takes steps of γ/v, so find the lightest.
        v = np.ones((problem.n_owned, 1))
        lightest = v
        for _ in range(math.ceil(5 / (1 - problem.mixing_rate))):
            v = problem.mix(v)
            lightest = np.minimum(lightest, v)
        imbalance = problem.maximum(1 / lightest)
        # One-way cycles give P complex eigenvalues, which tolerate a step of about 8(1 − ρ)².
        slack = min(1 / 2, 5 * (1 - problem.mixing_rate) ** 2)
        return min(slack / problem.smoothness, 1 / (imbalance * problem.local_smoothness))

    def init(self, x: Array, problem: Problem) -> State:
        g = problem.gradient(x)
        return State(x=x, u=x, v=np.ones((len(x), 1)), s=g, g=g)

    def step(self, state: State, problem: Problem) -> State:
        u, v, ps = problem.mix_together(state.u - problem.step_size * state.s, state.v, state.s)
        x = u / v
        g = problem.gradient(x)
        return State(x=x, u=u, v=v, s=ps + g - state.g, g=g)

    def _rebase(self, state: State, point: Carry, gradient: Carry, step_ratio: float) -> State:
        x, u, s, g = point(state.x), point(state.u), gradient(state.s), gradient(state.g)
        return State(x=x, u=u, v=state.v, s=s, g=g)
