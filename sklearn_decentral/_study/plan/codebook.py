"""The ``[columns]`` of a plan, and the keys that name them."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from ..._base.labels import folded
from .entry import PlanEntry, shown_range
from .limits import LONGEST_TITLE, MOST_COLUMNS, MOST_LEVELS
from .records import Include, Variable
from .spelling import likely, meaning

Codebook = Mapping[str, Variable]

_KINDS = "range", "levels", "label"
COLUMN_KEYS = *_KINDS, "from", "breaks", "missing", "title", "unit"
_LEVELS = 'a list, as in ["no", "yes"], or a table of spellings, as in { no = ["N"], yes = ["Y"] }'


def parse_codebook(entry: PlanEntry) -> Codebook:
    """Return the columns by name, in the plan's order."""
    wanted = "a table [columns], with a line such as age = { range = [0, 120] } for each column"
    entries = entry.table(wanted, MOST_COLUMNS)
    if not entries:
        entry.refuse(wanted)
    by_folded: dict[str, Variable] = {}
    for name, each in entries:
        if first := by_folded.get(folded(name)):
            each.fail(f"differs from {first.name!r} only in letter case or spacing. Rename one.")
        by_folded[folded(name)] = _variable(name, each)
    return {name: _with_parent(by_folded[folded(name)], each, by_folded) for name, each in entries}


def find_column(name: str, entry: PlanEntry, codebook: Codebook) -> Variable:
    """Return the column that an entry names."""
    if name not in codebook:
        renamed = [each.name for each in codebook.values() if each.source == folded(name)]
        remedy = f"Did you mean {renamed[0]!r}?" if renamed else likely(name, codebook)
        entry.fail(f"names {name!r}, which is not in [columns]. {remedy}")
    return codebook[name]


def check_not_a_label(variable: Variable, entry: PlanEntry) -> None:
    """Refuse a label, where its values would be shown."""
    if variable.is_label:
        entry.fail(
            f"names the label {variable.name!r}, which may serve only as strata or clusters. "
            "Give that column levels or a range."
        )


def parse_include(entry: PlanEntry, codebook: Codebook, outer: Include) -> Include:
    """Return the rows to take. `outer` is the plan's own, if this is that of an analysis."""
    if entry.value is None:
        return {}
    include: dict[str, tuple[float, float] | tuple[str, ...]] = {}
    for name, each in entry.table("a table, as in { age = [18, 110] }", MOST_COLUMNS):
        variable = find_column(name, each, codebook)
        check_not_a_label(variable, each)
        if name in include:
            each.fail(f"names {name!r} a second time. Give it once.")
        if variable.is_number:
            include[name] = _included_range(each, variable, outer)
        else:
            include[name] = _included_levels(each, variable, outer)
    return include


def range_within(variable: Variable, *includes: Include) -> tuple[float, float]:
    """Return the range of a number in the rows that these take."""
    assert variable.range is not None
    ranges = [variable.range, *(each[variable.name] for each in includes if variable.name in each)]
    return max(float(each[0]) for each in ranges), min(float(each[1]) for each in ranges)


def _variable(name: str, entry: PlanEntry) -> Variable:
    if not isinstance(entry.value, dict):
        entry.refuse("a table, as in { range = [0, 120] }")
    entry.check_keys(COLUMN_KEYS)
    _check_kind(entry)
    missing = _missing(entry["missing"])
    breaks: tuple[float, ...] = ()
    levels = None
    if "breaks" in entry:
        breaks = entry["breaks"].rising("a list of numbers, as in [65, 80]", MOST_LEVELS - 1)
        levels = _names_of_ranges(entry["levels"], len(breaks))
    elif "levels" in entry:
        levels = _levels(entry["levels"], missing)
    return Variable(
        name=name,
        source=folded(entry["from"].text() if "from" in entry else name),
        title=entry["title"].text(longest=LONGEST_TITLE) if "title" in entry else name,
        unit=entry["unit"].text() if "unit" in entry else None,
        missing=missing,
        range=entry["range"].interval() if "range" in entry else None,
        levels=levels,
        breaks=breaks,
        is_label="label" in entry and entry["label"].value,
    )


def _check_kind(entry: PlanEntry) -> None:
    if "label" in entry and not isinstance(entry["label"].value, bool):
        entry["label"].refuse("true, with no quotes")
    kinds = [key for key in _KINDS if key in entry and entry[key].value is not False]
    if "breaks" in entry and "range" in entry:
        entry.fail(
            "has both breaks and range. Give the number its own column, and name that in from."
        )
    if len(kinds) > 1:
        entry.fail(f"has both {kinds[0]} and {kinds[1]}. Keep one.")
    if "breaks" in entry and kinds != ["levels"]:
        entry["levels"].refuse("a name for each range that the breaks make")
    if not kinds:
        entry.fail("has no kind. Give range for a number, levels for text, or label = true.")


def _missing(entry: PlanEntry) -> tuple[str, ...]:
    if entry.value is None:
        return ()
    codes = entry.items('a list of codes, as in ["999", "NA"]', MOST_LEVELS, least=0)
    # An empty cell is a gap anyway.
    return tuple(dict.fromkeys(code.code() for code in codes if code.value != ""))


def _names_of_ranges(entry: PlanEntry, n_breaks: int) -> dict[str, tuple[str, ...]]:
    wanted = f"a list of {n_breaks + 1} names, one more than there are breaks"
    names = [each.code() for each in entry.items(wanted, MOST_LEVELS)]
    if len(names) != n_breaks + 1:
        entry.refuse(wanted)
    _check_distinct(entry, names)
    return dict.fromkeys(names, ())


def _levels(entry: PlanEntry, missing: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    if entry.value and isinstance(entry.value, dict):
        pairs = [(name, _spellings(each)) for name, each in entry.table(_LEVELS, MOST_LEVELS)]
    else:
        pairs = [(each.code(), (each.code(),)) for each in entry.items(_LEVELS, MOST_LEVELS)]
    _check_distinct(entry, [name for name, _ in pairs])
    gaps = set(map(meaning, missing))
    owners: dict[Decimal | str, str] = {}
    for name, spellings in pairs:
        for spelling in spellings:
            if meaning(spelling) in gaps:
                entry.fail(f"has {spelling!r}, which missing has too. Keep it in one of them.")
            if (owner := owners.setdefault(meaning(spelling), name)) != name:
                entry.fail(f"gives {spelling!r} to both {owner!r} and {name!r}. Give it to one.")
    return dict(pairs)


def _spellings(entry: PlanEntry) -> tuple[str, ...]:
    if not isinstance(entry.value, list):
        return (entry.code(),)
    spellings = entry.items('its spellings in the file, as in ["Y", "yes"]', MOST_LEVELS)
    return tuple(dict.fromkeys(each.code() for each in spellings))


def _check_distinct(entry: PlanEntry, names: list[str]) -> None:
    seen: dict[Decimal | str, str] = {}
    for name in names:
        if name in ("", "missing"):
            entry.fail(
                f"has the level {name!r}, which is how a table names the gaps. Give the level "
                'another name, as in { unknown = ["missing"] }, or list it under missing.'
            )
        key = meaning(folded(name))
        if key in seen:
            entry.fail(
                f"has both {seen[key]!r} and {name!r}, which are the same as numbers or but for "
                "letter case. Keep one, or use a table from each level to its spellings."
                if seen[key] != name
                else f"has {name!r} twice. Give it once."
            )
        seen[key] = name


def _with_parent(variable: Variable, entry: PlanEntry, by_folded: Codebook) -> Variable:
    """Let a column with breaks read as the codebook's column does that its `from` names."""
    parent = by_folded.get(variable.source)
    if not variable.breaks or parent is None or parent is variable:
        return variable
    if parent.range is not None:
        low, high = parent.range
        if not (low < variable.breaks[0] and variable.breaks[-1] <= high):
            inside = f"the range of {parent.name!r}, which is {shown_range(parent.range)}"
            entry["breaks"].refuse(f"breaks inside {inside}")
    elif parent.source != variable.source:
        entry["from"].fail(f"names {parent.name!r}, which is not a number. Name one with a range.")
    missing = tuple(dict.fromkeys(parent.missing + variable.missing))
    return replace(variable, source=parent.source, missing=missing)


def _included_range(entry: PlanEntry, variable: Variable, outer: Include) -> tuple[float, float]:
    low, high = entry.interval()
    bounds = range_within(variable, outer)
    if high < bounds[0] or low > bounds[1]:
        entry.fail(f"leaves no row. Give a range that meets {shown_range(bounds)}.")
    return low, high


def _included_levels(entry: PlanEntry, variable: Variable, outer: Include) -> tuple[str, ...]:
    levels = variable.levels or {}
    by_meaning = {meaning(level): level for level in levels}
    kept = set()
    for each in entry.items("a list of the levels to take", MOST_LEVELS):
        code = each.code()
        if meaning(code) not in by_meaning:
            spelt = [level for level, spellings in levels.items() if code in spellings]
            remedy = f"Did you mean {spelt[0]!r}?" if spelt else likely(code, levels)
            entry.fail(f"has {code!r}, which is not a level of {variable.name!r}. {remedy}")
        kept.add(by_meaning[meaning(code)])
    if kept.isdisjoint(outer.get(variable.name, levels)):
        entry.fail("leaves no level of those that the plan's own include takes. Widen either.")
    return tuple(level for level in levels if level in kept)
