"""The ``[[analysis]]`` tables of a plan."""

import re
from dataclasses import replace

from ..._base.labels import folded
from .codebook import check_not_a_label, find_column, parse_include, range_within
from .design import n_design_columns, term_columns
from .entry import PlanEntry, shown_range
from .formula import parse_formula
from .limits import LONGEST_FILE_NAME, MOST_ANALYSES, MOST_COLUMNS, MOST_DESIGN_COLUMNS, MOST_TIMES
from .records import Analysis, Plan, Variable

_EVERY_KIND = "name", "kind", "include"
_EVERY_MODEL = "formula", "strata", "clusters", "covariance"
_KEYS = {
    "describe": ("columns", "by"),
    "kaplan-meier": ("time", "event", "times", "by"),
    "logistic": _EVERY_MODEL,
    "linear": _EVERY_MODEL,
    "poisson": (*_EVERY_MODEL, "exposure"),
    "cox": (*_EVERY_MODEL, "time"),
}
_ALL_KEYS = dict.fromkeys([*_EVERY_KIND, *(key for keys in _KEYS.values() for key in keys)])
_FILE_NAME = re.compile(r"\w([\w .-]*[\w-])?")
# Windows takes these for devices, whatever follows a period.
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")


def parse_analyses(entry: PlanEntry, plan: Plan) -> tuple[Analysis, ...]:
    """Return the analyses of a plan that has all else."""
    wanted = "a table [[analysis]], in double brackets, for each analysis"
    analyses: dict[str, Analysis] = {}
    for number, each in enumerate(entry.items(wanted, MOST_ANALYSES), start=1):
        if not isinstance(each.value, dict):
            entry.refuse(wanted)
        unnamed = PlanEntry(each.value, f"analysis {number}")
        if "name" not in unnamed:
            unnamed.check_keys(_ALL_KEYS)
        name = _name(unnamed["name"])
        # Windows compares names in upper case.
        key = folded(name).upper().casefold()
        if key in analyses:
            unnamed["name"].fail(
                f"is {name!r}, and an earlier one is {analyses[key].name!r}. Each names a file, "
                "so give names that differ in more than letter case."
            )
        analyses[key] = _analysis(name, PlanEntry(each.value, f'analysis "{name}"'), plan)
    return tuple(analyses.values())


def _name(entry: PlanEntry) -> str:
    name = entry.text('a name for its file, as in "baseline"')
    if not _FILE_NAME.fullmatch(name) or len(name.encode()) > LONGEST_FILE_NAME:
        entry.refuse(
            f"a name for a file: up to {LONGEST_FILE_NAME} bytes of letters, digits and '_', with "
            "'-', '.' or spaces between them"
        )
    if _DEVICE.fullmatch(folded(name)):
        entry.refuse("another name, as no file on Windows can have this one")
    return name


def _analysis(name: str, entry: PlanEntry, plan: Plan) -> Analysis:
    entry.check_keys(_ALL_KEYS)
    kind = entry["kind"].choice(_KEYS)
    for key in entry.value:
        if key not in _EVERY_KIND + _KEYS[kind]:
            entry[key].fail(f"is not for the kind {kind!r}, which takes {', '.join(_KEYS[kind])}.")
    include = parse_include(entry["include"], plan.columns, plan.include)
    analysis = Analysis(name=name, kind=kind, include=include)
    if analysis.is_model:
        return _model(analysis, entry, plan)
    if "by" in entry:
        analysis = replace(analysis, by=_groups(entry["by"], plan))
    return (_describe if kind == "describe" else _curve)(analysis, entry, plan)


def _describe(analysis: Analysis, entry: PlanEntry, plan: Plan) -> Analysis:
    names: list[str] = []
    for each in entry["columns"].items("a list of the columns to describe", MOST_COLUMNS):
        variable = _column(each, plan)
        check_not_a_label(variable, each)
        if variable.name in names:
            each.fail(f"has {variable.name!r} twice. Give it once.")
        if variable.name == analysis.by:
            each.fail(f"has {variable.name!r}, which by names too. Keep it in one of them.")
        names.append(variable.name)
    return replace(analysis, columns=tuple(names))


def _curve(analysis: Analysis, entry: PlanEntry, plan: Plan) -> Analysis:
    event = _column(entry["event"], plan, "the column that says whether the event happened")
    _check_outcome(event, analysis, entry["event"], plan)
    times = entry["times"].rising("a list of the times to report, as in [30, 90]", MOST_TIMES)
    if times[0] < 0:
        entry["times"].refuse("times from 0 up")
    return replace(
        analysis, time=_number(entry["time"], event, plan), event=event.name, times=times
    )


def _model(analysis: Analysis, entry: PlanEntry, plan: Plan) -> Analysis:
    formula = parse_formula(entry["formula"], plan.columns)
    outcome = plan.columns[formula.outcome]
    _check_outcome(outcome, analysis, entry["formula"], plan)
    by_site = "strata" in entry and _is_by_site(entry["strata"], plan)
    analysis = replace(
        analysis,
        formula=formula,
        covariance=_covariance(entry),
        by_site=by_site,
        strata=None if by_site else _grouping(entry["strata"], outcome, plan),
        clusters=_grouping(entry["clusters"], outcome, plan),
        exposure=_number(entry["exposure"], outcome, plan) if "exposure" in entry else None,
        time=_number(entry["time"], outcome, plan) if analysis.kind == "cox" else None,
    )
    for name in dict.fromkeys(factor.column for term in formula.terms for factor in term):
        _check_term(plan.columns[name], outcome, analysis, entry["formula"], plan)
    _check_design(analysis, entry["formula"], plan)
    return analysis


def _column(entry: PlanEntry, plan: Plan, wanted: str = "a column's name, in quotes") -> Variable:
    name = entry.text(wanted)
    if name in ("site", "node") and name not in map(folded, plan.columns):
        entry.fail(
            f'names {name!r}, which is not in [columns]. Only strata = "site" means the sites.'
        )
    return find_column(name, entry, plan.columns)


def _groups(entry: PlanEntry, plan: Plan) -> str:
    variable = _column(entry, plan)
    check_not_a_label(variable, entry)
    if variable.is_number:
        entry.fail(
            f"names the number {variable.name!r}. Name a column with levels, or with breaks."
        )
    return variable.name


def _number(entry: PlanEntry, outcome: Variable, plan: Plan) -> str:
    variable = _column(entry, plan, "the column of numbers that holds it")
    if not variable.is_number:
        entry.fail(f"names {variable.name!r}, which is not a number. Name a column with a range.")
    _check_apart(variable, outcome, "outcome", entry)
    return variable.name


def _is_by_site(entry: PlanEntry, plan: Plan) -> bool:
    if entry.text('"site", or the name of a column') != "site":
        return False
    if "site" in map(folded, plan.columns):
        entry.fail(
            'is "site", which may mean the sites or the column of that name. Rename the column, '
            'and give it from = "site".'
        )
    return True


def _grouping(entry: PlanEntry, outcome: Variable, plan: Plan) -> str | None:
    if entry.value is None:
        return None
    variable = _column(entry, plan)
    if variable.is_number:
        entry.fail(f"names the number {variable.name!r}. Name a label, or a column with levels.")
    _check_apart(variable, outcome, "outcome", entry)
    return variable.name


def _covariance(entry: PlanEntry) -> str:
    if "covariance" not in entry:
        return "cluster" if "clusters" in entry else "model"
    covariance = entry["covariance"].choice(["model", "robust", "cluster"])
    if covariance == "cluster" and "clusters" not in entry:
        entry["clusters"].refuse('the column of clusters that covariance = "cluster" needs')
    if covariance != "cluster" and "clusters" in entry:
        entry["covariance"].refuse('"cluster", or remove clusters')
    return covariance


def _check_apart(variable: Variable, other: Variable, role: str, entry: PlanEntry) -> None:
    if variable is other:
        entry.fail(f"uses {variable.name!r}, which is also the {role}. Use it once.")
    if variable.source == other.source:
        entry.fail(
            f"uses {variable.name!r}, which comes from the same column of the file as the {role} "
            f"{other.name!r}. Use that column once."
        )


def _check_outcome(outcome: Variable, analysis: Analysis, entry: PlanEntry, plan: Plan) -> None:
    check_not_a_label(outcome, entry)
    has = f"has the outcome {outcome.name!r}"
    is_survival = analysis.kind in ("cox", "kaplan-meier")
    is_event = is_survival or analysis.kind == "logistic"
    if outcome.range is not None:
        if is_event and not outcome.range[0] <= 0 < 1 <= outcome.range[1]:
            entry.fail(
                f"{has}, a number in {shown_range(outcome.range)}. The kind {analysis.kind!r} "
                "needs two levels, or a number that is 0 or 1."
            )
        low, high = range_within(outcome, plan.include, analysis.include)
        has_events, has_others = high >= 1, low <= 0
        if not is_event:
            has_events = has_others = low < high
    else:
        levels = list(outcome.levels or ())
        if len(levels) != 2:
            entry.fail(
                f"{has}, with {len(levels)} level(s). Give it two, with the event second: a table "
                "of levels can join several spellings into one."
            )
        has_others, has_events = (each in plan.levels(analysis, outcome.name) for each in levels)
    if not (has_events and (has_others or is_survival)):
        entry.fail(f"{has}, but its range or an include leaves it one value. Widen that.")


def _check_term(
    variable: Variable, outcome: Variable, analysis: Analysis, entry: PlanEntry, plan: Plan
) -> None:
    _check_apart(variable, outcome, "outcome", entry)
    if analysis.time is not None:
        _check_apart(variable, plan.columns[analysis.time], "time", entry)
    if variable.name == analysis.strata:
        entry.fail(f"has the term {variable.name!r}, which strata absorbs. Keep it in one of them.")
    if variable.is_number:
        low, high = range_within(variable, plan.include, analysis.include)
        only = f"value {low:.15g}" if low == high else None
    else:
        first, *others = plan.levels(analysis, variable.name)
        only = None if others else f"level {first!r}"
    if only is not None:
        entry.fail(
            f"has the term {variable.name!r}, but [columns] and include leave it only the {only}. "
            "Remove the term, or widen include."
        )


def _check_design(analysis: Analysis, entry: PlanEntry, plan: Plan) -> None:
    if (width := n_design_columns(plan, analysis)) > MOST_DESIGN_COLUMNS:
        entry.fail(
            f"makes {width:,} columns, and the limit is {MOST_DESIGN_COLUMNS}. Give fewer terms, "
            "or fewer levels."
        )
    owners = {"intercept": "the intercept"}
    for label, names in term_columns(plan, analysis).items():
        for name in names:
            if name in owners:
                entry.fail(
                    f"makes the column {name!r} twice, for {owners[name]} and for {label}. Rename "
                    "a column or a level."
                )
            owners[name] = label
