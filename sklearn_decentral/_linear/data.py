"""The caller's arrays, checked and turned into the rows that the objective takes."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from .._base.checks import preview
from .._base.typing import Array
from .._network.transports.world import World
from .._objective import Rows


class Sites(NamedTuple):
    """The distinct `node_ids`, and each row's position among them."""

    labels: list[Hashable]
    position: Array


def feature_checks(X: Any) -> dict[str, Any]:
    """Return the arguments for scikit-learn's checks of `X`."""
    # Casting a sparse matrix sorts the caller's indices in place, so that waits for our copy.
    dtype = "numeric" if sparse.issparse(X) else [np.float64, np.float32]
    return {"accept_sparse": "csr", "dtype": dtype}


def read_arrays(
    estimator: Any, X: Any, y: Any, sample_weight: Any, allow_empty: bool
) -> tuple[Any, Array, Array]:
    """Check X, y and the weights, and set the estimator's feature attributes."""
    if allow_empty and y is not None and np.shape(y)[:1] == np.shape(X)[:1] == (0,):
        # scikit-learn refuses an empty y, and an empty frame's columns may have any type.
        validate_data(estimator, X, skip_check_array=True)
        if len(np.shape(X)) != 2:
            raise ValueError(f"X has shape {np.shape(X)}. With no rows, give (0, n_features).")
        return np.empty(np.shape(X)), np.empty(0), np.empty(0)
    if y is not None and any(map(_is_missing, _objects(y))):
        raise ValueError("y has missing values (None or NaN). Drop those rows, or label them.")
    X, y = validate_data(estimator, X, y, **feature_checks(X))
    check_classification_targets(y)
    return X, y, read_weights(sample_weight, len(y))


def _objects(values: Any) -> set[Any]:
    """Return the distinct values of an array of Python objects, which NumPy cannot test."""
    array = np.asarray(values)
    return set(array.ravel().tolist()) if array.dtype == object and array.ndim else set()


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value.
        return True


def read_weights(sample_weight: Any, n_rows: int) -> Array:
    """Return one finite weight of at least 0 for each row."""
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weight = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weight.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weight.shape}, and X has {n_rows} rows. "
            "Give one weight for each row."
        )
    if weight.min() < 0:
        raise ValueError(
            f"sample_weight has the negative value {weight.min():g}, so the objective may have "
            "no minimum. Give weights of 0 or more."
        )
    return weight


def read_sites(node_ids: Any, n_rows: int) -> Sites | None:
    """Return the distinct `node_ids`, which pair with the rows by position."""
    if node_ids is None:
        return None
    ids: Array
    if isinstance(node_ids, list | tuple):
        # NumPy would split tuples into columns, and turn mixed labels into strings.
        ids = np.fromiter(node_ids, dtype=object, count=len(node_ids))
    else:
        ids = np.asarray(node_ids)
    if ids.ndim == 2 and ids.shape[1] == 1:
        ids = column_or_1d(ids)
    if ids.shape != (n_rows,):
        raise ValueError(
            f"node_ids has shape {ids.shape}, and X has {n_rows} rows. Give one label for each row."
        )
    if ids.dtype == object:
        positions: dict[Hashable, int] = {}
        try:
            index = np.array([positions.setdefault(i, len(positions)) for i in ids], dtype=np.intp)
        except TypeError as error:
            raise ValueError(
                f"node_ids holds a label of {error}. Use numbers, strings or tuples."
            ) from None
        labels = [i.item() if isinstance(i, np.number | np.str_) else i for i in positions]
    else:
        distinct, index = np.unique(ids, return_inverse=True)
        labels = list(distinct) if ids.dtype.kind in "mM" else distinct.tolist()
    if missing := [i for i, label in enumerate(labels) if _is_missing(label)]:
        raise ValueError(
            f"node_ids has a missing value, {labels[missing[0]]!r}, in rows "
            f"{preview(np.flatnonzero(np.isin(index, missing)).tolist())}. "
            "Give every row a node, or drop those rows."
        )
    return Sites(labels, index)


def weigh_rows(
    X: Any, y: Array, weight: Array, class_weight: Any, world: World
) -> tuple[Rows, Array]:
    """Pool the classes and their total weights, and return the weighted rows and the classes."""
    with world.together():
        own, label = np.unique(y, return_inverse=True)
        own_totals = np.bincount(label, weight, len(own))
    reports = {
        r: report for r, report in enumerate(world.gather((own, own_totals))) if len(report[0])
    }
    if not reports:
        raise ValueError("X has no rows on any rank. Give at least one rank some rows.")
    is_text = {rank: isinstance(found[0], str) for rank, (found, _) in reports.items()}
    if len(set(is_text.values())) > 1:
        kinds = ", ".join(f"rank {r} has {preview(f.tolist())}" for r, (f, _) in reports.items())
        raise ValueError(f"y mixes strings and numbers: {kinds}. Use one kind of label.")

    found, amounts = map(np.concatenate, zip(*reports.values()))
    classes, position = np.unique(found, return_inverse=True)
    totals = np.bincount(position, amounts)
    if len(classes) < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}. Give rows of at least 2 classes."
        )
    if not np.isfinite(sum(totals.tolist())):
        raise ValueError("sample_weight sums to more than float64 holds. Scale it down.")
    factors = _class_factors(class_weight, classes, totals)
    weighted = classes[totals * factors > 0].tolist()
    if len(weighted) < 2:
        left = (
            f"only one class, {weighted[0]!r}, with any weight" if weighted else "all weights zero"
        )
        raise ValueError(
            f"sample_weight and class_weight leave {left}. Give weight to at least 2 classes."
        )
    if len(own):
        label = np.searchsorted(classes, own)[label]
    return Rows(X, label, weight * factors[label], len(classes), float(totals @ factors)), classes


def _class_factors(class_weight: Any, classes: Array, totals: Array) -> Array:
    """Return each class's weight, given its total sample weight."""
    if class_weight is None:
        return np.ones(len(classes))
    if not isinstance(class_weight, Mapping):
        return totals.sum() / (len(classes) * np.where(totals > 0, totals, np.inf))
    try:
        return compute_class_weight(dict(class_weight), classes=classes, y=classes)
    except ValueError:
        raise ValueError(
            f"class_weight has the keys {preview(class_weight)}, but the classes are "
            f"{preview(classes.tolist())}. Use the labels of y as keys."
        ) from None
