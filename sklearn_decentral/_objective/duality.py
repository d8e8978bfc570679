"""A proof that a model is near the optimum.

Take any dual variable αᵢ for each row, and let u = −Σ (sᵢ/S) αᵢ rowᵢ. Then f − f* is at most the
sum of two Fenchel–Young gaps: the rows' between their scores and α, and the penalty's between the
model and u. The losses' derivatives at the model make the first 0, but the second is then huge on
unscaled data. So they are first corrected by a Newton step, which makes both small.

The targets of least squares are independent problems. They share each sum, but every gap, step
length and decision is a target's own.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._base.typing import Array
from .._linalg.preconditioner import Preconditioner
from .._statistics.questions import Question, Several
from .local import LocalObjectives
from .questions import DualPoint, GradientMagnitudes, HessianTimes, InterceptHessian, LogMagnitudes

# Returns the total of all nodes' answers.
Ask = Callable[[Question[Any]], Array]

# A sum is taken for exact within this fraction of the sum of its terms' sizes.
_ROUNDING = 16 * np.finfo(float).eps
# A coefficient with no penalty is searched only as far as moves a typical score by this much.
_REACH = 100
# An intercept is also searched as far as makes up for the coefficients' change, at this many times
# the columns' means.
_MEAN_MARGIN = 2
_MOST_STEPS = 300
_MOST_ATTEMPTS = 4
# A direction with less than this fraction of another's curvature has none.
_FLAT = 1e-12
# A Newton step has failed if it leaves more of its squared decrement than this fraction of that,
# plus this fraction of the objective.
_UNSOLVED = 1e-2
_NOISE = 1e-24
# The most coefficients that one Newton step holds still because their columns are collinear.
_MOST_HELD = 20


class _Collinear(Exception):
    """The column of this coefficient is a combination of those of other free ones."""

    def __init__(self, coefficient: int) -> None:
        self.coefficient = coefficient


class DualityGap:
    """Bounds f(w) − f* by target. `values` is f(w), and `gradient` is that of its smooth part."""

    def __init__(
        self,
        objective: LocalObjectives,
        w: Array,
        values: Array,
        gradient: Array,
        preconditioner: Preconditioner,
        ask: Ask,
    ) -> None:
        self._objective = objective
        self._w = w
        self._values = values
        self._gradient = gradient
        self._preconditioner = preconditioner
        self._ask = ask
        self._subgradient, self._free = _subgradient(objective, w)
        k, d = objective.shape
        self._intercepts = np.zeros(0, dtype=int)
        if objective.columns.intercept:
            self._intercepts = np.arange(d - 1, k * d, d)
        self._allowance: Array | float = 0.0
        self._magnitudes: Array | None = None

    def direct_bound(self) -> Array:
        """Return the bounds after the preconditioner's Newton step, which takes one sum.

        They are small only if that is the model's Hessian, and infinite if the step has failed.
        """
        hessian = self._preconditioner
        k, d = self._objective.shape
        step = -hessian.to_model(hessian.from_gradient(self._gradient))
        question = DualPoint(w=self._w, steps=step[None], offset=np.zeros(k))
        if self._objective.penalty.is_on_every_score:
            total = self._ask(question)
        else:
            both = self._ask(Several((LogMagnitudes(), question), (2 * d,)))
            self._magnitudes, total = np.split(both, [2 * d])
        rows_gap, u = np.split(total, [len(self._values)])
        if not self._objective.penalty.is_on_every_score:
            # A flat direction may hide a far better model, which only more steps would find.
            before, after = (hessian.from_gradient(each) for each in (self._gradient, u))
            allowed = _UNSOLVED * self._dot(before, before) + _NOISE * self._values
            rows_gap = np.where(self._dot(after, after) <= allowed, rows_gap, np.inf)
        return rows_gap + self._penalty_gap(-u)

    def bound(self, most: Array) -> Array:
        """Return the bounds. They are tightened to half of `most`, unless that is out of reach."""
        ridge = self._objective.penalty.ridge
        n_targets = len(self._values)
        steps = np.zeros((0, len(self._w)))
        u = ridge * self._w - self._gradient
        best = np.full(n_targets, np.inf)
        goal = most / 2
        offset = np.zeros(self._objective.shape[0])
        for attempt in range(_MOST_ATTEMPTS):
            first = attempt == 0
            residual = (u - self._subgradient - ridge * steps.sum(axis=0)) * self._free
            enough = goal / 4 ** (1 + 2 * attempt)
            step, residual = self._newton(residual, enough, first)
            steps = np.vstack([steps, step])
            if first and len(self._intercepts):
                offset = self._intercept_inverse @ residual[self._intercepts]

            total = self._ask(DualPoint(w=self._w, steps=steps, offset=offset))
            rows_gap = total[:n_targets]
            u = -total[n_targets:]
            gap = rows_gap + self._penalty_gap(u)
            in_reach = (rows_gap < most).all()
            if first and in_reach and (goal < gap).any():
                self._allowance = _ROUNDING * self._ask(GradientMagnitudes(self._w))
                gap = rows_gap + self._penalty_gap(u)

            stuck = ~(gap < best / 2)
            best = np.fmin(best, gap)
            if not in_reach or ((best <= goal) | stuck).all():
                break
        return best

    def _penalty_gap(self, u: Array) -> Array:
        """Return the penalty's Fenchel–Young gap between the model and u."""
        penalty = self._objective.penalty
        u = u - (u - self._subgradient).clip(-self._allowance, self._allowance)
        drift = (self._drift_rates * np.abs(u[self._intercepts, None])).ravel()
        # Each coefficient's gap is convex in u, so it is largest at one end of the drift.
        if not len(drift):
            ends = [u]
        elif penalty.has_lasso:
            ends = [u - drift, u + drift]
        else:
            ends = [u + np.copysign(drift, u - self._subgradient)]
        terms, excesses = zip(*map(self._penalty_terms, ends))
        gap = self._objective.by_target(reduce(np.maximum, terms)).sum(axis=1)
        # The optimum's penalty is at most f, which bounds its L1 norm.
        return gap + self._values * np.max(excesses)

    def _penalty_terms(self, u: Array) -> tuple[Array, float]:
        """Return each coefficient's gap, and the most that u exceeds an L1 weight with no ridge."""
        w = self._w
        ridge = self._objective.penalty.ridge
        lasso = self._objective.penalty.lasso
        within = u.clip(-lasso, lasso)
        excess = u - within
        curved = ridge > 0
        sparse = ~curved & (lasso > 0)
        loose = ~(curved | sparse)

        terms = lasso * np.abs(w) - within * w
        terms[curved] += np.square(ridge * w - excess)[curved] / ridge[curved] / 2
        terms[sparse] -= excess[sparse] * w[sparse]
        terms[loose] += _REACH * np.abs(excess[loose]) * self._reach[loose]
        return terms, np.max(np.abs(excess[sparse]) / lasso[sparse], initial=0)

    @cached_property
    def _drift_rates(self) -> Array:
        """How far a penalized coefficient's u may drift, for each unit of its intercept's u.

        The intercept may move along with the coefficient, by the column's mean. Beside a large
        offset, that is far beyond `_REACH`. The means are those of the preconditioner.
        """
        objective = self._objective
        k, d = objective.shape
        if not len(self._intercepts):
            return np.zeros((0, d))
        # One product gives every score row's sums. Moving all classes alike would give none.
        move = np.zeros((k, d))
        move[:, -1] = (-1.0) ** np.arange(k)
        if k > 1:
            move -= move.mean(axis=0)
        sums = np.abs(self._preconditioner.times(move.ravel())).reshape(k, d)
        is_penalized = (objective.penalty.ridge + objective.penalty.lasso).reshape(k, d) > 0
        return _MEAN_MARGIN * is_penalized * sums / np.maximum(sums[:, -1:], 1e-300)

    def _newton(self, residual: Array, enough: Array, first: bool) -> tuple[Array, Array]:
        """Return a Newton step, and the residual that it leaves.

        Under an L1 penalty, collinear columns may all have non-zero coefficients. The Hessian is
        then singular, and rounding error alone leaves the step with no solution. So one of those
        coefficients is held still, as an active set method would drop it.
        """
        for _ in range(_MOST_HELD):
            try:
                return self._conjugate_gradients(residual, enough, first)
            except _Collinear as collinear:
                self._free[collinear.coefficient] = False
                residual = residual * self._free
        return np.zeros_like(residual), residual

    def _check_crossing(self, move: Array) -> None:
        """Raise `_Collinear` if a move of no curvature takes a penalized coefficient past 0."""
        w = self._w
        crossing = np.flatnonzero((self._objective.penalty.lasso > 0) & (w * (w + move) < 0))
        if len(crossing):
            first = np.argmin(-w[crossing] / move[crossing])
            raise _Collinear(int(crossing[first]))

    def _conjugate_gradients(
        self, residual: Array, enough: Array, first: bool
    ) -> tuple[Array, Array]:
        """Solve for the free coefficients' step. Return it, and what is left to solve.

        A target stops once its penalty's gap would be `enough`. After the `first` step, an offset
        clears the intercepts' residual, so that does not count.
        """

        def is_short(residual: Array) -> Array:
            u = self._subgradient + residual
            if first:
                u[self._intercepts] = 0
            return self._penalty_gap(u) > enough

        step = np.zeros_like(residual)
        index = np.flatnonzero(self._free)
        active = is_short(residual)
        if not (len(index) and active.any()):
            return step, residual
        ridge = self._objective.penalty.ridge
        preconditioner = self._preconditioner
        if not self._free.all():
            preconditioner = preconditioner.subset(index)
        # r and p are in the preconditioned variables, which leave out what no step can change.
        r = preconditioner.from_gradient(residual[index])
        p = r
        steepest = 0.0
        for _ in range(min(_MOST_STEPS, 2 * len(index) + 10)):
            direction = np.zeros_like(residual)
            direction[index] = preconditioner.to_model(p)
            product = self._ask(HessianTimes(w=self._w, direction=direction))
            image = (product + ridge * direction) * self._free
            preconditioned_image = preconditioner.from_gradient(image[index])
            energy = self._dot(r, r)
            curvature = self._dot(p, preconditioned_image)
            rayleigh_quotient = curvature.sum() / (p @ p)
            steepest = max(steepest, rayleigh_quotient)
            if rayleigh_quotient < _FLAT * steepest:
                self._check_crossing(direction * energy.sum() / abs(curvature.sum()))
            active &= (energy > 0) & (curvature > 0)
            if not active.any():
                break
            length = np.where(active, energy / curvature, 0)
            step = step + self._scaled(length, direction)
            residual = residual - self._scaled(length, image)
            r = r - self._scaled(length, preconditioned_image)
            p = r + self._scaled(np.where(active, self._dot(r, r) / energy, 0), p)
            active &= is_short(residual)
            if not active.any():
                break
        return step, residual

    def _dot(self, one: Array, other: Array) -> Array:
        return self._objective.by_target(one * other).sum(axis=1)

    def _scaled(self, factors: Array, vector: Array) -> Array:
        return (factors[:, None] * self._objective.by_target(vector)).ravel()

    @cached_property
    def _intercept_inverse(self) -> Array:
        """The inverse Hessian of the intercepts. With it, their part of u is made exactly 0."""
        k = self._objective.shape[0]
        hessian = self._ask(InterceptHessian(self._w)).reshape(k, k)
        hessian = np.where(np.isfinite(hessian), hessian, 0)
        curvatures, directions = np.linalg.eigh(hessian)
        is_curved = curvatures > 1e-14 * curvatures[-1]
        return directions * np.where(is_curved, 1 / curvatures, 0) @ directions.T

    @cached_property
    def _reach(self) -> Array:
        """The change of each coefficient that moves a typical score by one unit.

        A column's typical entry is the geometric mean of its non-zero ones, which a few
        outliers hardly move.
        """
        objective = self._objective
        d = objective.shape[1]
        unit = objective.datafit.score_unit(self._values)
        if self._objective.penalty.is_on_every_score:
            return np.repeat(unit, d)
        if self._magnitudes is None:
            self._magnitudes = self._ask(LogMagnitudes())
        count, logs = self._magnitudes.reshape(2, d)
        return np.outer(unit, np.exp(-logs / np.maximum(count, 1e-300))).ravel()


def _subgradient(objective: LocalObjectives, w: Array) -> tuple[Array, Array]:
    """Return a subgradient of the penalty, where its gap is 0, and the free coefficients."""
    penalty = objective.penalty
    side = np.sign(w)
    held = w == 0
    k, d = objective.shape
    if objective.datafit.n_free_scores < k and penalty.has_lasso and not penalty.ridge.any():
        # Nothing is curved along the sum of the classes, so each column's median is held instead.
        coef = w.reshape(objective.shape)
        middle = np.sort(coef, axis=0)[[(k - 1) // 2, k // 2]]
        side = np.sign(coef - middle[np.abs(middle).argmin(axis=0), np.arange(d)])
        held = side == 0
        side -= np.where(held, side.sum(axis=0) / held.sum(axis=0), 0)
    subgradient = penalty.ridge * w + penalty.lasso * side.ravel()
    free = ~held.ravel() | (penalty.lasso == 0)
    return subgradient, free
