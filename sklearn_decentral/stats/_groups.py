"""The first totals of a summary: the columns' kinds, their names, and the groups to count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.labels import warning_of_case
from .._statistics.disclosure import ANYWHERE, are_rare, check_holders
from .._statistics.federation import Federation
from .._statistics.kinds import are_text
from .._statistics.names import count_levels, spell
from .._statistics.questions import GroupSizes, HoldsMoreThan, KindCounts
from .._statistics.questions.summaries import Grouping
from ._own_rows import Schema


@dataclass(frozen=True, kw_only=True)
class Groups:
    """The groups of a summary, and the warnings that every process gives.

    Attributes
    ----------
    n_groups : int
        The groups that have a name, with those that are too small to be counted.
    are_numbers : bool
        Whether the names that were found for them stand for numbers.
    """

    grouping: Grouping
    n_groups: int
    are_numbers: bool
    warnings: tuple[str, ...]


def find_groups(federation: Federation, schema: Schema, processes: Sequence[str]) -> Groups:
    """Agree on the levels that were not given, and on the groups that are large enough."""
    names = schema.undeclared
    holders, *kinds = federation.ask_all([HoldsMoreThan(0), *([KindCounts()] if names else [])])
    if federation.rules is not None:
        check_holders(holders[0])
    if holders[0] == 0:
        raise ValueError(
            "There are no rows anywhere, once those with a gap in by, time or event are left out. "
            "Give at least one site or rank some."
        )
    is_text = []
    if names:
        is_text = are_text(federation, kinds[0], names, processes, "give its levels").tolist()
    are_numbers = schema.by in names and not is_text[names.index(schema.by)]
    named = [i for i, name in enumerate(names) if is_text[i] or name == schema.by]
    found, warnings = _find_levels(federation, names, named, len(processes))
    if schema.by is not None and are_numbers:
        found[schema.by] = tuple(sorted(found[schema.by], key=float))

    n_groups = 1 if schema.by is None else len((schema.given | found)[schema.by])
    grouping = Grouping(found=found, groups=tuple(range(n_groups)))
    if federation.rules is not None and n_groups:
        # The cells of a group of one would be that person's row, so they are not asked for.
        sizes = GroupSizes(grouping)
        is_rare = are_rare(federation, sizes, federation.ask(sizes))
        grouping = replace(grouping, groups=tuple(np.flatnonzero(~is_rare).tolist()))
    return Groups(grouping=grouping, n_groups=n_groups, are_numbers=are_numbers, warnings=warnings)


def _find_levels(
    federation: Federation, names: Sequence[str], columns: list[int], n_processes: int
) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
    """Return the sorted levels of these columns that are not rare, and the warnings."""
    rules = federation.rules
    counted = count_levels(federation, names, columns, "list them in levels")
    found = {}
    warnings = []
    for each, spelt in zip(counted, spell(federation, counted)):
        name = names[each.column]
        found[name] = tuple(sorted(spelt))
        if rules is not None and len(spelt) < len(each.counts):
            warnings.append(
                f"The column {name!r} has levels with fewer than min_count={rules.min_count} "
                f"rows, {ANYWHERE}. They are not named, and get no rows in the table."
            )
        if n_processes > 1 and (warning := warning_of_case(f"the column {name!r}", found[name])):
            warnings.append(warning)
    return found, tuple(warnings)
