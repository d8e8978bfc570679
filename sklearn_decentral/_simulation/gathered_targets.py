"""What the processes of a simulated or an MPI fit know of y. They show each other their shares."""

import numpy as np

from .._base.labels import preview
from .._base.typing import Array
from .._fit.job import Job
from .._fit.specification import PooledTargets, Targets
from .communicator import Communicator


def pooled_targets(job: Job, communicator: Communicator) -> Targets:
    """Gather the classes or the weights of all processes, and say what is minimised."""
    gather = _gather_classes if job.specification.has_classes else _gather_weight
    pooled = gather(job.data.y, job.data.weight, communicator)
    with communicator.together():
        return job.specification.formulate(job.data.y, job.data.weight, pooled)


def _gather_classes(y: Array, weight: Array, communicator: Communicator) -> PooledTargets:
    """Return the classes of all processes, and the weight of each."""
    with communicator.together():
        # With the counts, NumPy sorts. For numbers that is several times quicker than its hashing.
        own = np.unique(y, return_counts=True)[0] if y.dtype.kind in "biuf" else np.unique(y)
        own_weights = np.bincount(np.searchsorted(own, y), weight, len(own))
    found = {rank: labels for rank, labels in enumerate(communicator.gather(own)) if len(labels)}
    weights = np.concatenate(communicator.gather(own_weights))
    if not found:
        raise ValueError("X has no rows on any rank. Give at least one rank some rows.")
    if len({isinstance(labels[0], str) for labels in found.values()}) > 1:
        kinds = [f"rank {rank} has {preview(labels.tolist())}" for rank, labels in found.items()]
        raise ValueError(f"y mixes strings and numbers: {', '.join(kinds)}. Use one kind of label.")
    classes, position = np.unique(np.concatenate(list(found.values())), return_inverse=True)
    return PooledTargets(classes=classes, weights=np.bincount(position, weights), row_shape=())


def _gather_weight(y: Array, weight: Array, communicator: Communicator) -> PooledTargets:
    """Return the weight of all processes' rows, and the shape that a row of y has."""
    shapes = {shape[1:] for shape in communicator.gather(y.shape) if shape[0]}
    if len(shapes) > 1:
        raise ValueError(f"y has rows of the shapes {sorted(shapes)}. Give every rank one.")
    total = sum(communicator.gather(sum(weight.tolist())))
    return PooledTargets(classes=None, weights=np.array([total]), row_shape=min(shapes, default=()))
