"""The words that stand for a missing value."""

from collections.abc import Iterable

from .._base.labels import tidy
from .cells import POINT, readings

# "None" and "-" are not among them, as both are common levels.
_USUAL = ("?", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", r"\N")


class Gaps:
    """An empty cell, and these words. None takes the usual ones.

    Attributes
    ----------
    numbers : list of float
        The words that are numbers. They match as such, so 999 is 999.0 too.
    texts : list of str
        The other words.
    """

    not_a_word = "otherwise holds numbers"
    remedy = "Correct it, or name it in --gaps if it means that there is no value."

    def __init__(self, words: Iterable[str] | None = None) -> None:
        self.are_given = words is not None
        self._words = {"", *map(tidy, _USUAL if words is None else words)}
        self._lower_case = {word.lower() for word in self._words}
        codes = {word: readings(word).get(POINT) for word in sorted(self._words)}
        self.numbers = [float(code) for code in codes.values() if code is not None]
        self.texts = [word for word, code in codes.items() if code is None]

    def among_labels(self, cell: str) -> bool:
        """Return whether a tidy cell is a gap in a column of labels, where Na may be sodium."""
        return cell in self._words

    def among_numbers(self, cell: str) -> bool:
        """Return whether a tidy cell is a gap in a column of numbers, in any letter case."""
        return cell.lower() in self._lower_case


class CodebookGaps(Gaps):
    """An empty cell, and the codes that a plan lists for one column, letter for letter."""

    not_a_word = "the plan reads as numbers"
    remedy = "Correct it, or add it to the column's `missing` in the plan if it means a gap."

    def among_numbers(self, cell: str) -> bool:
        return self.among_labels(cell)
