"""Labels that differ, though they are likely to mean the same."""

import contextlib
from collections.abc import Collection, Iterable
from typing import NamedTuple

from .._base.labels import folded, tidy
from .lines import GUESSED_ENCODING

# What Windows, macOS, DOS and Unix have saved tables in.
_ENCODINGS = (
    "utf-8",
    *(f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *(f"iso-8859-{part}" for part in (2, 5, 7, 15)),
    *("mac-roman", "cp850", "cp852", "cp866", "koi8-r"),
    *("cp932", "gb18030", "big5", "cp949", "euc-jp"),
)


class Misread(NamedTuple):
    """A label in its `encoding`, and what a guess at the encoding has made of the same bytes."""

    right: str
    wrong: str
    encoding: str

    def explain(self, column: str) -> str:
        """Word the fault and its remedy."""
        return (
            f"The column {column!r} has both {self.right!r} and {self.wrong!r}. They are one "
            f"label, if a file in {self.encoding} was taken for Windows-1252. Give --encoding "
            f"{self.encoding} for that file, or save it again as UTF-8."
        )


def near_duplicates(labels: Iterable[str]) -> tuple[str, str] | None:
    """Return two labels that differ only in letter case, width or a last period, if any do."""
    seen: dict[str, str] = {}
    for each in labels:
        first = seen.setdefault(folded(each).rstrip("."), each)
        if first != each:
            return first, each
    return None


def misread(labels: Collection[str]) -> Misread | None:
    """Return two labels that differ only by a wrong guess at an encoding, if any do."""
    unusual = dict.fromkeys(each for each in labels if not each.isascii())
    for right in unusual:
        for encoding in _ENCODINGS:
            with contextlib.suppress(UnicodeError):
                wrong = tidy(right.encode(encoding).decode(GUESSED_ENCODING))
                if wrong != right and wrong in unusual:
                    return Misread(right=right, wrong=wrong, encoding=encoding)
    return None
