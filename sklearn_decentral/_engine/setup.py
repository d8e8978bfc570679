"""The budget of rounds, as it applies to the set-up."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._base.errors import BudgetSpent, SharedError
from .._network.network import Network

# A set-up may overrun by about this many nodes and arcs in all, to tell the user what it needs.
_OVERRUN = 2_000_000


@contextmanager
def within_budget(network: Network, max_rounds: int | None, last: bool) -> Iterator[None]:
    """Run a stage of the set-up. After the `last`, refuse a budget that it has passed."""
    if max_rounds is None:
        yield
        return
    round_cost = 1000 + network.n_nodes + network.topology.first.n_arcs
    network.budget = max_rounds + _OVERRUN // round_cost
    try:
        yield
        needed = f"{network.rounds}" if last and network.rounds > max_rounds else None
    except BudgetSpent:
        needed = f"more than {network.budget}"
    if needed:
        raise SharedError(
            f"max_rounds={max_rounds} is too small: the set-up alone needs {needed} rounds. Raise "
            "max_rounds above that, or skip the set-up with preconditioner=None and a step_size."
        )
    network.budget = max_rounds
