"""The caller's arrays, checked."""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.utils import check_array, column_or_1d

from .._base.checks import refuse
from .._base.labels import is_missing, preview
from .._base.thread_pool import start_threads
from .._base.typing import Array
from .._fit.config import Config
from .._fit.job import NodeIds


def feature_checks(X: Any) -> dict[str, Any]:
    """Return the arguments for scikit-learn's checks of `X`."""
    if get_config()["array_api_dispatch"] and not isinstance(X, np.ndarray):
        _check_numpy(X)
    # Casting a sparse matrix sorts the caller's indices in place, so that waits for our copy.
    dtype = "numeric" if sparse.issparse(X) else [np.float64, np.float32]
    return {"accept_sparse": "csr", "dtype": dtype}


def is_surely_finite(X: Any, n_jobs: int | None) -> bool:
    """Return whether a fit's threads find a large array finite. If not, it is still to be checked.

    scikit-learn's check takes the same sum, on one thread.
    """
    if type(X) is not np.ndarray or X.dtype not in (np.float64, np.float32) or X.ndim != 2:
        return False
    with start_threads(n_jobs, X.size) as threads, np.errstate(all="ignore"):
        if threads.size == 1:
            return False
        sums = threads.map(np.sum, [(rows,) for rows in np.array_split(X, threads.size)])
    return bool(np.isfinite(sums).all())


def _check_numpy(X: Any) -> None:
    if hasattr(X, "__dlpack__") and not hasattr(X, "dtypes"):
        raise ValueError(
            f"X is a {type(X).__module__}.{type(X).__name__}, and array_api_dispatch=True, but the "
            "nodes compute with NumPy. Give numpy.from_dlpack(X), or turn that setting off."
        )


def column_labels(table: Any) -> list[Any] | None:
    """Return the names of a frame's columns. scikit-learn keeps them only if all are strings."""
    # An Arrow table's `columns` are its data.
    for attribute in ["column_names", "columns"]:
        if hasattr(type(table), attribute):
            return list(getattr(table, attribute))
    return None


def check_one_table(X: Any) -> None:
    """Refuse a list of tables, which users expect to mean one table for each node."""
    tables = list(X.values()) if isinstance(X, Mapping) else X
    if isinstance(tables, list | tuple) and tables and len(getattr(tables[0], "shape", ())) == 2:
        raise ValueError(
            f"X is a {type(X).__name__} of {len(tables)} tables. Give one table with the rows of "
            "all nodes, and name each row's node in node_ids: fit(pd.concat(tables), y, "
            "node_ids=np.repeat(range(len(tables)), [len(table) for table in tables]))."
        )


def check_not_a_name(node_ids: Any) -> None:
    """Refuse a column's name. This precedes the checks of `X`, which that column may fail."""
    if isinstance(node_ids, str):
        raise ValueError(
            f"node_ids={node_ids!r} is a name, and not one label for each row. Give the column "
            f"itself, and leave it out of X: fit(X.drop(columns={node_ids!r}), y, "
            f"node_ids=X[{node_ids!r}])."
        )


def check_groups(config: Config, metadata: Collection[str]) -> None:
    """Refuse `strata` or `clusters` that the parameters would ignore, or need and lack."""
    if ("clusters" in metadata) != (config.covariance == "cluster"):
        given = "was given clusters" if "clusters" in metadata else "was given no clusters"
        raise ValueError(
            f"covariance={config.covariance!r}, and fit {given}. Give covariance='cluster' "
            "with fit(..., clusters=labels), or neither."
        )


def check_intercept(fit_intercept: bool, metadata: Collection[str]) -> None:
    """Refuse strata in a model that is to have no intercept."""
    if "strata" in metadata and not fit_intercept:
        raise ValueError(
            "strata gives each stratum an intercept, and fit_intercept=False asks for none. Give "
            "only one of them."
        )


def real_target(validate: Callable[..., Any], X: Any, y: Any) -> tuple[Any, Array]:
    """Check the arrays of a regressor with one target, which becomes float64."""
    check_complete(y)
    X, y = validate(X, y, y_numeric=True, **feature_checks(X))
    return X, check_array(y, ensure_2d=False, dtype=float, input_name="y")


def has_no_rows(X: Any, y: Any) -> bool:
    """Return whether both arrays are empty, as those of an MPI rank may be."""
    if y is None or not np.shape(y)[:1] == np.shape(X)[:1] == (0,):
        return False
    if len(np.shape(X)) != 2:
        raise ValueError(f"X has shape {np.shape(X)}. With no rows, give (0, n_features).")
    return True


def canonical(X: Any) -> Any:
    """Return checked rows in which no entry is stored twice. They may share the caller's data."""
    if not sparse.issparse(X):
        return X
    rows = sparse.csr_array((X.data, X.indices, X.indptr), shape=X.shape)
    if not rows.has_canonical_format:
        rows = rows.copy().astype(X.dtype if X.dtype.kind == "f" else float)
        rows.sum_duplicates()
    return rows


def check_complete(y: Any) -> None:
    """Refuse a `y` of Python objects with a missing value, which NumPy cannot test for."""
    if y is not None and any(map(is_missing, _objects(y))):
        raise ValueError("y has missing values (None or NaN). Drop those rows, or label them.")


def _objects(values: Any) -> set[Any]:
    """Return the distinct values of an array of Python objects."""
    array = np.asarray(values)
    return set(array.ravel().tolist()) if array.dtype == object and array.ndim else set()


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


def read_metadata(metadata: Mapping[str, Any], n_rows: int) -> dict[str, Array]:
    """Return each further argument of `fit` as one finite number for each row.

    For strata and clusters it stands for the row's label.
    """
    arrays = {}
    for name, values in metadata.items():
        if name in ("strata", "clusters"):
            arrays[name] = read_groups(values, name, n_rows)
            continue
        if np.isscalar(values):
            refuse(name, values, "one number for each row")
        checks = {"ensure_2d": False, "ensure_min_samples": 0, "input_name": name}
        arrays[name] = check_array(values, dtype=float, **checks)
        if arrays[name].shape != (n_rows,):
            raise ValueError(
                f"{name} has shape {arrays[name].shape}, and X has {n_rows} rows. Give one number "
                "for each row."
            )
    return arrays


def read_groups(labels: Any, name: str, n_rows: int) -> Array:
    """Return a number for each row's stratum or cluster."""
    if isinstance(labels, str):
        also = ", or 'node'" if name == "strata" else ""
        refuse(name, labels, f"a label for each row, and not a column's name{also}")
    return _read_labels(labels, name, n_rows).position


def read_node_ids(node_ids: Any, n_rows: int) -> NodeIds | None:
    """Return the distinct `node_ids`, which pair with the rows by position."""
    return None if node_ids is None else _read_labels(node_ids, "node_ids", n_rows)


def _read_labels(given: Any, name: str, n_rows: int) -> NodeIds:
    ids: Array
    if isinstance(given, list | tuple):
        # NumPy would split tuples into columns, and turn mixed labels into strings.
        ids = np.fromiter(given, dtype=object, count=len(given))
    else:
        ids = np.asarray(given)
    if ids.ndim == 2 and ids.shape[1] == 1:
        ids = column_or_1d(ids)
    if ids.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {ids.shape}, and X has {n_rows} rows. Give one label for each row."
        )
    if ids.dtype == object:
        positions: dict[Hashable, int] = {}
        try:
            index = np.array([positions.setdefault(i, len(positions)) for i in ids], dtype=np.intp)
        except TypeError as error:
            raise ValueError(
                f"{name} holds a label of {error}. Use numbers, strings or tuples."
            ) from None
        labels = [i.item() if isinstance(i, np.number | np.str_) else i for i in positions]
    else:
        distinct, index = np.unique(ids, return_inverse=True)
        labels = list(distinct) if ids.dtype.kind in "mM" else distinct.tolist()
    if missing := [i for i, label in enumerate(labels) if is_missing(label)]:
        raise ValueError(
            f"{name} has a missing value, {labels[missing[0]]!r}, in rows "
            f"{preview(np.flatnonzero(np.isin(index, missing)).tolist())}. "
            "Give every row a label, or drop those rows."
        )
    return NodeIds(labels=labels, position=index)
