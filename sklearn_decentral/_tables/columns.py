"""One column, as it grows by one piece of the file after another.

Its kind and its decimal mark rest on all its cells, so they are settled only at the end.
"""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._base.labels import preview, tidy
from .._base.typing import Array
from .cells import is_error_code, label, readings
from .gaps import Gaps
from .lines import Unreadable
from .records import TextRow
from .spelling import near_duplicates

# With more different numbers than this, a column holds numbers whatever else it holds.
_MANY_NUMBERS = 100
# This many labels that begin like a number are likely to be dates, or numbers with a unit.
_MANY_LABELS = 10
_LIKE_A_NUMBER = re.compile(r"\W? ?\d")


@dataclass(slots=True)
class Cell:
    """A tidy spelling, its first line, its rows, and the decimal marks that make it a number."""

    text: str
    line: int
    marks: str
    n_rows: int = 0


class Column:
    """The cells of one column so far.

    Parameters
    ----------
    name : str
        The column's name, for errors.
    is_text : bool or None
        None lets its values decide.
    gaps : Gaps
        The words for a missing value.
    keeps_spelling : bool, default=False
        Whether `as_written` will be called.

    Attributes
    ----------
    numbers, words : list of Cell
        The different cells that were added as they are written. A gap is in neither.
    """

    def __init__(
        self, name: str, is_text: bool | None, gaps: Gaps, keeps_spelling: bool = False
    ) -> None:
        self.name = name
        self._given_kind = is_text
        self.gaps = gaps
        self.keeps_spelling = keeps_spelling
        self.numbers: list[Cell] = []
        self.words: list[Cell] = []
        self._cells: list[Cell] = []
        self._position: dict[str, int] = {}
        self._votes: Counter[str] = Counter()
        # In the `_written` rows, these are positions among the cells. They grow in place, where
        # joining NumPy's pieces would take the memory twice.
        self._values = array("d")
        self._written: list[slice] = []

    @property
    def mark(self) -> str | None:
        """The decimal mark of most of the cells that are a number under one mark alone."""
        return max(self._votes, key=self._votes.__getitem__, default=None)

    @property
    def surely_holds_numbers(self) -> bool:
        """Whether no further cell can make it text, so that their spellings do not matter."""
        if self._given_kind is None:
            return len(self.numbers) > _MANY_NUMBERS
        return bool(self._cells) and not self._given_kind and not self.keeps_spelling

    @property
    def is_text(self) -> bool:
        """Whether it holds labels. Many rows of a few words, such as "not done", do not show it."""
        if self._given_kind is not None:
            return self._given_kind
        if self.surely_holds_numbers or len(self.numbers) >= max(len(self.words), 2):
            return False
        return sum(c.n_rows for c in self.words) > sum(c.n_rows for c in self.numbers)

    @cached_property
    def has_bare_hundreds(self) -> bool:
        """Whether the whole column has a number of three digits with no mark, such as 500."""
        return any(len(cell.text) == 3 and cell.text.isdigit() for cell in self.numbers)

    def add_numbers(self, values: Array) -> None:
        """Add cells that pandas has read as numbers."""
        self._values.frombytes(values.astype(float).tobytes())

    def add_cells(self, cells: pd.Series, records: Sequence[TextRow]) -> None:
        """Add cells as they are written, one for each of the records."""
        codes, distinct = pd.factorize(cells.fillna(""))
        _, first_rows, counts = np.unique(codes, return_index=True, return_counts=True)
        positions = [
            self._add_cell(tidy(text), records[row].line, n_rows)
            for text, row, n_rows in zip(distinct, first_rows.tolist(), counts.tolist())
        ]
        self._written.append(slice(len(self._values), len(self._values) + len(codes)))
        self.add_numbers(np.array(positions)[codes])

    def as_numbers(self, read: "Callable[[Column, Cell], Decimal]") -> Array:
        """Return floats, with NaN for a gap. `read` gives the number in one of the `numbers`."""
        if self.words:
            cause = f"which {self.gaps.not_a_word}. {self.gaps.remedy}"
            self.refuse(self.words[0], cause, may_be_text=True)
        numbers = {cell.text: float(read(self, cell)) for cell in self.numbers}
        for cell in self.numbers:
            if math.isinf(numbers[cell.text]):
                self.refuse(cell, "which is infinite. Correct it, or leave the cell empty.")
        by_position = np.array([numbers.get(cell.text, np.nan) for cell in self._cells])
        values = np.frombuffer(self._values)
        for rows in self._written:
            values[rows] = by_position[values[rows].astype(np.intp)]
        values[np.isin(values, self.gaps.numbers)] = np.nan
        return values

    def as_written(self) -> Any:
        """Return a categorical of the tidy cells, gaps too. Call it before `as_numbers`."""
        rows = np.frombuffer(self._values).astype(np.intc)
        return pd.Categorical.from_codes(rows, pd.Index(list(self._position), dtype=object))

    def as_labels(self, mark: str, notes: list[str]) -> Any:
        """Return a categorical. A label that is a number under `mark` gets its plain spelling."""
        first_cells: dict[str, Cell] = {}
        code_of: dict[str, int] = {}
        codes = []
        for cell in self._cells:
            text = label(cell.text, mark)
            if self.gaps.among_labels(cell.text) or self.gaps.among_labels(text):
                codes.append(-1)
            else:
                first_cells.setdefault(text, cell)
                codes.append(code_of.setdefault(text, len(code_of)))
        if self._given_kind is None:
            self._check_spelling(first_cells)
            self._note_numbers(notes)
        self._note_gaps(notes)
        rows = np.array(codes, dtype=np.intc)[np.frombuffer(self._values).astype(np.intp)]
        return pd.Categorical.from_codes(rows, pd.Index(list(code_of), dtype=object))

    def refuse(self, cell: Cell, cause: str, may_be_text: bool = False) -> NoReturn:
        """Raise the error for a cell. `may_be_text` offers --text, unless the kind was given."""
        if may_be_text and self._given_kind is None:
            cause += f" If the column holds labels, give --text {self.name!r}."
        place = f"line {cell.line} has {cell.text[:60]!r} in the column {self.name!r}"
        raise Unreadable(f"{place}, {cause}", self.name, cell.text)

    def _add_cell(self, text: str, line: int, n_rows: int) -> int:
        if text not in self._position:
            self._position[text] = len(self._cells)
            self._cells.append(self._new_cell(text, line))
        position = self._position[text]
        self._cells[position].n_rows += n_rows
        return position

    def _new_cell(self, text: str, line: int) -> Cell:
        if self.gaps.among_numbers(text) or (self.keeps_spelling and self._given_kind):
            return Cell(text, line, marks="")
        cell = Cell(text, line, marks="".join(readings(text)))
        if is_error_code(text):
            self.refuse(cell, f"which is a spreadsheet's error code. {self.gaps.remedy}")
        (self.numbers if cell.marks else self.words).append(cell)
        if len(cell.marks) == 1:
            self._votes[cell.marks] += 1
        return cell

    def _check_spelling(self, first_cells: dict[str, Cell]) -> None:
        if pair := near_duplicates(first_cells):
            first, second = (first_cells[each] for each in pair)
            self.refuse(
                second,
                f"and line {first.line} has {first.text!r}. Spell them alike, or give "
                f"--text {self.name!r} to keep them apart.",
            )

    def _note_numbers(self, notes: list[str]) -> None:
        numeric = [cell.text for cell in self.numbers]
        with_digits = [cell.text for cell in self.words if _LIKE_A_NUMBER.match(cell.text)]
        if numeric or len(with_digits) >= _MANY_LABELS:
            shown = preview(numeric or with_digits, 3)
            notes.append(
                f"The column {self.name!r} is read as labels, with {shown} among them. "
                f"Give --text {self.name!r} if that is meant"
            )

    def _note_gaps(self, notes: list[str]) -> None:
        """A word for a gap may be a label, as NA is for North America."""
        cells = (cell for cell in self._cells if cell.text.isalpha())
        gap = next((cell for cell in cells if self.gaps.among_labels(cell.text)), None)
        if gap is not None and not self.gaps.are_given:
            notes.append(
                f"{gap.text!r} is read as a gap in the column {self.name!r}, first on line "
                f"{gap.line}. If it is a label, give --gaps without it"
            )
