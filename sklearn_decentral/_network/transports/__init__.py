"""How a message gets from a node to its neighbour: in memory, or by MPI."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..._base.checks import check_option, refuse
from ..._base.typing import Array
from .base import Transport
from .simulated import Simulated
from .world import World

__all__ = ["Transport", "World", "on_communicator", "open_transport", "open_world"]


_communicator: ContextVar[Any] = ContextVar("communicator", default=None)


@contextmanager
def on_communicator(comm: Any) -> Iterator[None]:
    """Run the fits with ``backend="mpi"`` inside this block on the ranks of one communicator.

    The estimators keep no hold on it, so they clone and pickle as ever.

    Parameters
    ----------
    comm : mpi4py.MPI.Intracomm
        The communicator to use in place of ``MPI.COMM_WORLD``.
    """
    if not (hasattr(comm, "Split") and comm):
        refuse("comm", comm, "an mpi4py communicator that this rank belongs to")
    token = _communicator.set(comm)
    try:
        yield
    finally:
        _communicator.reset(token)


def open_world(backend: Any) -> World:
    """Return the processes of a backend."""
    check_option("backend", backend, ["simulated", "mpi"])
    if backend == "simulated":
        return World()
    from .mpi_world import MpiWorld

    return MpiWorld(_communicator.get())


def open_transport(world: World, host: Array) -> Transport:
    """Return the transport between nodes that live in the processes `host`."""
    if type(world) is World:
        return Simulated(len(host))
    from .mpi import Mpi, MpiWorld

    assert isinstance(world, MpiWorld)
    return Mpi(world, host)
