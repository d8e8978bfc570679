"""The error for a file that does not fit a plan."""

from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..._base.labels import folded
from ..._base.typing import Array
from .records import Variable


class DoesNotFit(ValueError):
    """A file that does not fit the plan. The text quotes the file, so it must stay at the site.

    Attributes
    ----------
    column : str or None
        The codebook's name of the column that is to blame, if one is. Others may be told it.
    """

    def __init__(self, text: str, column: str | None = None) -> None:
        super().__init__(text)
        self.column = column


@dataclass(frozen=True)
class FileLines:
    """A file, and the line on which each of its rows begins."""

    path: Path
    lines: Array

    def refuse(self, variable: Variable, is_wrong: Array, value: str, cause: str) -> NoReturn:
        """Raise the error for the first wrong row, which has this value."""
        rows = np.flatnonzero(is_wrong)
        column = repr(variable.source)
        if folded(variable.name) != variable.source:
            column += f" (the plan's {variable.name!r})"
        more = f" {len(rows) - 1:,} more row(s) do not fit this column." if len(rows) > 1 else ""
        raise DoesNotFit(
            f"{self.path}: line {self.lines[rows[0]]} has {value} in the column {column}, "
            f"{cause}{more}",
            variable.name,
        )

    def check_numbers(self, variable: Variable, values: Array, is_wrong: Array, cause: str) -> None:
        """Refuse the first of these numbers that is wrong, if any is."""
        if is_wrong.any():
            value = repr(float(values[is_wrong.argmax()])).removesuffix(".0")
            self.refuse(variable, is_wrong, value, cause)
