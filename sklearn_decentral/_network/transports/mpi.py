"""Nodes spread over MPI ranks. Importing this module starts MPI."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..._base.errors import SharedError, TooLarge
from ..._base.typing import Array
from ...graphs import Links
from ...graphs._links import DENSE_NODES
from ...graphs._topology import Topology
from ..network import Network
from .world import World

try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    raise ImportError(
        "backend='mpi' needs mpi4py and an MPI library. Install the package's `mpi` extra "
        "(pip install mpi4py), and `pip install mpich` unless the machine has its own MPI."
    ) from error

T = TypeVar("T")


class MpiWorld(World):
    """The ranks of a communicator. Every collective of a fit is in this class."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.rank = self.comm.Get_rank()
        self.size = self.default_nodes = self.comm.Get_size()

    def gather(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def _reduce(self, values: Array, operation: Any) -> Array:
        result = np.empty(values.shape)
        self.comm.Allreduce(np.ascontiguousarray(values, dtype=float), result, operation)
        return result

    def sum(self, values: Array) -> Array:
        return self._reduce(values, MPI.SUM)

    def max(self, values: Array) -> Array:
        return self._reduce(values, MPI.MAX)

    def check_same(self, describe: Callable[[], dict[str, Any]]) -> None:
        with self.together():
            own = describe()
        first, *others = self.gather(own)
        for rank, other in enumerate(others, start=1):
            for name, value in first.items():
                if other.get(name) != value:
                    raise SharedError(
                        f"rank {rank} has {name}={other.get(name)}, but rank 0 has "
                        f"{name}={value}. Every rank must have the same."
                    )

    @contextmanager
    def together(self) -> Iterator[None]:
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        reports = self.gather(failure and (isinstance(failure, TooLarge), _describe(failure)))
        for rank, report in enumerate(reports):
            if report:
                kind = TooLarge if report[0] else SharedError
                raise kind(f"rank {rank} failed: {report[1]}") from failure

    def train(self, taking_part: bool, work: Callable[[World], T]) -> T:
        # A communicator of its own also keeps the fit's messages apart from the caller's.
        comm = self.comm.Split(int(taking_part), self.rank)
        outcome: Any = None
        try:
            if taking_part:
                outcome = work(MpiWorld(comm))
        except SharedError as error:
            outcome = error
        except BaseException:
            if self.size == 1:
                raise
            # The other ranks are waiting for this one's messages, and only Abort frees them.
            print(f"rank {self.rank} failed in mid-fit:", file=sys.stderr)
            traceback.print_exc()
            sys.stderr.flush()
            self.comm.Abort(1)
        finally:
            comm.Free()
        takers = self.gather(taking_part)
        if not all(takers):
            outcome = self.comm.bcast(outcome, root=takers.index(True))
        if isinstance(outcome, SharedError):
            raise outcome
        return outcome


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


class MpiNetwork(Network):
    """A network in which a round is one message for each pair of linked ranks.

    Every rank replays the schedule from the shared seed, so both ends know what is in a
    message, and it needs no header.
    """

    def __init__(
        self, topology: Topology, world: MpiWorld, host: Array, push: bool, chebyshev: bool
    ) -> None:
        self._comm = world.comm
        # Ranks without nodes take no part, so the others close ranks.
        self._host = np.unique(host, return_inverse=True)[1]
        self._owned = np.flatnonzero(self._host == world.rank)
        self._row = np.zeros(len(host), dtype=np.intp)
        self._row[self._owned] = np.arange(len(self._owned))
        super().__init__(topology, world, len(self._owned), push, chebyshev)

    @property
    def _owns_first(self) -> bool:
        return bool(self._owned[0] == 0)

    def _exchange(self, sender: Array, receiver: Array, x: Array) -> tuple[Array, Array, Array]:
        """Return the owned and received rows, the arcs that end here, and each one's row."""
        host, me, n = self._host, self.world.rank, self.n_nodes
        leaves, arrives = host[sender] == me, host[receiver] == me
        # Sorted by peer, then node. A row crosses once, however many nodes there want it.
        out, into = leaves & ~arrives, arrives & ~leaves
        out_peer, out_node = np.divmod(np.unique(host[receiver[out]] * n + sender[out]), n)
        in_peer, in_node = np.divmod(np.unique(host[sender[into]] * n + sender[into]), n)

        outgoing = np.ascontiguousarray(x[self._row[out_node]], dtype=float)
        rows = np.empty((len(x) + len(in_node), x.shape[1]))
        rows[: len(x)] = x
        # Nothing blocks until all is posted, so no size of message can deadlock.
        requests = [self._comm.Irecv(part, p) for p, part in _by_peer(in_peer, rows[len(x) :])]
        requests += [self._comm.Isend(part, p) for p, part in _by_peer(out_peer, outgoing)]
        MPI.Request.Waitall(requests)

        row = self._row.copy()
        row[in_node] = np.arange(len(x), len(rows))
        return rows, arrives, row[sender[arrives]]

    def _received(self, links: Links, x: Array) -> tuple[Array, Array, Array]:
        sender, receiver = links.arcs()
        rows, arrives, source = self._exchange(sender, receiver, x)
        return rows, source, self._row[receiver[arrives]]

    def _weighted_sum(self, links: Links, x: Array) -> Array:
        sender, receiver, weight, kept = links.weights(self.push)
        rows, arrives, source = self._exchange(sender, receiver, x)
        own = np.arange(len(x))
        where = np.concatenate([self._row[receiver[arrives]], own]), np.concatenate([source, own])
        weight = np.concatenate([weight[arrives], kept[self._owned]])
        if len(rows) > DENSE_NODES:
            return sparse.csr_array((weight, where), shape=(len(x), len(rows))) @ rows
        W = np.zeros((len(x), len(rows)))
        W[where] = weight
        return W @ rows


def _by_peer(peers: Array, rows: Array) -> Iterator[tuple[int, Array]]:
    found, starts = np.unique(peers, return_index=True)
    return zip(found.tolist(), np.split(rows, starts[1:]))
