"""How a message gets from a node to its neighbour: in memory, or by MPI."""

from typing import Any

from ..._base.checks import check_option
from ..._base.typing import Array
from .base import Transport
from .simulated import Simulated
from .world import World

__all__ = ["Transport", "World", "open_transport", "open_world"]


def open_world(backend: Any) -> World:
    """Return the processes of a backend."""
    check_option("backend", backend, ["simulated", "mpi"])
    if backend == "simulated":
        return World()
    from .mpi_world import MpiWorld

    return MpiWorld()


def open_transport(world: World, host: Array) -> Transport:
    """Return the transport between nodes that live in the processes `host`."""
    if type(world) is World:
        return Simulated(len(host))
    from .mpi import Mpi, MpiWorld

    assert isinstance(world, MpiWorld)
    return Mpi(world, host)
