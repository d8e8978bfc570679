"""When two texts mean the same, and what a misspelt one is likely to mean."""

import difflib
import re
from collections.abc import Collection
from decimal import Decimal

from ..._base.labels import folded, preview
from .limits import LONGEST_NAME

NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d{1,3})?", re.ASCII)


def meaning(code: str) -> Decimal | str:
    """Return what a tidy code is matched by, so that 1.0 is 1, and TRUE is True."""
    if NUMBER.fullmatch(code):
        return Decimal(code)
    # A workbook keeps no spelling of a truth value.
    return code.lower() if code.lower() in ("true", "false") else code


def nearest(word: str, known: Collection[str]) -> str | None:
    """Return the known word that this one is likely to be a slip for."""
    by_folded = {folded(each): each for each in known}
    near = difflib.get_close_matches(folded(word[:LONGEST_NAME]), by_folded, n=1)
    return by_folded[near[0]] if near else None


def likely(word: str, known: Collection[str]) -> str:
    """Word the likely spelling, or else the choice."""
    near = nearest(word, known)
    return f"Choose among {preview(known, 12)}." if near is None else f"Did you mean {near!r}?"
