"""Checks of the estimator's parameters: alone, against the memory, and between ranks."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import (
    check_flag,
    check_memory,
    check_number,
    check_option,
    refuse,
)
from .._base.fingerprint import fingerprint
from .._engine.plan import Settings
from .._network.network import ITEM_SIZE
from .._network.transports.world import World

if TYPE_CHECKING:
    from .._logistic import DecentralizedLogisticRegression as Estimator

# About this many arrays of nodes × coefficients are alive at the peak of a fit.
_STATE_ARRAYS = 12


def check_parameters(model: "Estimator") -> Settings:
    check_number("C", model.C, "(0, inf]")
    check_number("l1_ratio", model.l1_ratio, "[0, 1]")
    check_flag("fit_intercept", model.fit_intercept)
    check_flag("warm_start", model.warm_start)
    if isinstance(model.class_weight, Mapping):
        for label, value in model.class_weight.items():
            check_number(f"class_weight[{label!r}]", value, "[0, inf)")
    else:
        check_option("class_weight", model.class_weight, [None, "balanced"], "a dict by class")
    check_option("preconditioner", model.preconditioner, ["auto", "full", "diagonal", None])
    if model.preconditioner == "full" and model.l1_ratio > 0 and np.isfinite(model.C):
        raise ValueError(
            f"preconditioner='full' cannot honour l1_ratio={model.l1_ratio!r}, whose proximal "
            "step must treat the features apart. Use preconditioner='diagonal' or 'auto'."
        )
    n_jobs = model.n_jobs
    if n_jobs is not None and not (isinstance(n_jobs, int | np.integer) and n_jobs != 0):
        refuse("n_jobs", n_jobs, "a number of threads, -1 for one a core, or None")
    return Settings(**{f.name: getattr(model, f.name) for f in dataclasses.fields(Settings)})


def check_state_fits(
    model: "Estimator", n_nodes: int, shape: tuple[int, int], kind: str | None, world: World
) -> None:
    width, n_owned = shape[0] * shape[1], n_nodes / world.size
    numbers = _STATE_ARRAYS * n_owned * width + 100 * n_nodes
    remedy = "Use fewer nodes or fewer features."
    if kind == "full":
        # Over real links, each node holds its own matrices while they gossip.
        numbers += (6 + (2 * n_owned if model.backend == "mpi" else 0)) * width * shape[1]
        remedy = "Use preconditioner='diagonal', fewer nodes or fewer features."
    subject = f"A fit of n_nodes={n_nodes} with {width} coefficients each"
    check_memory(numbers * ITEM_SIZE, f"{subject} and preconditioner={kind!r}", remedy)


def describe(model: "Estimator", warm: bool) -> dict[str, Any]:
    """Return all that must be the same on every rank."""
    parameters = model.get_params(deep=False)
    del parameters["n_jobs"], parameters["verbose"]
    return {
        **{name: fingerprint(value) for name, value in parameters.items()},
        "n_features": model.n_features_in_,
        "feature names": fingerprint(list(getattr(model, "feature_names_in_", []))),
        "a fitted model to resume from": warm,
    }
