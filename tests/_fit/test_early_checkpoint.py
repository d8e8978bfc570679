"""On a tall table with a clear signal, the first checkpoint comes after one iteration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from sklearn_decentral import DecentralizedLogisticRegression
from sklearn_decentral._simulation.fit import timetable
from sklearn_decentral._simulation.in_memory import Simulated

MODEL = DecentralizedLogisticRegression(random_state=0)


def problem(seed=0, n_rows=20_000, signal=4.0, intercept=0.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 3))
    coef = rng.normal(size=3)
    scores = X @ coef * signal / np.linalg.norm(coef) + intercept
    return X, (scores > rng.logistic(size=n_rows)).astype(int)


def first_checkpoint(model):
    """Return the iterations before it. An iteration is one pass, and a checkpoint adds more."""
    return np.flatnonzero(np.diff(model.history_["gradients"]) > 1.5)[0]


def usual_fit(model, X, y):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timetable, "_EARLY_ROWS_A_COEFFICIENT", np.inf)
        return clone(model).fit(X, y)


def test_it_reaches_the_optimum_in_fewer_rounds_and_bytes():
    saved = []
    for seed, signal in enumerate([2, 3, 4, 5, 6, 8]):
        X, y = problem(seed, signal=signal)
        early, usual = clone(MODEL).fit(X, y), usual_fit(MODEL, X, y)
        pooled = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(X, y)
        assert first_checkpoint(early) == 1 < first_checkpoint(usual)
        assert_allclose(early.coef_, pooled.coef_, atol=1e-4)
        saved.append([usual.history_[k][-1] - early.history_[k][-1] for k in ("rounds", "bytes")])
    assert (np.median(saved, axis=0) > 0).all()


@pytest.mark.parametrize(
    ("data", "parameters"),
    [
        pytest.param({"n_rows": 2000}, {}, id="few rows"),
        pytest.param({"signal": 0.5}, {}, id="a weak signal"),
        pytest.param({"signal": 2, "intercept": -7}, {}, id="a rare class"),
        pytest.param({}, {"inner_iterations": 1}, id="cheap iterations"),
        pytest.param({}, {"preconditioner": "diagonal"}, id="no matrix"),
    ],
)
def test_other_fits_keep_the_usual_timetable(data, parameters):
    X, y = problem(**data)
    model = clone(MODEL).set_params(**parameters)
    assert_array_equal(
        model.fit(X, y).history_["rounds"], usual_fit(model, X, y).history_["rounds"]
    )


def test_a_weight_counts_as_so_many_rows():
    X, y = problem(n_rows=2000)
    assert first_checkpoint(clone(MODEL).fit(X, y, sample_weight=np.full(2000, 10))) == 1


def test_the_real_messages_give_the_same_fit(monkeypatch):
    X, y = problem()
    simulated = clone(MODEL).fit(X, y)
    monkeypatch.setattr(Simulated, "shortcuts", False)
    sent = clone(MODEL).fit(X, y)
    assert first_checkpoint(sent) == 1
    assert_array_equal(sent.history_["bytes"], simulated.history_["bytes"])
    assert_allclose(sent.node_coef_, simulated.node_coef_, atol=1e-9)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("max_rounds", range(15, 60, 5))
def test_a_budget_holds_and_leaves_no_node_worse_than_the_start(max_rounds):
    X, y = problem()
    model = clone(MODEL).set_params(max_rounds=max_rounds).fit(X, y)
    margins = (X @ model.node_coef_[:, 0].T + model.node_intercept_[:, 0]) * (2 * y - 1)[:, None]
    assert model.n_rounds_ <= max_rounds
    assert np.logaddexp(0, -margins).mean(axis=0).max() <= np.log(2) + 1e-12
