"""The table encoder."""

import copy
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base.checks import check_flag
from .._base.fingerprint import fingerprint
from .._base.labels import preview
from .._base.typing import Array
from .._estimator.backends import open_backend
from .._estimator.data import column_labels
from .._estimator.description import describe_call
from .._statistics.masking import is_masked
from .._statistics.pooling import Pooling
from ._alone import warn_if_not_alone
from ._categories import (
    Categories,
    as_given,
    check_categories,
    check_columns,
    warn_of_ignored_order,
)
from ._cells import Labels, read_column
from ._coding import Coding, encode
from ._own_table import OwnTable
from ._pooled_codings import Options, PooledCodings, pool_codings


class DecentralizedTableEncoder(TransformerMixin, BaseEstimator):
    """Turn a frame of numbers, text and gaps into the same numeric columns everywhere.

    - A missing number becomes the pooled mean, and ``column_missing`` marks it.
    - Text, and any categorical, is one-hot without its first level in sorted order, as
      ``column_level``. Missing text is the level ``missing``, which sorts last.
    - A level that is new at `transform` counts as the commonest, with a warning. So does one that
      is too rare for the disclosure rules, in all or without any one site.
    - An indicator ``column_missing`` that is too rare, or repeats another, is left out with a
      warning. So is a column with no values, or with one level.

    Columns are matched by name, so each process may hold them in its own order. A process may
    lack a level, a column's values, or all rows. Under masks, nobody learns who has which level.

    Parameters
    ----------
    backend : {"simulated", "mpi", "sites"}, default="simulated"
        With "mpi" or "sites", every process calls `fit` with its own rows.
    secure_aggregation : bool or "auto", default="auto"
        Whether sites mask their sums, and apply the disclosure rules. "auto" is True on sites.
    categories : dict, default=None
        Maps a column to its levels, with the reference first. Such a column is text, also if it
        holds numbers, and any other value in it is an error in `fit`. A level with no rows makes
        no column. Gaps come last, unless the list has ``"missing"``. The order of a categorical
        itself is ignored, with a warning, as sites could differ in it.
    add_indicator : bool, default=True
        False makes no ``column_missing``. Gaps in text then count as the commonest level.

    Attributes
    ----------
    columns_ : list of dict
        For each column, in the order of the output: its ``name``, the ``mean`` of numbers, the
        ``levels`` of text and the ``commonest`` of them, and the ``indicators`` that it gives.
    n_features_in_ : int
        The number of columns in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names in this process's order, if they are all strings.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_decentral.preprocessing import DecentralizedTableEncoder
    >>> frame = pd.DataFrame({"age": [50, None, 70], "ward": ["a", "a", "b"]})
    >>> DecentralizedTableEncoder().set_output(transform="pandas").fit_transform(frame)
        age  age_missing  ward_b
    0  50.0          0.0     0.0
    1  60.0          1.0     0.0
    2  70.0          0.0     1.0
    """

    # An encoder that an earlier release stored has no such parameters.
    categories: Any = None
    add_indicator: bool = True

    columns_: list[dict[str, Any]]
    n_features_in_: int
    feature_names_in_: Array

    def __init__(
        self,
        backend: str = "simulated",
        *,
        secure_aggregation: bool | str = "auto",
        categories: Any = None,
        add_indicator: bool = True,
    ) -> None:
        self.backend = backend
        self.secure_aggregation = secure_aggregation
        self.categories = categories
        self.add_indicator = add_indicator

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the means and the levels. All sites or ranks call it together.

        Parameters
        ----------
        X : {pandas frame, polars frame, array-like} of shape (n_samples, n_features)
            This process's rows.
        y : None
            Ignored.

        Returns
        -------
        self : DecentralizedTableEncoder
            The fitted encoder.
        """
        backend = open_backend(self.backend)
        with backend.checking_parameters():
            masked = is_masked(self.backend, self.secure_aggregation)
            categories = check_categories(self.categories)
            check_flag("add_indicator", self.add_indicator)
        warn_if_not_alone(self, "encodes")
        # scikit-learn's checks write the features' count and names, so they get a copy.
        reader = copy.copy(self)
        with backend.checking_rows():
            X = _as_table(X, may_lack_rows=backend.may_lack_rows)
            validate_data(reader, X, skip_check_array=True)
            labels = column_labels(X)
            # scikit-learn 1.7 does not see the names of a newer polars frame.
            if labels is not None and all(isinstance(label, str) for label in labels):
                reader.feature_names_in_ = np.array(labels, dtype=object)
            names = _names_in(reader)
            own = _own_table(X, names, categories)
        if hasattr(reader, "feature_names_in_"):
            labels = own.names
        description = describe_call(self, labels, len(names))
        description["categories"] = fingerprint(categories)
        # A `state_dir` knows a call by its description, which must not change at the defaults.
        for name, is_default in (
            ("categories", not categories),
            ("add_indicator", self.add_indicator),
        ):
            if is_default:
                del description[name]
        options = Options(categories=categories, add_indicator=bool(self.add_indicator))
        pooling = Pooling(
            description=description,
            masked=masked,
            sources=own.sources(backend),
            digest=own.digest,
            procedure=partial(
                pool_codings, names=own.names, processes=backend.names, options=options
            ),
            result=PooledCodings,
        )
        pooled = backend.pool(pooling)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(vars(reader))
        self.columns_ = [asdict(coding) for coding in pooled.codings]
        for text in pooled.warnings:
            warnings.warn(text, stacklevel=2)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Call `fit`, then `transform`. The arguments are those of `fit`."""
        self.fit(X)
        # The fit has warned of the rare levels already.
        return self._encode(X, warns=False)

    def transform(self, X: Any) -> Array:
        """Encode rows. It sends nothing.

        Parameters
        ----------
        X : {pandas frame, polars frame, array-like} of shape (n_samples, n_features)
            The rows. A frame may have the columns in any order, and others beside them.

        Returns
        -------
        encoded : ndarray of shape (n_samples, n_features_out)
            In the order of `get_feature_names_out`.
        """
        check_is_fitted(self)
        return self._encode(X, warns=True)

    def _encode(self, X: Any, warns: bool) -> Array:
        X = _as_table(X, may_lack_rows=self.backend != "simulated")
        names = _names_in(self)
        labels = column_labels(X)
        if labels is None or not hasattr(self, "feature_names_in_"):
            validate_data(self, X, reset=False, skip_check_array=True)
            labels = names
        elif absent := [name for name in names if name not in labels]:
            raise ValueError(f"X lacks the columns {preview(absent)}, which it had in fit.")
        codings = [Coding(**column) for column in self.columns_]
        return encode(codings, _by_position(X, labels), X.shape[0], warns)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the encoded columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names for the columns of an array. For a frame, they must be `feature_names_in_`.

        Returns
        -------
        names : ndarray of str
            One for each column of `transform`.
        """
        check_is_fitted(self)
        names = _names_in(self)
        given = names if input_features is None else list(input_features)
        if hasattr(self, "feature_names_in_") and given != names:
            raise ValueError(f"input_features is not equal to feature_names_in_, {preview(names)}.")
        if len(given) != len(names):
            raise ValueError(
                f"input_features should have length equal to the {len(names)} columns of the fit, "
                f"and has {len(given)}."
            )
        renamed = dict(zip(names, given))
        codings = [replace(Coding(**each), name=renamed[each["name"]]) for each in self.columns_]
        return np.array([name for each in codings for name in each.feature_names()], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _names_in(encoder: DecentralizedTableEncoder) -> list[str]:
    numbered = [f"x{i}" for i in range(encoder.n_features_in_)]
    return list(getattr(encoder, "feature_names_in_", numbered))


def _as_table(X: Any, may_lack_rows: bool) -> Any:
    """Return a frame as it is, and anything else as a two-dimensional array."""
    labels = column_labels(X)
    if labels is None:
        # NumPy would turn the numbers in a list into text, if there is text beside them.
        dtype = object if isinstance(X, list | tuple) else None
        least = 0 if may_lack_rows else 1
        return check_array(X, dtype=dtype, ensure_all_finite=False, ensure_min_samples=least)
    if not hasattr(X, "shape") or not labels:
        raise ValueError("X has no columns, or is a lazy frame. Give a frame that holds the rows.")
    if len(set(labels)) < len(labels):
        raise ValueError(f"X has two columns of one name: {preview(labels)}. Rename one.")
    return X


def _own_table(X: Any, names: Sequence[str], categories: Categories) -> OwnTable:
    check_columns(categories, names)
    for name, label in zip(names, column_labels(X) or ()):
        if name not in categories:
            warn_of_ignored_order(X[label], name)
    read = _by_position(X, names)
    return OwnTable(
        names, lambda name: as_given(read(name), name, categories, "categories"), X.shape[0]
    )


def _by_position(X: Any, names: Sequence[str]) -> Callable[[str], Array | Labels]:
    """Return a function that reads a column, given the `names` of all in their order."""
    position = {name: i for i, name in enumerate(names)}
    labels = column_labels(X)

    def read(name: str) -> Array | Labels:
        i = position[name]
        return read_column(X[:, i] if labels is None else X[labels[i]], name)

    return read
