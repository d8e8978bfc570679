"""One call of a summary: its arguments, its nodes, and its one pooling."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import refuse
from .._base.digest import digest_of
from .._base.extras import import_extra
from .._base.fingerprint import fingerprint
from .._base.typing import Array
from .._estimator.backends import open_backend
from .._estimator.data import read_node_ids
from .._simulation.communicator import Communicator
from .._statistics.federation import DisclosureRules, Federation
from .._statistics.fixed_point import Encoding
from .._statistics.masking import is_masked
from .._statistics.pooling import Pooling
from .._statistics.questions import Question, Sources, own_answers
from ..preprocessing._categories import as_given
from ..preprocessing._cells import Labels, is_gap, read_column, spelling
from ._groups import Groups, find_groups
from ._own_rows import Columns, OwnColumns, OwnTimes, Schema, rows_at

# The one group of a summary with no `by`.
ALL = "all"


@dataclass(frozen=True, kw_only=True)
class PooledSummary:
    """What the totals gave. `figures` has a first axis for all groups, and NaN where withheld."""

    groups: Groups
    figures: Array


class SummaryCall:
    """The processes that make a summary together."""

    def __init__(self, function: str, backend: Any, secure_aggregation: Any) -> None:
        self.backend = backend
        self.processes = open_backend(backend)
        self._function = function
        with self.processes.checking_parameters():
            self._masked = is_masked(backend, secure_aggregation)
            self.pandas = import_extra("pandas", function)

    def nodes(self, node_ids: Any, n_rows: int) -> Array | None:
        """Return each row's site if sites are simulated, and else None."""
        if isinstance(node_ids, str):
            refuse("node_ids", node_ids, "a label for each row, and not the name of a column")
        ids = read_node_ids(node_ids, n_rows)
        if not (self.backend == "simulated" and self._masked):
            return None
        return np.arange(n_rows) % Communicator.default_nodes if ids is None else ids.position

    def pool(
        self,
        schema: Schema,
        columns: Columns,
        node: Array | None,
        own: Callable[[Columns], OwnColumns | OwnTimes],
        figures: Callable[[Federation, Groups], Array],
        description: Mapping[str, str],
    ) -> PooledSummary:
        """Find the groups and their `figures`. `own` makes a node's source from its rows."""
        processes = self.processes

        def sources_of(columns: Columns) -> Sources:
            return own(columns).sources(processes.position, len(processes.names))

        with processes.checking_rows():
            sources = sources_of(columns) if node is None else {}
            sites = None if node is None else [sources_of(rows) for rows in _split(columns, node)]

        def procedure(federation: Federation) -> PooledSummary:
            federation = federation if sites is None else _NodesAsSitesFederation(sites)
            groups = find_groups(federation, schema, processes.names)
            return PooledSummary(groups=groups, figures=figures(federation, groups))

        shared = {
            "estimator": self._function,
            "by": fingerprint(schema.by),
            "levels": fingerprint(schema.given),
        }
        pooling = Pooling(
            description=shared | dict(description),
            masked=self._masked,
            sources=sources,
            digest=lambda: _digest(columns),
            procedure=procedure,
            result=PooledSummary,
        )
        return processes.pool(pooling)


class _NodesAsSitesFederation(Federation):
    """Simulated nodes that answer as sites do, under the default rules. No mask is drawn."""

    rules = DisclosureRules()

    def __init__(self, sites: Sequence[Sources]) -> None:
        super().__init__(sites[0])
        self._sites = sites

    def ask(self, question: Question[Any], encoding: Encoding | None = None) -> Array:
        return question.merge([own_answers([question], sources) for sources in self._sites])


def check_levels(name: str, given: Any) -> list[Any]:
    """Return a column's levels as the caller wrote them."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Set | Mapping)
    levels = list(given) if is_list else []
    if not levels or len(set(map(spelling, levels))) < len(levels):
        refuse(name, given, "a list of different levels, in their order")
    if any(map(is_gap, levels)):
        refuse(name, given, "levels that are not None, NaN, '' or 'missing', as those mean a gap")
    return levels


def read_values(column: Any, name: str, schema: Schema) -> Array | Labels:
    """Read a column. With given levels it is text, and any other value in it is refused."""
    return as_given(read_column(column, name), name, schema.given, "levels")


def found_labels(groups: Groups, by: str, column: Any) -> list[Any]:
    """Return the groups that were found, as text, or as the numbers or booleans of their column."""
    names = groups.grouping.found[by]
    if not groups.are_numbers:
        return list(names)
    is_boolean = str(getattr(column, "dtype", "")).lower() in ("bool", "boolean")
    if is_boolean and set(names) <= {"0", "1"}:
        return [name == "1" for name in names]
    return [int(number) if number.is_integer() else number for number in map(float, names)]


def _split(columns: Columns, node: Array) -> list[Columns]:
    rows = np.split(np.argsort(node, kind="stable"), np.bincount(node).cumsum()[:-1])
    return [rows_at(columns, own) for own in rows]


def _digest(columns: Columns) -> bytes:
    arrays = []
    for _, column in sorted(columns.items()):
        if isinstance(column, Labels):
            arrays += [np.array(column.levels, dtype=object), column.codes]
        else:
            arrays.append(column)
    return digest_of(*arrays)
