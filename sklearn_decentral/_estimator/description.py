"""What the processes of a fit must have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier

from .._base.dense import dense
from .._base.digest import digest_of
from .._base.fingerprint import fingerprint
from .._fit.job import CheckedInput
from .._sites.protocol.mismatch import COLUMN

# Each process may set these as it likes.
_OWN_PARAMETERS = {"n_jobs", "verbose"}
# A mismatch in one of this many first columns is shown by name.
_MOST_NAMED_COLUMNS = 500


def describe_call(
    estimator: BaseEstimator, labels: Sequence[object] | None, n_features: int
) -> dict[str, str]:
    """Return short texts, by name, for the kind of a call, its parameters and its columns."""
    description = {"estimator": type(estimator).__name__} | _parameters(estimator)
    for position, label in enumerate((labels or [])[:_MOST_NAMED_COLUMNS]):
        description[f"{COLUMN}{position}"] = fingerprint(label)
    description["n_features"] = str(n_features)
    if labels is not None:
        description["X's columns"] = fingerprint(labels)
    return description


def resumes(estimator: Any) -> bool:
    """Return whether a fit starts from the estimator's last model."""
    return bool(estimator.warm_start) and getattr(estimator, "coef_", None) is not None


def describe_for_sites(estimator: Any, data: CheckedInput) -> dict[str, str]:
    """Return all that a site shows unmasked of a fit. A journal holds it, so it must not change."""
    description = describe_call(estimator, data.x_labels, data.n_features)
    # Sites refuse it, and their first journals did not have it.
    del description["drop_after"]
    if not is_classifier(estimator):
        description["the shape of a row of y"] = str(data.y.shape[1:])
    # A single target cannot be mixed up with another, whatever it is called.
    if data.y_labels is not None and len(data.y_labels) > 1:
        description["y's columns"] = repr(data.y_labels)
    description["the model to resume from"] = "none"
    if resumes(estimator):
        digest = digest_of(dense(estimator.coef_), np.atleast_1d(estimator.intercept_))
        description["the model to resume from"] = f"one with the digest {digest.hex()[:12]}"
    return description | _metadata(data)


def describe_for_ranks(estimator: BaseEstimator, data: CheckedInput) -> dict[str, str]:
    """Return short texts, by name, for a process's parameters and input. None quotes a row.

    Compare only the entries that two have, since an array lacks those for a frame's labels.
    """
    description = _parameters(estimator) | {
        "n_features": str(data.n_features),
        "feature names": fingerprint(list(data.features.get("feature_names_in_", []))),
        "a fitted model to resume from": str(resumes(estimator)),
        "callbacks": str(hasattr(estimator, "_skl_callbacks")),
    }
    if data.x_labels is not None:
        description["X's columns"] = fingerprint(data.x_labels)
    # A single target cannot be mixed up with another, whatever it is called.
    if data.y_labels is not None and len(data.y_labels) > 1:
        description["y's columns"] = fingerprint(data.y_labels)
    return description | _metadata(data)


def _metadata(data: CheckedInput) -> dict[str, str]:
    # One site may be a single stratum, while another has labels.
    names = [name for name in data.metadata if name != "strata"]
    return {"further arguments of fit": ", ".join(names)} if names else {}


def _parameters(estimator: BaseEstimator) -> dict[str, str]:
    return {
        name: fingerprint(value)
        for name, value in estimator.get_params(deep=False).items()
        if name not in _OWN_PARAMETERS
    }
