"""The rows of a study, from the files that `fit` is given."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._base.labels import folded
from .._base.typing import Array
from .._tables import Table, concatenate, is_utf8, read_table
from .arguments import listed
from .output import note
from .plausible import check_alike, check_few_labels, check_numeric_classes, note_identifiers

_CHOOSE_CLASSES = "Give a --target that holds classes"


@dataclass(kw_only=True)
class Rows:
    """A frame of features, and their targets. `node` has each row's position in `node_names`.

    `n_gaps` counts the gaps of each feature, and `n_dropped` the rows that are left out.
    """

    features: Any
    y: Array
    node: Array | None
    node_names: list[str]
    n_gaps: dict[str, int]
    n_dropped: int


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The columns that the arguments name, as the reader spells them. No `features` means all."""

    target: str
    features: list[str]
    text: list[str]
    node: str | None


def read_rows(options: argparse.Namespace) -> Rows:
    """Read every file, and join their rows."""
    roles = roles_of(options)
    tables = {}
    n_read = 0
    for path in options.files:
        table = _read(path, roles, options)
        n_read += len(table.frame)
        tables[path] = _checked_rows(path, table, roles, options)
    check_alike(tables)
    frame = concatenate([table.frame for table in tables.values()])
    files = ", ".join(map(str, options.files))
    # At a real site, other sites may hold the rows, and the disclosure rules limit the levels.
    if options.network is None:
        _check_for_a_simulation(files, frame, roles, options.complete_rows)
    elif options.model == "logistic" and frame[roles.target].dtype == "category":
        check_few_labels(files, frame[roles.target], _CHOOSE_CLASSES, is_meant=True)
    if roles.node is not None:
        node_names = list(frame[roles.node].cat.categories)
        node = frame.pop(roles.node).cat.codes.to_numpy()
    elif len(tables) > 1:
        node_names = _file_names(options.files)
        node = np.repeat(np.arange(len(tables)), [len(table.frame) for table in tables.values()])
    else:
        node_names = []
        node = None
    y = _targets(frame.pop(roles.target), options.model)
    if frame.columns.empty:
        raise ValueError(f"{options.files[0]}: it has no column beside the target.")
    n_gaps = {name: int(frame[name].isna().sum()) for name in frame}
    return Rows(
        features=frame,
        y=y,
        node=node,
        node_names=node_names,
        n_gaps=n_gaps,
        n_dropped=n_read - len(y),
    )


def roles_of(options: argparse.Namespace) -> Roles:
    """Return the columns that the arguments name."""

    def names(lists: Sequence[str] | None) -> list[str]:
        return list(dict.fromkeys(filter(None, map(folded, listed(lists or [])))))

    node = None if options.node_column is None else folded(options.node_column)
    roles = Roles(
        target=folded(options.target),
        features=names(options.columns),
        text=names(options.text),
        node=node,
    )
    if options.columns is not None and not roles.features:
        raise ValueError("--columns names no column. Leave it out to use all.")
    if roles.target in [*roles.features, node]:
        raise ValueError(f"{roles.target!r} is the target, so it cannot have another part too.")
    if node in roles.features:
        raise ValueError(f"{node!r} is the --node-column, so it cannot be in --columns too.")
    if options.model == "ridge" and roles.target in roles.text:
        raise ValueError(
            f"--model ridge needs numbers as its target. Drop {roles.target!r} from --text."
        )
    return roles


def _read(path: Path, roles: Roles, options: argparse.Namespace) -> Table:
    nodes = [] if roles.node is None else [roles.node]
    is_text = dict.fromkeys([*roles.text, *nodes], True)
    if options.model == "ridge":
        is_text[roles.target] = False
    used = [*roles.features, roles.target, *nodes]
    wanted = list(dict.fromkeys([*used, *roles.text]))
    encoding = options.encoding
    # Of several files, some may be in UTF-8 and the rest in another encoding.
    if encoding is not None and len(options.files) > 1 and path.is_file() and is_utf8(path):
        encoding = None
    reading = {"decimal": options.decimal, "gaps": options.gaps, "encoding": encoding}
    table = read_table(path, wanted, others=not roles.features, is_text=is_text, **reading)
    for text in table.notes:
        note(f"{path}: {text}")
    return table.with_columns(used) if roles.features else table


def _checked_rows(path: Path, table: Table, roles: Roles, options: argparse.Namespace) -> Table:
    """Return the rows of one file that go into the fit."""
    table = _without_gaps(path, table, [roles.target], f"no {roles.target!r}")
    if options.complete_rows:
        table = _without_gaps(path, table, list(table.frame), "a gap")
    if table.frame.empty:
        note(f"{path}: It has no rows")
    if not roles.features:
        note_identifiers(path, table, roles.target)
    if roles.node is not None and len(lines := table.lines[table.frame[roles.node].isna()]):
        raise ValueError(f"{path}: line {lines[0]} has no {roles.node!r}. Give every row a node.")
    if options.model == "logistic" and not table.is_text(roles.target):
        check_numeric_classes(path, table, roles.target)
    return table


def _without_gaps(path: Path, table: Table, names: list[str], what: str) -> Table:
    gaps = table.frame[names].isna()
    is_dropped = gaps.any(axis=1).to_numpy()
    if not is_dropped.any():
        return table
    lines = table.lines[is_dropped]
    most = f". {gaps.sum().idxmax()!r} has the most gaps" if len(names) > 1 else ""
    note(f"{path}: Dropped {len(lines)} row(s) with {what}, first line {lines[0]}{most}")
    return table.with_rows(~is_dropped)


def _file_names(paths: Sequence[Path]) -> list[str]:
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(map(str, paths))


def _targets(column: Any, model: str) -> Array:
    if model == "ridge":
        return column.to_numpy()
    return column.to_numpy(dtype=np.int64 if column.dtype == float else object)


def _check_for_a_simulation(files: str, frame: Any, roles: Roles, complete_rows: bool) -> None:
    if len(frame) == 0 and complete_rows:
        raise ValueError(
            f"{files}: no row is complete. Leave out --complete-rows, or choose columns with fewer "
            "gaps by --columns."
        )
    if len(frame) == 0:
        raise ValueError(f"{files}: no row has a {roles.target!r}.")
    for name in frame.select_dtypes("category"):
        if name != roles.node:
            remedy = _CHOOSE_CLASSES if name == roles.target else "Leave it out with --columns"
            check_few_labels(files, frame[name], remedy, is_meant=name in roles.text)
