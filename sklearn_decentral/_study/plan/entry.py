"""One value of a plan, which knows its key and so can word its own mistakes."""

import re
import reprlib
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn

from ..._base.labels import tidy
from .limits import LARGEST_NUMBER, LONGEST_NAME
from .spelling import likely

_BARE_KEY = re.compile(r"[\w-]{1,100}")
# These reorder the text around them, so a steward would not read what a site does.
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


@dataclass(frozen=True)
class PlanEntry:
    """A value as TOML gave it, or None if the plan lacks it, and its key, as ``columns.age``."""

    value: Any
    key: str = ""

    def __contains__(self, name: str) -> bool:
        return name in self.value

    def __getitem__(self, name: str) -> "PlanEntry":
        part = name if _BARE_KEY.fullmatch(name) else reprlib.repr(name)
        return PlanEntry(self.value.get(name), f"{self.key}.{part}" if self.key else part)

    def fail(self, fault: str) -> NoReturn:
        """Raise the error for a mistake. Its text goes on from the key."""
        raise ValueError(f"{self.key} {fault}")

    def refuse(self, wanted: str) -> NoReturn:
        """Raise the error for a value that is missing, or is not what it must be."""
        if self.value is None:
            self.fail(f"is missing. Give {wanted}.")
        self.fail(f"cannot be {_shown(self.value)}. Give {wanted}.")

    def check_keys(self, known: Collection[str]) -> None:
        """Refuse any other key in this table."""
        for name in self.value:
            if name not in known:
                self[name].fail(f"is an unknown key. {likely(name, known)}")

    def table(self, wanted: str, most: int) -> list[tuple[str, "PlanEntry"]]:
        """Return the entries of a table whose keys are the user's own names."""
        if not isinstance(self.value, dict):
            self.refuse(wanted)
        self._check_size(most)
        return [(PlanEntry(name, self[name].key).text(), self[name]) for name in self.value]

    def items(self, wanted: str, most: int, least: int = 1) -> list["PlanEntry"]:
        """Return the entries of a list."""
        if not isinstance(self.value, list) or len(self.value) < least:
            self.refuse(wanted)
        self._check_size(most)
        return [PlanEntry(each, self.key) for each in self.value]

    def text(self, wanted: str = "a text in quotes", longest: int = LONGEST_NAME) -> str:
        """Return a tidy text, which is not empty and is safe to print."""
        if not isinstance(self.value, str) or not self.value.strip():
            self.refuse(wanted)
        text = tidy(self.value)
        if len(text) > longest:
            self.fail(f"has {len(text):,} characters, and the limit is {longest:,}. Shorten it.")
        if not text.isprintable() and (hidden := next(filter(_is_control, text), None)):
            self.fail(f"has the control character {hidden!r}. Remove it.")
        return text

    def choice(self, known: Collection[str]) -> str:
        """Return one of some words."""
        word = self.text(f"one of {', '.join(map(repr, known))}")
        if word not in known:
            self.fail(f"cannot be {word!r}. {likely(word, known)}")
        return word

    def code(self) -> str:
        """Return a level, or a text that a cell may hold. A number needs no quotes."""
        if type(self.value) in (int, float):
            self.number()
            return repr(self.value)
        return self.text("a number, or a text in quotes that is not empty")

    def number(self) -> float:
        """Return a finite number."""
        if type(self.value) not in (int, float):
            self.refuse("a number, with no quotes")
        if not abs(self.value) <= LARGEST_NUMBER:
            self.refuse(f"a finite number, from {-LARGEST_NUMBER:g} to {LARGEST_NUMBER:g}")
        return float(self.value)

    def rising(self, wanted: str, most: int) -> tuple[float, ...]:
        """Return a list of numbers, each above the last."""
        numbers = tuple(each.number() for each in self.items(wanted, most))
        if not is_rising(numbers):
            self.refuse("the numbers in rising order, each once")
        return numbers

    def interval(self) -> tuple[float, float]:
        """Return a closed range."""
        wanted = "the lowest and the highest number, as in [18, 110]"
        if not (isinstance(self.value, list) and len(self.value) == 2):
            self.refuse(wanted)
        low, high = (each.number() for each in self.items(wanted, 2))
        if low > high:
            self.refuse(wanted)
        return low, high

    def _check_size(self, most: int) -> None:
        if len(self.value) > most:
            self.fail(f"has {len(self.value):,} entries, and the limit is {most:,}. Give fewer.")


def is_rising(numbers: Sequence[float]) -> bool:
    """Return whether each number is above the last."""
    return all(first < second for first, second in pairwise(numbers))


def shown_range(bounds: Sequence[Any]) -> str:
    """Write a range as a plan does."""
    return f"[{bounds[0]:.15g}, {bounds[1]:.15g}]"


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    try:
        return reprlib.repr(value)
    except ValueError:
        # Python writes no integer of thousands of digits.
        return "so long a number"


def _is_control(character: str) -> bool:
    is_reordering = unicodedata.bidirectional(character) in _REORDERING
    return is_reordering or unicodedata.category(character) == "Cc"
