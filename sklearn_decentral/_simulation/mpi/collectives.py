"""The collectives of MPI ranks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..._base.errors import TooLargeError
from ..._base.typing import Array
from ..communicator import Communicator

try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    raise ImportError(
        "backend='mpi' needs mpi4py and an MPI library. Install the package's `mpi` extra "
        "(pip install mpi4py), and `pip install mpich` unless the machine has its own MPI."
    ) from error

T = TypeVar("T")


class Collectives(Communicator):
    """The ranks of an mpi4py communicator."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.rank = self.comm.Get_rank()
        self.size = self.comm.Get_size()
        self.default_nodes = self.size

    def _before_collective(self) -> None:
        """Raise if some rank will not come to the collective."""

    def gather(self, value: T) -> list[T]:
        self._before_collective()
        return self.comm.allgather(value)

    def _broadcast(self, value: Any, root: int = 0) -> Any:
        self._before_collective()
        return self.comm.bcast(value, root)

    def _reduce(self, values: Array, operation: Any) -> Array:
        own = np.ascontiguousarray(values, dtype=float)
        result = np.empty(values.shape)
        self._before_collective()
        self.comm.Allreduce(own, result, operation)
        return result

    def sum(self, values: Array) -> Array:
        return self._reduce(values, MPI.SUM)

    def max(self, values: Array) -> Array:
        return self._reduce(values, MPI.MAX)

    def check_same(self, describe: Callable[[], dict[str, Any]]) -> None:
        with self.together():
            own = describe()
        first_with: dict[str, tuple[int, Any]] = {}
        for rank, description in enumerate(self.gather(own)):
            for name, value in description.items():
                # A rank that lacks the entry has no say.
                first, expected = first_with.setdefault(name, (rank, value))
                if value == expected:
                    continue
                remedy = "In a search, score with metrics.pooled_scorer, so that all choose alike."
                if "column" in name or "feature" in name:
                    remedy = "Check the columns and their order."
                raise ValueError(
                    f"rank {rank} has {name}={value}, but rank {first} has {name}={expected}. "
                    f"Every rank must have the same. {remedy}"
                )

    @contextmanager
    def together(self) -> Iterator[None]:
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        self._raise_on_all(failure, otherwise=ValueError)

    def _raise_on_all(self, failure: Exception | None, otherwise: type[Exception]) -> None:
        """Raise if any rank has a failure. One that is no `ValueError` becomes an `otherwise`."""
        own = None if failure is None else self._for_all_ranks(failure, otherwise)
        errors = [error for error in self.gather(own) if error is not None]
        if not errors:
            return
        causes = {str(error).partition(" failed: ")[2] for error in errors}
        if len(errors) == self.size > 1 and len(causes) == 1 and (cause := causes.pop()):
            # Such as a total that has overflowed. Rank 0 is no more to blame than any other.
            raise type(errors[0])(f"every rank failed: {cause}") from failure
        raise errors[0] from failure

    def _for_all_ranks(self, failure: Exception, otherwise: type[Exception]) -> Exception:
        """Return a plain exception, which every rank can unpickle, that names this rank."""
        text = str(failure)
        if not isinstance(failure, ValueError):
            return otherwise(f"rank {self.rank} failed: {type(failure).__name__}: {text}")
        if not text.startswith("rank "):
            text = f"rank {self.rank} failed: {text}"
        return TooLargeError(text) if isinstance(failure, TooLargeError) else ValueError(text)
