"""The estimator: parameters in, fitted attributes out."""

import copy
import warnings
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base.typing import Array, Seed
from ._linear.data import feature_checks
from ._linear.fit import fit
from .partition import Partitioner
from .solvers import Solver


class DecentralizedLogisticRegression(ClassifierMixin, BaseEstimator):
    """Logistic regression trained by nodes that talk only to their neighbours.

    It has the optimum of :class:`~sklearn.linear_model.LogisticRegression`, and reports the
    communication that it took to get there.

    Parameters
    ----------
    n_nodes : int, default=None
        Number of nodes. None takes the size of `graph`, else the number of distinct
        ``node_ids``, else 10 (under MPI, one for each rank).
    C : float, default=1.0
        Inverse of the penalty's strength. ``np.inf`` is no penalty.
    l1_ratio : float in [0, 1], default=0.0
        The share of L1 in the penalty. Only the default solver takes a value above 0.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is not penalised.
    class_weight : dict or "balanced", default=None
        Weights of the classes. "balanced" uses the weighted totals of the whole network.
    warm_start : bool, default=False
        Whether each node resumes from its own last model. The nodes must be the same.
        Counters, set-up and the schedule start again.
    solver : str or Solver, default="auto"
        "tracked-proj-gd", "proj-gd", "acc-proj-gd", "diging", "extra", "acc-dngd", "acc-gt",
        "nids", "dgd", "push-diging", or a :class:`~sklearn_decentral.solvers.Solver`.
        "auto" is "tracked-proj-gd", or "push-diging" on a directed graph.
    inner_iterations : int or "auto", default="auto"
        Gossip rounds in a projection: the k of Proj-GD-k. For the default solver, "auto"
        shrinks the disagreement a few times n-fold. For the paper's two, it puts their error
        floor under `tol`.
    inner_tol : float, default=None
        The paper's ε₁: gossip until ``‖X − Proj X‖² ≤ inner_tol``, instead of a fixed count.
        The test needs a view of all nodes, which no node has.
    consensus : {"auto", "plain", "chebyshev"}, default="auto"
        "plain" is the paper's Algorithm 1. "chebyshev" accelerates it on a static graph, where
        "auto" takes it for the default solver.
    graph : str, networkx graph, list, callable or Schedule, default="erdos-renyi"
        "erdos-renyi", "ring", "grid", "star" or "complete"; a networkx graph; a list of them,
        cycled; a function ``f(n_nodes, round, rng)`` that returns one; or a schedule from
        :mod:`sklearn_decentral.graphs`. Edge weights, self-loops and parallel edges are ignored.
    partition : {"iid", "contiguous", "sorted"} or Partitioner, default="iid"
        How rows are dealt out when there are no ``node_ids``: shuffled, in their order, sorted
        by label, or by an object from :mod:`sklearn_decentral.partition`.
    step_size : float or "auto", default="auto"
        The step γ, in the preconditioned variables.
    preconditioner : {"auto", "full", "diagonal"} or None, default="auto"
        A change of variables that the nodes agree on. It never moves the optimum. "auto" is
        "full" if its matrices fit in 32 MiB and there is no L1 penalty, else "diagonal".
        None gives the published iteration exactly.
    tol : float, default=1e-6
        Stop when the gradient and every node's distance from the average are within this.
        Both are measured free of the features' scales. 0 runs to the limit.
    max_iter : int, default=10000
        The most iterations.
    max_rounds : int, default=None
        A budget of communication rounds, set-up included. Ending on it raises no warning.
    record_every : int, default=1
        Iterations between the looks that add a row to `history_` and test for stopping.
    backend : {"simulated", "mpi"}, default="simulated"
        With "mpi", every rank calls `fit` with its own rows.
    n_jobs : int, default=None
        The most threads for the local computations. Small data uses one.
    random_state : int, RandomState or None, default=None
        Seeds the partition and the network.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The average of the nodes' coefficients.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The average of the nodes' intercepts.
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    n_iter_ : ndarray of shape (1,)
        Iterations run.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the features, if `X` had any.
    nodes_ : ndarray of shape (n_nodes,)
        The node labels: in a networkx graph's own order, else sorted, with relays last.
    node_coef_ : ndarray of shape (n_nodes, 1 or n_classes, n_features)
        Each node's own coefficients.
    node_intercept_ : ndarray of shape (n_nodes, 1 or n_classes)
        Each node's own intercepts.
    solver_ : str or Solver
        The method used.
    inner_iterations_ : int or None
        Rounds in a projection. None under `inner_tol`, or if the method has no projection.
    consensus_ : str
        "plain" or "chebyshev".
    step_size_ : float
        The step of the last iteration.
    preconditioner_ : str or None
        The change of variables used.
    converged_ : bool
        Whether the run met `tol`.
    n_rounds_ : int
        Communication rounds, set-up included.
    history_ : dict of ndarray
        A row for the start and for each look, the last being the result: ``iteration``,
        ``rounds``, ``bytes`` and ``time`` (all cumulative), ``objective`` and
        ``gradient_norm`` (centralized, at the nodes' average), and ``disagreement``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_decentral import DecentralizedLogisticRegression
    >>> X, y = load_iris(return_X_y=True)
    >>> model = DecentralizedLogisticRegression(n_nodes=5, graph="ring", random_state=0)
    >>> round(model.fit(X, y).score(X, y), 3)
    0.973
    """

    coef_: Array
    intercept_: Array
    classes_: Array
    n_iter_: Array
    n_features_in_: int
    nodes_: Array
    node_coef_: Array
    node_intercept_: Array
    solver_: str | Solver
    inner_iterations_: int | None
    consensus_: str
    step_size_: float
    preconditioner_: str | None
    converged_: bool
    n_rounds_: int
    history_: dict[str, Array]

    def __init__(
        self,
        n_nodes: int | None = None,
        *,
        C: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        warm_start: bool = False,
        solver: str | Solver = "auto",
        inner_iterations: int | str = "auto",
        inner_tol: float | None = None,
        consensus: str = "auto",
        graph: Any = "erdos-renyi",
        partition: str | Partitioner = "iid",
        step_size: float | str = "auto",
        preconditioner: str | None = "auto",
        tol: float = 1e-6,
        max_iter: int = 10_000,
        max_rounds: int | None = None,
        record_every: int = 1,
        backend: str = "simulated",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_nodes = n_nodes
        self.C = C
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.solver = solver
        self.inner_iterations = inner_iterations
        self.inner_tol = inner_tol
        self.consensus = consensus
        self.graph = graph
        self.partition = partition
        self.step_size = step_size
        self.preconditioner = preconditioner
        self.tol = tol
        self.max_iter = max_iter
        self.max_rounds = max_rounds
        self.record_every = record_every
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None, node_ids: Any = None) -> Self:
        """Train the nodes. A fit that fails leaves the estimator as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows of all nodes; under MPI, of this rank's nodes.
        y : array-like of shape (n_samples,)
            The classes.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.
        node_ids : array-like of shape (n_samples,), default=None
            The label of the node that holds each row, in place of `partition`. With a networkx
            graph, these are its node labels.

        Returns
        -------
        self : DecentralizedLogisticRegression
            The fitted estimator.
        """
        draft = copy.copy(self)
        warning = fit(draft, X, y, sample_weight, node_ids)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(draft.__dict__)
        if warning:
            warnings.warn(warning, ConvergenceWarning, stacklevel=2)
        return self

    def decision_function(self, X: Any) -> Array:
        """Score rows with the average model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        scores : ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, the log-odds of ``classes_[1]``.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **feature_checks(X))
        scores = X @ self.coef_.T + self.intercept_
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        """Predict the likeliest class of each row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            Labels from `classes_`.
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]

    def predict_proba(self, X: Any) -> Array:
        """Estimate the probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        scores = self.decision_function(X)
        return expit(np.c_[-scores, scores]) if scores.ndim == 1 else softmax(scores, axis=1)

    def predict_log_proba(self, X: Any) -> Array:
        """Estimate the logarithm of the probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        log_probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        scores = self.decision_function(X)
        return log_expit(np.c_[-scores, scores]) if scores.ndim == 1 else log_softmax(scores, 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
