"""Hessians at one byte an entry, for a solver that takes them only as preconditioners.

The loss and the gradient stay exact, and so does all of the proof. A poor matrix can therefore
cost iterations, but cannot change the optimum.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from .._base.typing import Array
from .._objective import rounded
from .._objective.cholesky import cholesky_factor
from .._objective.grams import triangle, unpacked
from .._objective.local import LocalObjectives
from .._objective.questions import HessianAt, LossAndGradient, Question, WithRoundedHessian
from .global_objective import GlobalObjective

# A basis need not fit its matrix closely, and this keeps it far from singular.
_BASIS_FLOOR = 1e-12
# A column's curvature falls by more than this between two refreshes only if it has an outlier.
_STEEP_FALL = 1e6
# For one pair of several classes it falls far more, as soon as the model tells them apart.
_STEEP_FALL_OF_A_PAIR = 1e12


@dataclass(frozen=True, kw_only=True)
class _Bases:
    """For each of the last matrices H: R with RRᵀ = H + ridge, and its inverse.

    The next matrix is near the identity in that basis, so rounding spares its small eigenvalues.
    """

    roots: Array
    inverses: Array
    diagonals: Array

    @classmethod
    def of(cls, matrices: Array, ridge: Array) -> Self:
        matrices = matrices + np.diag(ridge)
        roots = np.empty_like(matrices)
        inverses = np.empty_like(matrices)
        for matrix, root, inverse in zip(matrices, roots, inverses):
            # A column with an outlier comes first, so that no other is mixed into it. They would
            # swamp it once the model has left the outlier no curvature.
            order = np.argsort(-matrix.diagonal(), kind="stable")
            factor = cholesky_factor(matrix[np.ix_(order, order)], _BASIS_FLOOR)
            root[order] = factor
            inverse[:, order] = solve_triangular(factor, np.eye(len(order)), lower=True)
        return cls(roots=roots, inverses=inverses, diagonals=matrices.diagonal(0, 1, 2).copy())


class RoundedObjective(GlobalObjective):
    """Sends each full Hessian rounded, in the basis of the last, for as long as that works.

    Rounding hides the small eigenvalues, and each new basis shows more of them. So a long fit
    should spend about as many bytes on its matrices as on its gradients.

    Outliers make the Hessian change so fast that the last one is no use as a basis. Once the nodes
    have seen that, they send all later Hessians in full.
    """

    _bases: _Bases | None = None
    _has_given_up = False

    def ask(self, question: Question[LocalObjectives]) -> Array:
        if isinstance(question, LossAndGradient) and self._may_round(question):
            total = self._ask_rounded(question)
            if total is not None:
                return total
        return super().ask(question)

    def _may_round(self, question: LossAndGradient) -> bool:
        # Standard errors ask for another kind of Hessian, which must keep its digits.
        is_preconditioner = isinstance(question.hessian, HessianAt)
        return is_preconditioner and question.has_matrix and not self._has_given_up

    def _ask_rounded(self, exact: LossAndGradient) -> Array | None:
        """Return nearly the total of the `exact` question, or None if a matrix has overflowed."""
        objective = self.objective
        n_scores, d = objective.shape
        bases = self._bases
        question = WithRoundedHessian(
            exact=exact,
            n_exact=objective.loss.n_targets + objective.size,
            n_columns=d,
            bases=None if bases is None else bases.inverses,
        )
        loss_and_gradient, packed = question.decode(super().ask(question))
        if not np.isfinite(packed).all():
            return None

        factors = rounded.factorize(unpacked(packed, d))
        if bases is not None:
            factors = bases.roots @ factors
        matrices = factors @ factors.swapaxes(1, 2)
        # The classes' matrices share the ridge among them.
        ridge = objective.penalty.ridge[:d] / n_scores
        self._bases = _Bases.of(matrices, ridge)
        if bases is not None and _shows_outlier(bases.diagonals, self._bases.diagonals):
            self._has_given_up = True
        matrix_bytes = packed.nbytes if self._has_given_up else len(packed) * rounded.n_bytes(d)
        self.hessian_cost = matrix_bytes / loss_and_gradient.nbytes
        return np.append(loss_and_gradient, matrices[:, triangle(d)])


def _shows_outlier(before: Array, after: Array) -> bool:
    """Return whether a column's curvature has collapsed, given the diagonal of each matrix."""
    in_all = before.sum(axis=0) > _STEEP_FALL * after.sum(axis=0)
    return bool(in_all.any() or (before > _STEEP_FALL_OF_A_PAIR * after).any())
