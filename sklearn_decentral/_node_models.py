"""The nodes' models as fitted attributes: stored after a fit, and read back for a warm start."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks import (
    preview,
)
from ._typing import Array

if TYPE_CHECKING:
    from ._logistic import DecentralizedLogisticRegression as Estimator


def resume(before: dict[str, Any], model: "Estimator", nodes: Any, classes: Array) -> Array:
    """Return every node's last model, in the order of `nodes`."""
    row = {node: i for i, node in enumerate(before["nodes_"].tolist())}
    for name, same, old, new in [
        ("nodes", row.keys() == set(nodes), row, nodes),
        (
            "classes",
            np.array_equal(before["classes_"], classes),
            before["classes_"].tolist(),
            classes.tolist(),
        ),
        (
            "features",
            before["n_features_in_"] == model.n_features_in_,
            range(before["n_features_in_"]),
            range(model.n_features_in_),
        ),
    ]:
        if not same:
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
