"""One site's file, read by the codebook."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._base.checks import check_option, refuse
from ..._base.labels import folded
from ..._base.typing import Array
from .misfit import DoesNotFit, FileLines
from .records import Analysis, Plan, Variable
from .selection import used
from .spelling import meaning

if TYPE_CHECKING:
    import pandas as pd

    from ..._tables import Table


@dataclass(frozen=True, kw_only=True)
class CodedRows:
    """All rows of a file, whether or not the plan includes them.

    Attributes
    ----------
    frame : DataFrame
        A column for each of the codebook's: floats with NaN for a gap, or a categorical.
    lines : ndarray of int
        The line on which each row begins.
    notes : list of str
        What was assumed about the file's form. They may quote it, so they stay at the site.
    node : ndarray of str, or None
        Each row's text in `node_column`.
    """

    frame: "pd.DataFrame"
    lines: Array
    notes: list[str]
    node: Array | None


def read_rows(
    plan: Plan,
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    node_column: str | None = None,
) -> CodedRows:
    """Read the codebook's columns of a file, or raise `DoesNotFit`.

    Parameters
    ----------
    plan : Plan
        Its codebook decides each column's kind, levels and gaps.
    path : path
        A text file or a workbook.
    decimal : {".", ","}, default=None
        The decimal mark. None takes it from the file.
    encoding : str, default=None
        That of a text file with no byte-order mark. None takes UTF-8, or else Windows-1252.
    node_column : str, default=None
        The column of the file that says at which site each row is.
    """
    check_option("decimal", decimal, [None, ".", ","])
    _check_encoding(encoding)
    nodes = [] if node_column is None else [_node_variable(plan, node_column)]
    table = _read(plan, Path(path), nodes, decimal, encoding)
    # `_read` has said how to get pandas, if it is missing.
    import pandas as pd

    from .coding import check_no_total, coded

    file = FileLines(Path(path), table.lines)
    # These come first, since the totals themselves would be refused with a wrong remedy.
    node = _nodes(nodes[0], table, file) if nodes else None
    for variable in plan.columns.values():
        if variable.is_label:
            check_no_total(variable, table, file)
    columns = {name: coded(variable, table, file) for name, variable in plan.columns.items()}
    frame = pd.DataFrame(columns)
    for analysis in plan.analyses:
        _check_usable(plan, analysis, frame, file)
    return CodedRows(frame=frame, lines=table.lines, notes=table.notes, node=node)


def _check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, UnicodeError):
        refuse("encoding", encoding, "the name of a text encoding, such as 'cp1250'")


def _node_variable(plan: Plan, header: str) -> Variable:
    source = folded(header)
    codes = (
        code for each in plan.columns.values() if each.source == source for code in each.missing
    )
    return Variable(name=source, source=source, title=header, missing=tuple(codes), is_label=True)


def _read(
    plan: Plan, path: Path, nodes: list[Variable], decimal: str | None, encoding: str | None
) -> "Table":
    from ..._tables import ColumnAbsent, Unreadable, read_table

    readers: dict[str, list[Variable]] = {}
    for variable in [*plan.columns.values(), *nodes]:
        readers.setdefault(variable.source, []).append(variable)
    numbers = {source: [v for v in each if v.reads_numbers] for source, each in readers.items()}
    try:
        return read_table(
            path,
            list(readers),
            is_text={source: not each for source, each in numbers.items()},
            codes={source: _common_codes(each) for source, each in numbers.items()},
            written={source for source in readers if numbers[source] != readers[source]},
            decimal=decimal,
            encoding=encoding,
        )
    except Unreadable as error:
        column = _blamed(plan, error.column, error.cell)
        is_absent = isinstance(error, ColumnAbsent) and column is not None
        remedy = " Rename the file's column, or give its header as `from` in the plan." * is_absent
        raise DoesNotFit(f"{error}{remedy}", column) from None
    except ValueError as error:
        raise DoesNotFit(str(error)) from None
    except OSError as error:
        raise DoesNotFit(
            f"Cannot read {path}: {error.strerror or error}. Check its path and its rights."
        ) from None


def _common_codes(variables: Sequence[Variable]) -> list[str]:
    """A word is an error among numbers, unless it is a gap to all that read them."""
    gaps = [set(map(meaning, variable.missing)) for variable in variables]
    codes = (code for variable in variables for code in variable.missing)
    return [code for code in codes if all(meaning(code) in each for each in gaps)]


def _blamed(plan: Plan, source: str | None, cell: str | None) -> str | None:
    """Return the codebook's name for a column of the file, of which it may make several."""
    readers = [variable for variable in plan.columns.values() if variable.source == source]
    if cell is not None:
        readers = [each for each in readers if each.reads_numbers and cell not in each.missing]
    # A number comes before the ranges that are cut from it.
    return min(readers, key=lambda each: bool(each.breaks)).name if readers else None


def _nodes(variable: Variable, table: "Table", file: FileLines) -> Array:
    from .coding import check_no_total, coded

    try:
        check_no_total(variable, table, file)
        labels = coded(variable, table, file)
        if labels.isna().any():
            file.refuse(variable, labels.isna(), "a gap", "which names its site. Fill it in.")
    except DoesNotFit as error:
        # It is not one of the codebook's columns.
        raise DoesNotFit(str(error)) from None
    return np.asarray(labels, dtype=object)


def _check_usable(plan: Plan, analysis: Analysis, frame: "pd.DataFrame", file: FileLines) -> None:
    needs = [each for each in _needs(analysis) if plan.columns[each[0]].is_number]
    if not needs:
        return
    is_used = used(plan, analysis, frame)
    for name, is_wrong, need in needs:
        values = frame[name].to_numpy()
        cause = (
            f'but the analysis "{analysis.name}" needs {need}. Correct it, or leave such rows out '
            "with the plan's `include`."
        )
        file.check_numbers(plan.columns[name], values, is_used & is_wrong(values), cause)


def _needs(analysis: Analysis) -> Iterator[tuple[str, Callable[[Array], Array], str]]:
    """Yield a column, the test for a number that the analysis cannot use, and what it needs."""
    event = analysis.event
    if (formula := analysis.formula) is not None:
        if analysis.kind in ("logistic", "cox"):
            event = formula.outcome
        if analysis.kind == "poisson":
            yield formula.outcome, lambda x: x < 0, "a count of 0 or more"
        for factor in dict.fromkeys(factor for term in formula.terms for factor in term):
            if factor.function == "log":
                yield factor.column, lambda x: x <= 0, f"a number above 0 for {factor.name}"
            if factor.function == "sqrt":
                yield factor.column, lambda x: x < 0, f"a number of 0 or more for {factor.name}"
    if event is not None:
        yield event, lambda x: (x != 0) & (x != 1), "an event that is 0 or 1"
    if analysis.time is not None:
        yield analysis.time, lambda x: x < 0, "a time of 0 or more"
    if analysis.exposure is not None:
        yield analysis.exposure, lambda x: x <= 0, "an exposure above 0"
