"""What the estimators share: a fit, from the caller's arrays to the fitted attributes."""

import copy
import dataclasses
import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base.checks import check_flag, check_seed
from .._base.dense import dense
from .._base.labels import warning_of_case
from .._base.nx_graphs import without_views
from .._base.typing import Array
from .._fit.backend_refusals import check_backend
from .._fit.config import Config
from .._fit.job import CheckedInput, Job
from .._fit.result import NodeModels
from .._fit.specification import Specification, Targets
from .._sites.current import current_session
from ..graphs._argument import as_schedule
from ..partition import as_partitioner
from ..solvers import Solver
from .backends import open_backend
from .callbacks import WRAPPER_FRAMES, CallbackSupportMixin, Hooks, with_callbacks
from .coef_table import WaldTest, make_table, wald_test
from .data import (
    canonical,
    check_groups,
    check_not_a_name,
    check_one_table,
    column_labels,
    feature_checks,
    has_no_rows,
    is_surely_finite,
    read_metadata,
    read_node_ids,
    read_weights,
)
from .description import describe_for_ranks, describe_for_sites, resumes
from .docstrings import with_shared_entries
from .estimates import (
    OF_A_COVARIANCE,
    inference_attributes,
    keep_estimates,
    warning_of_groups,
    warning_of_partition,
    warning_of_weights,
)
from .site_checks import check_backend_is_meant

# The fitted attributes that scikit-learn's own estimators have too.
_EXPORTED = ["coef_", "intercept_", "classes_", "n_iter_", "n_features_in_", "feature_names_in_"]
# The stack level, in `_fit`, of the line that called `fit`.
_CALLER = 3 + WRAPPER_FRAMES


class LinearModel(CallbackSupportMixin, BaseEstimator, ABC):
    """A linear model that nodes train together.

    A subclass sets its parameters, and says how to read `y` and which `Specification` it fits.
    """

    n_nodes: int | None
    fit_intercept: bool
    covariance: str | None
    warm_start: bool
    graph: Any
    partition: Any
    preconditioner: str | None
    backend: str
    secure_aggregation: bool | str
    n_jobs: int | None
    random_state: Any

    coef_: Array
    intercept_: Any
    n_iter_: Array
    n_features_in_: int
    nodes_: Array
    node_coef_: Array
    node_intercept_: Array
    node_bytes_: Array | None
    solver_: str | Solver
    inner_iterations_: int | None
    consensus_: str | None
    step_size_: float
    preconditioner_: str | None
    converged_: bool
    n_rounds_: int
    history_: dict[str, Array]
    covariance_matrix_: Array
    log_likelihood_: float
    n_samples_: int
    _estimates: dict[str, Any] | None
    _kept_rows: Array | None
    _has_strata: bool

    @abstractmethod
    def _check_penalty(self) -> None:
        """Check the parameters that the subclass adds."""

    @abstractmethod
    def _specification(self, metadata: Collection[str]) -> Specification:
        """Return the datafit and the penalty, given the names of the further arguments of `fit`."""

    @abstractmethod
    def _validate(self, validate: Callable[..., Any], X: Any, y: Any) -> tuple[Any, Array]:
        """Check the arrays, with `validate` for scikit-learn's `validate_data`."""

    def _with_metadata(
        self, y: Array, metadata: dict[str, Array]
    ) -> tuple[Array, dict[str, Array]]:
        """Return the checked y and metadata as the datafit takes them. There may be no rows."""
        return y, metadata

    def _shaped(self, attributes: dict[str, Any], targets: Targets) -> dict[str, Any]:
        """Give the models the shapes of the matching scikit-learn estimator.

        This default is for a regressor with one target.
        """
        return {
            name: values[:, 0] if name.startswith("node_") else values[0]
            for name, values in attributes.items()
        }

    @with_callbacks
    @with_shared_entries
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        node_ids: Any = None,
        *,
        strata: Any = None,
        clusters: Any = None,
    ) -> Self:
        """Train the nodes. A fit that fails leaves the estimator as it was.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            The classes or the targets. Ridge regression also takes (n_samples, n_targets).
        {weights_and_nodes}
        {strata}
        {clusters}

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, node_ids, {"strata": strata, "clusters": clusters})

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, node_ids: Any, metadata: Mapping[str, Any]
    ) -> Self:
        """Fit. `metadata` has further arguments of a subclass's `fit`, each with a value a row."""
        backend = open_backend(self.backend)
        metadata = {name: values for name, values in metadata.items() if values is not None}
        with backend.checking_parameters():
            config, specification = self._check_parameters(metadata.keys())
            check_backend_is_meant(self, node_ids)
        if isinstance(metadata.get("strata"), str) and metadata["strata"] == "node":
            del metadata["strata"]
        with backend.checking_rows():
            data = self._read(X, y, sample_weight, node_ids, metadata, backend.may_lack_rows)
            hooks = self._hooks(X, y, sample_weight)

        def callback(models: NodeModels) -> bool:
            assert hooks is not None
            return hooks.snapshot(self._model_attributes(data, models))

        def describe() -> dict[str, str]:
            for_backend = describe_for_sites if self.backend == "sites" else describe_for_ranks
            strata = {"strata": "given"} if specification.has_strata else {}
            return for_backend(self, data) | strata

        job = Job(
            config=config,
            specification=specification,
            data=data,
            describe=describe,
            graph=self.graph,
            n_nodes=self.n_nodes,
            partition=self.partition,
            random_state=self.random_state,
            last_fit=dict(vars(self)) if resumes(self) else None,
            callback=callback if hooks else None,
        )
        result = backend.train(job)

        attributes = self._model_attributes(data, result.node_models) | result.run_attributes()
        for name in ["feature_names_in_", *OF_A_COVARIANCE]:
            self.__dict__.pop(name, None)
        self.__dict__.update(attributes | inference_attributes(result.trained, data.n_features))
        self._estimates = keep_estimates(result.trained, data, specification.has_classes)
        self._has_strata = specification.has_strata
        if hooks:
            hooks.end()
        classes = np.asarray(attributes.get("classes_", [])).tolist()
        if len(backend.names) > 1 and (text := warning_of_case("y", classes)):
            warnings.warn(text, stacklevel=_CALLER)
        if text := warning_of_weights(config.covariance, data.weight, specification.class_weight):
            warnings.warn(text, stacklevel=_CALLER)
        if text := warning_of_partition(result, data, self.partition):
            warnings.warn(text, stacklevel=_CALLER)
        if text := result.trained.ignored:
            warnings.warn(text, stacklevel=_CALLER)
        if text := result.trained.outcome.warning:
            warnings.warn(text, ConvergenceWarning, stacklevel=_CALLER)
        if self._estimates and "problem" in self._estimates:
            warnings.warn(self._estimates["problem"], UserWarning, stacklevel=_CALLER)
        elif text := warning_of_groups(result, data):
            warnings.warn(text, stacklevel=_CALLER)
        return self

    def _check_parameters(self, metadata: Collection[str]) -> tuple[Config, Specification]:
        self._check_penalty()
        check_flag("warm_start", self.warm_start)
        check_seed(self.random_state)
        as_partitioner(self.partition)
        as_schedule(self.graph).traits()
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(Config)}
        if isinstance(given["solver"], Solver):
            given["solver"] = clone(given["solver"])
        config = Config(**given)
        check_backend(config)
        check_groups(config, metadata)
        specification = self._specification(metadata)
        if "strata" in metadata:
            # The strata's own intercepts take the place of the model's.
            config = dataclasses.replace(config, fit_intercept=False)
            specification = dataclasses.replace(specification, has_strata=True)
        if config.covariance is not None and specification.alpha.any():
            name, value = specification.penalty_argument
            raise ValueError(
                f"covariance={config.covariance!r} needs a fit with no penalty, and "
                f"{name}={value!r} is one. A penalty biases the coefficients, so their intervals "
                "would be wrong. Give alpha=0 and no other penalty, or covariance=None."
            )
        return config, specification

    def _read(
        self,
        X: Any,
        y: Any,
        weight: Any,
        node_ids: Any,
        metadata: Mapping[str, Any],
        allow_empty: bool,
    ) -> CheckedInput:
        check_one_table(X)
        check_not_a_name(node_ids)
        x_labels = column_labels(X)
        y_labels = column_labels(y)
        # scikit-learn's checks write the features' count and names, so they get a copy.
        reader = copy.copy(self)
        if allow_empty and has_no_rows(X, y):
            # They refuse an empty y, and an empty frame's columns may have any type.
            validate_data(reader, X, skip_check_array=True)
            X = np.empty(np.shape(X))
            y = np.empty(np.shape(y))
            weight = None
            node_ids = []
        else:
            is_finite = is_surely_finite(X, self.n_jobs)
            validate = partial(validate_data, reader, ensure_all_finite=not is_finite)
            X, y = self._validate(validate, X, y)
        names = {"n_features_in_", "feature_names_in_"} & vars(reader).keys()
        features = {name: getattr(reader, name) for name in sorted(names)}
        weight = read_weights(weight, len(y))
        node_ids = read_node_ids(node_ids, len(y))
        y, metadata = self._with_metadata(y, read_metadata(metadata, len(y)))
        return CheckedInput(
            X=canonical(X),
            y=y,
            weight=weight,
            metadata=metadata,
            node_ids=node_ids,
            features=features,
            x_labels=x_labels,
            y_labels=y_labels,
        )

    def _hooks(self, X: Any, y: Any, sample_weight: Any) -> Hooks | None:
        if not hasattr(self, "_skl_callbacks"):
            return None
        context = self._init_callback_context(max_subtasks=None)
        return Hooks(context, X, y, sample_weight, estimator=self)

    def _model_attributes(self, data: CheckedInput, models: NodeModels) -> dict[str, Any]:
        """Return the fitted attributes that a prediction needs."""
        coefficients = self._shaped(models.coefficients(data.n_features), models.targets)
        return data.features | models.targets.attributes | coefficients

    def node_scores(self, X: Any, y: Any, sample_weight: Any = None) -> Array:
        """Compute `score` for each node's own model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            Their classes or targets.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        values : ndarray of shape (n_nodes,)
            In the order of `nodes_`.
        """
        check_is_fitted(self)
        node = copy.copy(self)
        values = []
        for coef, intercept in zip(self.node_coef_, self.node_intercept_):
            node.coef_ = coef
            node.intercept_ = intercept
            values.append(node.score(X, y, sample_weight))
        return np.array(values)

    def coef_table(self, confidence_level: float = 0.95, *, exponentiate: bool = False) -> Any:
        """Return the coefficients with their standard errors, Wald tests and intervals.

        The model must have been fitted with `covariance`. Nothing is sent. The tests of least
        squares use Student's t, and all others the normal distribution.

        Parameters
        ----------
        confidence_level : float in (0, 1), default=0.95
            That of the intervals.
        exponentiate : bool, default=False
            Whether to give ``coef`` and its interval as odds, rate or hazard ratios. ``se`` stays
            that of the logarithm.

        Returns
        -------
        table : pandas.DataFrame
            A row for ``intercept``, if there is one, and for each feature by its name, or as
            ``x0``, ``x1`` and so on. The columns are ``coef``, ``se``, ``t_value``, ``p_value``,
            ``ci_lower`` and ``ci_upper``.

        Raises
        ------
        ValueError
            If the coefficients have no standard errors, as when the classes are separated or
            columns are collinear. `fit` has then warned with the same text.

        References
        ----------
        H. White, "A heteroskedasticity-consistent covariance matrix estimator and a direct test
        for heteroskedasticity", Econometrica 48(4), 1980, for ``covariance="robust"``.
        """
        check_is_fitted(self)
        return make_table(self._estimates, confidence_level, exponentiate)

    def wald_test(self, terms: Any) -> WaldTest:
        """Test that some coefficients are all 0, by Wald's χ².

        The model must have been fitted with `covariance`. Nothing is sent.

        Parameters
        ----------
        terms : str or list of str
            Their names in `coef_table`.

        Returns
        -------
        test : named tuple
            ``statistic``, ``df`` and ``p_value``.
        """
        check_is_fitted(self)
        return wald_test(self._estimates, terms)

    def _counterpart(self) -> Any:
        """Return scikit-learn's estimator of the same objective, unfitted, or None."""
        return None

    def to_sklearn(self) -> Any:
        """Return the average model as scikit-learn's own estimator, for export.

        Returns
        -------
        model : LogisticRegression, Ridge or PoissonRegressor
            Fitted, with the same predictions and a copy of the coefficients.
        """
        check_is_fitted(self)
        model = self._counterpart()
        if model is None:
            raise ValueError(
                f"scikit-learn has no estimator like {type(self).__name__}. Export coef_ and "
                "intercept_: the score is X @ coef_ + intercept_."
            )
        for name in _EXPORTED:
            if name in vars(self):
                setattr(model, name, copy.deepcopy(getattr(self, name)))
        model.coef_ = dense(model.coef_)
        return model

    def _scores(self, X: Any, offset: Any = None) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **feature_checks(X))
        scores = safe_sparse_dot(X, self.coef_.T, dense_output=True) + self.intercept_
        if offset is None:
            return scores
        return scores + read_metadata({"offset": offset}, len(scores))["offset"]

    def __sklearn_clone__(self) -> Self:
        # A search swallows the error of a fit, but not of the clone that it makes for the next.
        if self.backend == "sites" and (session := current_session()) is not None:
            session.check_running()
        return super().__sklearn_clone__()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"graph": without_views(self.graph)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release stored fewer parameters, no bytes by node, and no standard errors.
        added = _defaults(type(self)).copy()
        if "node_coef_" in state:
            added["node_bytes_"] = None
            added["_estimates"] = None
            added["_kept_rows"] = None
            added["_has_strata"] = False
        super().__setstate__(added | state)


@cache
def _defaults(estimator_class: type) -> dict[str, Any]:
    """Return the parameters' defaults. Every copy of an estimator asks for them."""
    parameters = inspect.signature(estimator_class).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}
