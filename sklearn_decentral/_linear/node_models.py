"""The nodes' models as fitted attributes: stored after a fit, and read back for a warm start."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import preview
from .._base.typing import Array

if TYPE_CHECKING:
    from .._logistic import DecentralizedLogisticRegression as Estimator


def resume(before: dict[str, Any], model: "Estimator", nodes: Any, classes: Array) -> Array:
    """Return every node's last model, in the order of `nodes`."""
    row = {node: i for i, node in enumerate(before["nodes_"].tolist())}
    old_names, new_names = (
        before.get("feature_names_in_"),
        getattr(model, "feature_names_in_", None),
    )
    features: Any = range(before["n_features_in_"]), range(model.n_features_in_)
    if old_names is not None and new_names is not None:
        features = old_names.tolist(), new_names.tolist()
    for name, (old, new) in {
        # Dicts, as the order of the nodes may change.
        "nodes": (dict.fromkeys(row), dict.fromkeys(nodes)),
        "classes": (before["classes_"].tolist(), classes.tolist()),
        "features": features,
    }.items():
        if old != new:
            raise ValueError(
                f"warm_start=True needs the {name} of the last fit, which had {len(old)}: "
                f"{preview(old)}. This one has {len(new)}: {preview(new)}. Keep them the same, "
                "or set warm_start=False."
            )
    coef = before["node_coef_"].astype(float)
    if model.fit_intercept:
        coef = np.concatenate([coef, before["node_intercept_"][..., None]], axis=2)
    return coef[[row[node] for node in nodes]]


def store_models(model: "Estimator", models: Array, dtype: Any) -> None:
    coef = models[..., : model.n_features_in_]
    intercept = models[..., -1] if model.fit_intercept else np.zeros(models.shape[:2])
    if models.shape[1] > 1:
        # Only differences between the classes' intercepts matter.
        intercept = intercept - intercept.mean(axis=1, keepdims=True)
    model.coef_, model.intercept_ = (a.mean(axis=0).astype(dtype) for a in (coef, intercept))
    model.node_coef_, model.node_intercept_ = coef.astype(dtype), intercept.astype(dtype)
