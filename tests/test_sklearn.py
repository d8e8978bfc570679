"""The estimator inside scikit-learn's tools."""

import pickle

import networkx as nx
import numpy as np
import pytest
import sklearn
from helpers import Model, assert_same_model, reference, small
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_decentral import DecentralizedLogisticRegression
from sklearn_decentral.graphs import ErdosRenyi

OURS, THEIRS = Model(tol=1e-9), LogisticRegression(solver="newton-cholesky", tol=1e-12)


def expected_failures(model):
    reason = "the check compares to 1e-7, which is finer than the default tol"
    kinds = ["dense", "sparse"] if model.tol > 1e-10 else []
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in kinds}


@parametrize_with_checks(
    [DecentralizedLogisticRegression(tol=1e-10), DecentralizedLogisticRegression()],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_methods_and_shapes(n_classes):
    X, y = small(n_classes)
    ours, theirs = clone(OURS).fit(X, y), reference(X, y)
    for method in ["decision_function", "predict", "predict_proba", "predict_log_proba"]:
        assert_allclose(getattr(ours, method)(X), getattr(theirs, method)(X), atol=1e-6)
    for name in ["coef_", "intercept_", "n_iter_"]:
        assert getattr(ours, name).shape == getattr(theirs, name).shape
    assert ours.node_coef_.shape == (10, *theirs.coef_.shape)
    assert ours.node_intercept_.shape == (10, *theirs.intercept_.shape)
    assert np.isfinite(ours.predict_log_proba(X * 1e6)).all()


@pytest.mark.parametrize(
    "use",
    [
        lambda m, X, y: CalibratedClassifierCV(m).fit(X, y).predict_proba(X),
        lambda m, X, y: OneVsRestClassifier(m).fit(X, y).predict_proba(X),
        lambda m, X, y: SelectFromModel(m).fit(X, y).get_support(),
        lambda m, X, y: RFE(m, n_features_to_select=2).fit(X, y).ranking_,
        lambda m, X, y: permutation_importance(m.fit(X, y), X, y, random_state=0).importances,
        lambda m, X, y: cross_val_score(m, X, y, scoring="neg_log_loss"),
    ],
    ids=["calibration", "one-vs-rest", "select", "rfe", "permutation", "cross-validation"],
)
def test_tools_give_what_they_give_with_logistic_regression(use):
    X, y = small(3)
    assert_allclose(use(clone(OURS), X, y), use(clone(THEIRS), X, y), atol=1e-5)


def test_parallel_search_over_k_and_the_graph():
    pipeline = Pipeline([("scale", StandardScaler()), ("m", Model(graph=ErdosRenyi(), n_jobs=2))])
    grid = [
        {"m__inner_iterations": [1, 5], "m__graph__p": [0.4, 0.8]},
        {"m__graph": [lambda n, t, rng: nx.cycle_graph(n)]},
    ]
    pipeline.set_params(m__tol=0, m__max_iter=4)
    serial, parallel = (
        GridSearchCV(pipeline, grid, scoring="neg_log_loss", n_jobs=n, error_score="raise")
        .fit(*small())
        .cv_results_["mean_test_score"]
        for n in [1, 2]
    )
    assert_allclose(serial, parallel)
    assert len(set(serial)) == 5


@pytest.mark.parametrize("routing", [False, True])
def test_node_ids_and_weights_pass_through_a_pipeline_and_a_search(routing):
    X, y = small()
    # Sorted sites, so that each fold lacks one.
    sites, weight = np.repeat(list("abc"), 40), np.linspace(0.1, 3, len(y))
    with sklearn.config_context(enable_metadata_routing=routing):
        model, prefix = Model(graph=nx.path_graph("cab")), "" if routing else "m__"
        scorer = make_scorer(accuracy_score)
        if routing:
            model.set_fit_request(node_ids=True, sample_weight=True)
            scorer.set_score_request(sample_weight=False)
        pipeline = Pipeline([("m", model)])
        search = GridSearchCV(
            pipeline, {"m__C": [0.5]}, scoring=scorer, cv=KFold(3), error_score="raise"
        )
        search.fit(X, y, **{f"{prefix}node_ids": sites, f"{prefix}sample_weight": weight})
    expected = Model(C=0.5, graph=nx.path_graph("cab")).fit(X, y, weight, sites)
    assert_array_equal(search.best_estimator_[-1].node_coef_, expected.node_coef_)


def test_a_fold_may_lack_a_class():
    X, y = small(3)
    y[0] = 3
    ours, theirs = (
        cross_val_score(clone(m).set_params(class_weight="balanced"), X, y, cv=KFold(3))
        for m in [OURS, THEIRS]
    )
    assert_allclose(ours, theirs)


@pytest.mark.parametrize("graph", ["erdos-renyi", "ring", "grid", "star", "complete"])
def test_one_node_is_centralized_training(graph):
    model = Model(1, graph=graph).fit(*small())
    assert_same_model(model, reference(*small()))
    assert model.history_["bytes"][-1] == 0


def test_random_state_and_pickling():
    def fit(seed):
        return Model(random_state=seed, tol=0, max_iter=3).fit(*small())

    assert_array_equal(pickle.loads(pickle.dumps(fit(1))).node_coef_, fit(1).node_coef_)
    assert_array_equal(*(fit(np.random.RandomState(1)).node_coef_ for _ in range(2)))
    assert not np.array_equal(fit(1).node_coef_, fit(2).node_coef_)
