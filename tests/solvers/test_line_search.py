"""The line search, on functions of one variable whose minimum is known."""

import numpy as np
import pytest
from scipy.special import expit

from sklearn_decentral.solvers import Evaluation
from sklearn_decentral.solvers._line_search import line_search


def search(function, derivative):
    """Search from 0 along +1. Return the step and the trials, once Wolfe's conditions hold."""
    trials = []

    def evaluate(x):
        trials.append(x[0])
        return Evaluation(x, function(x[0]), derivative(x))

    start = Evaluation(np.zeros(1), function(0.0), derivative(np.zeros(1)))
    step, _ = line_search(evaluate, start, np.ones(1), None)
    assert function(step) < function(0.0) + 1e-4 * step * derivative(0.0)
    assert derivative(step) >= 0.9 * derivative(0.0)
    return step, trials


@pytest.mark.parametrize("minimum", [0.1, 0.25, 0.4])
def test_a_parabola_takes_one_more_trial(minimum):
    step, trials = search(lambda t: (t - minimum) ** 2, lambda t: 2 * (t - minimum))
    assert step == pytest.approx(minimum)
    assert len(trials) == 2


@pytest.mark.parametrize("steepness", [1e2, 1e4])
@pytest.mark.parametrize("kink", [1e-3, 0.1, 0.35, 0.5, 0.65, 0.9])
def test_it_does_not_creep_towards_a_kink(kink, steepness):
    # A row with a huge entry makes such a kink. Halfway along, its two ends look like a parabola's.
    sharpness = 1e2 / kink
    _, trials = search(
        lambda t: -t + steepness * np.logaddexp(0, sharpness * (t - kink)) / sharpness,
        lambda t: -1 + steepness * expit(sharpness * (t - kink)),
    )
    assert len(trials) <= 7
