"""From a plan's text to a checked `Plan`."""

import os
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from ..._base.text_files import parse_toml, read_text
from .analyses import parse_analyses
from .codebook import COLUMN_KEYS, parse_codebook, parse_include
from .entry import PlanEntry
from .limits import LONGEST_TITLE, MOST_BYTES, MOST_ROW_SETS
from .records import Plan
from .row_sets import row_sets

VERSION = 1

_KEYS = "version", "title", "include", "columns", "analysis"
_CURLY_QUOTES = re.compile("[\u2018\u2019\u201c\u201d\u201e]")
_LINE = re.compile(r"\(at line (\d+), column \d+\)$")


def read_plan(path: str | os.PathLike[str]) -> Plan:
    """Return the plan in a file. A mistake is a ValueError that names the file and the key."""
    # UTF-16 and Windows's line ends take more bytes for the same text.
    return parse_plan(read_text(Path(path), "plan", 4 * MOST_BYTES + 2), os.fspath(path))


def parse_plan(text: str, name: str = "the plan") -> Plan:
    """Return the plan in a text. A mistake is a ValueError that begins with `name`."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return _plan(text, PlanEntry(_toml(text)))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _toml(text: str) -> dict[str, Any]:
    try:
        if len(text) > MOST_BYTES or len(text.encode()) > MOST_BYTES:
            raise ValueError(f"it is past the limit of {MOST_BYTES // 1024} KiB. Shorten it.")
    except UnicodeEncodeError:
        raise ValueError("it is not valid Unicode. Save it as UTF-8.") from None
    try:
        return parse_toml(text)
    except RecursionError:
        raise ValueError("it is nested far more deeply than a plan. Check its path.") from None
    except ValueError as error:
        raise ValueError(f"it is not valid TOML: {str(error)[:200]}.{_hint(text, error)}") from None


def _hint(text: str, error: ValueError) -> str:
    """Quote the line of a mistake in TOML, whose own message names no key."""
    if (match := _LINE.search(str(error))) is None:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip(" \t")
    remedy = ' Write plain quotes ("), not curly ones.' if _CURLY_QUOTES.search(line) else ""
    remedy += " Write plain spaces, not no-break ones." if "\xa0" in line else ""
    return f" That line is {line[:100]!r}.{remedy}"


def _plan(text: str, entry: PlanEntry) -> Plan:
    # A later version may have keys that this one does not know.
    if "version" in entry:
        _check_version(entry["version"])
    entry.check_keys(_KEYS)
    _check_order(entry)
    columns = parse_codebook(entry["columns"])
    plan = Plan(
        text=text,
        title=entry["title"].text(longest=LONGEST_TITLE) if "title" in entry else "Untitled study",
        include=parse_include(entry["include"], columns, {}),
        columns=columns,
        analyses=(),
    )
    plan = replace(plan, analyses=parse_analyses(entry["analysis"], plan))
    sets = (each for analysis in plan.analyses for each in row_sets(plan, analysis))
    if next(islice(sets, MOST_ROW_SETS, None), None) is not None:
        entry["analysis"].fail(
            f"shows totals of over {MOST_ROW_SETS:,} sets of rows, one for each level, and for "
            "each column in each group. Use fewer levels, or split the plan."
        )
    return plan


def _check_version(entry: PlanEntry) -> None:
    if type(entry.value) is not int or entry.number() < 1:
        entry.refuse(f"{VERSION}, with no quotes")
    if entry.value > VERSION:
        entry.fail(
            f"is {entry.value}, and this release reads plans up to version {VERSION}. Upgrade "
            "sklearn-decentral."
        )


def _check_order(entry: PlanEntry) -> None:
    """In TOML, a key below ``[columns]`` belongs to it."""
    columns = entry["columns"]
    if not isinstance(columns.value, dict):
        return
    for key in "version", "title", "include":
        value = columns[key].value
        is_column = isinstance(value, dict) and not value.keys().isdisjoint(COLUMN_KEYS)
        if key in columns and not is_column:
            columns[key].fail("is not a column. If it is the plan's own, move it to the top.")
