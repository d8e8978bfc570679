"""Each column's coding, from totals over all processes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .._base.labels import preview, warning_of_case
from .._base.typing import Array
from .._statistics.columns import with_exact_constants
from .._statistics.disclosure import ANYWHERE, check_rows_per_coefficient, count_entries, count_rows
from .._statistics.dither import quotient
from .._statistics.federation import Federation
from .._statistics.kinds import are_text
from .._statistics.names import CountedHashes, able_to_absorb, count_levels, spell
from .._statistics.questions import ColumnPositions, GapsDiffer, KindCounts, WeightedSums
from .._statistics.questions.names import name_hash
from ._categories import Categories
from ._cells import MISSING
from ._coding import Coding


@dataclass(frozen=True, kw_only=True)
class PooledCodings:
    """The codings in the order of the output, and the warnings that every process gives."""

    codings: tuple[Coding, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The encoder's parameters, checked."""

    categories: Categories
    add_indicator: bool


def pool_codings(
    federation: Federation, names: Sequence[str], processes: Sequence[str], options: Options
) -> PooledCodings:
    """Return the codings of the columns with these `names`, which are sorted."""
    return _CodingFinder(federation, names, options).run(processes)


class _CodingFinder:
    """The steps of `pool_codings`. Columns are numbered as in `names`."""

    def __init__(self, federation: Federation, names: Sequence[str], options: Options) -> None:
        self._federation = federation
        self._options = options
        self._names = names
        min_count = 1 if federation.rules is None else federation.rules.min_count
        self._too_few = f"fewer than min_count={min_count} rows, {ANYWHERE}"
        self._warnings: list[str] = []

    def run(self, processes: Sequence[str]) -> PooledCodings:
        federation = self._federation
        rows = count_rows(federation)
        kind_counts = federation.ask(KindCounts())
        is_text = are_text(federation, kind_counts, self._names, processes, "turn codes into text")
        if federation.rules is not None:
            # The fit cannot check these, since a mean in the gaps hides a rare value.
            count_entries(federation, self._names, is_text=is_text)
            check_rows_per_coefficient(federation, rows, 1)
        # A column of numbers has no levels.
        counted = [CountedHashes(column=i, counts={}) for i in range(len(self._names))]
        remedy = "raise max_levels in the network file"
        for each in count_levels(federation, self._names, np.flatnonzero(is_text).tolist(), remedy):
            counted[each.column] = each
        n_values, sums = federation.ask(WeightedSums()).reshape(2, -1)
        n_gaps = (rows.count - n_values).astype(int)
        means = with_exact_constants(
            federation, quotient(sums, np.maximum(n_values, 1)), n_gaps > 0
        )
        # The gaps of any column are a level too, which the rules may find too rare.
        for i in np.flatnonzero(n_gaps).tolist() if self._options.add_indicator else ():
            counted[i].counts[name_hash(MISSING, federation.key)] = int(n_gaps[i])
        levels = dict(enumerate(spell(federation, counted)))
        of_text = {i: named for i, named in levels.items() if is_text[i] and len(named) > 1}
        absorbing = able_to_absorb(federation, of_text, rows.count)
        for i, named in levels.items() if len(processes) > 1 else ():
            if warning := warning_of_case(
                f"the column {self._names[i]!r}", sorted(named.keys() - {MISSING})
            ):
                self._warnings.append(warning)

        codings = {}
        order = np.argsort(federation.ask(ColumnPositions()), kind="stable").tolist()
        for i in order:
            if n_values[i] == 0:
                codings[i] = self._left_out(i, "it has no values")
            elif is_text[i]:
                codings[i] = self._of_text(i, levels[i], n_values[i], n_gaps[i], absorbing)
            else:
                codings[i] = self._of_numbers(i, float(means[i]), n_gaps[i], MISSING in levels[i])
        final = self._without_repeats(codings, n_gaps)
        _check_distinct(final)
        return PooledCodings(codings=final, warnings=tuple(self._warnings))

    def _left_out(self, i: int, reason: str) -> Coding:
        name = self._names[i]
        self._warnings.append(f"The column {name!r} is left out, as {reason}.")
        return Coding(name=name, mean=None, levels=(), commonest=None, indicators=())

    def _of_numbers(self, i: int, mean: float, n_gaps: int, may_mark_gaps: bool) -> Coding:
        name = self._names[i]
        if not np.isfinite(mean):
            raise ValueError(f"The column {name!r} sums to more than float64 holds. Scale it down.")
        if n_gaps and self._options.add_indicator and not may_mark_gaps:
            self._warnings.append(
                f"The indicator '{name}_{MISSING}' is left out, as it has {self._too_few}. Those "
                "gaps still become the mean."
            )
        indicators = (MISSING,) if may_mark_gaps else ()
        return Coding(name=name, mean=mean, levels=(), commonest=None, indicators=indicators)

    def _of_text(
        self,
        i: int,
        named: dict[str, int],
        n_values: int,
        n_gaps: int,
        absorbing: set[tuple[int, str]],
    ) -> Coding:
        name = self._names[i]
        levels = self._in_order(name, named)
        has_unmarked_gaps = n_gaps > 0 and MISSING not in named
        are_rare = {
            "levels": sum(named.values()) - named.get(MISSING, 0) < n_values,
            "gaps": has_unmarked_gaps and self._options.add_indicator,
        }
        rare = " and ".join(what for what in are_rare if are_rare[what])
        if len(levels) < 2:
            reason = f"all its levels, or all but one, have {self._too_few}"
            return self._left_out(i, reason if rare else "it has only one level")
        able = [
            level for level in levels if (i, level) in absorbing or not (rare or has_unmarked_gaps)
        ]
        if not able:
            joining = f"rare {rare}" if rare else "gaps"
            return self._left_out(
                i, f"any level that its {joining} joined would have {self._too_few}"
            )
        commonest = max(able, key=named.__getitem__)
        is_commonest = named[commonest] == max(named.values())
        which = "its commonest level" if is_commonest else "the commonest level that hides them"
        joined = f"They join {which}, {commonest!r}."
        if rare:
            self._warnings.append(f"The column {name!r} has {rare} with {self._too_few}. {joined}")
        if n_gaps and not self._options.add_indicator:
            self._warnings.append(f"The column {name!r} has gaps, which are not marked. {joined}")
        return Coding(
            name=name, mean=None, levels=levels, commonest=commonest, indicators=levels[1:]
        )

    def _in_order(self, name: str, named: dict[str, int]) -> tuple[str, ...]:
        """Return the levels with the reference first: as they were given, or else sorted."""
        given = self._options.categories.get(name, sorted(named.keys() - {MISSING}))
        if absent := [level for level in given if level not in named and level != MISSING]:
            self._warnings.append(
                f"The levels {preview(absent)} of the column {name!r} make no column, as they have "
                "no rows, or too few."
            )
        return tuple(level for level in dict.fromkeys([*given, MISSING]) if level in named)

    def _without_repeats(self, codings: dict[int, Coding], n_gaps: Array) -> tuple[Coding, ...]:
        """Keep only the first indicator of the columns that have their gaps in the same rows."""
        marked = [i for i, coding in codings.items() if MISSING in coding.indicators]
        pairs = [(i, j) for i, j in combinations(marked, 2) if n_gaps[i] == n_gaps[j]]
        if not pairs:
            return tuple(codings.values())
        differ = self._federation.ask(GapsDiffer(pairs=np.array(pairs)))
        for (first, second), n_differing in zip(pairs, differ):
            coding = codings[second]
            if n_differing == 0 and MISSING in coding.indicators:
                codings[second] = replace(coding, indicators=coding.indicators[:-1])
                self._warnings.append(
                    f"The indicator '{coding.name}_{MISSING}' is left out, as it repeats "
                    f"'{self._names[first]}_{MISSING}'."
                )
        return tuple(codings.values())


def _check_distinct(codings: Sequence[Coding]) -> None:
    counts = Counter(name for coding in codings for name in coding.feature_names())
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"The names {preview(repeated)} would each stand for two encoded columns. Rename a "
            "column or a level."
        )
