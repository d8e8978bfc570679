"""What the text of one cell means: a number, a label or an error code."""

import re
import unicodedata
from decimal import Decimal

POINT = "."
COMMA = ","

_SIGNS = str.maketrans({"\u2212": "-", "\u2019": "'"})
_INFINITY = re.compile(r"[-+]?(inf|infinity)", re.IGNORECASE)
_LEADING_ZERO = re.compile(r"0\d")
# Those of Excel in any language, such as #DIV/0! and #WERT!, and those of LibreOffice.
_ERROR_CODE = re.compile(
    r"#[¡¿]?[^\W\d][\w/ ]*[!?]|#(N/[ABD]|NV|N\.A\.|Н/Д|GETTING_DATA)|###+|Err:\d{3}", re.IGNORECASE
)
_TRUTH_VALUES = {"true": "True", "false": "False"}


def _number_pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|\d+"
    digits = rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d{{1,3}})?", re.ASCII)


_NUMBER = {POINT: _number_pattern(POINT, COMMA), COMMA: _number_pattern(COMMA, POINT)}
_PLAIN = {
    POINT: str.maketrans("", "", ", '"),
    COMMA: str.maketrans(",", ".", ". '"),
}


def is_error_code(cell: str) -> bool:
    """Return whether a tidy cell is what a spreadsheet shows for a formula that has failed."""
    return _ERROR_CODE.fullmatch(cell) is not None


def readings(cell: str) -> dict[str, Decimal]:
    """Return the number in a tidy cell, under each decimal mark that makes it one."""
    if not cell.isascii():
        cell = "".join(map(_narrow, cell)).translate(_SIGNS)
    if _INFINITY.fullmatch(cell):
        return dict.fromkeys(_NUMBER, Decimal(cell))
    return {
        mark: Decimal(cell.translate(_PLAIN[mark]))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }


def label(cell: str, mark: str) -> str:
    """Return a tidy cell as a label, so that 1.0 is 1, and TRUE is True."""
    if cell.lower() in _TRUTH_VALUES:
        return _TRUTH_VALUES[cell.lower()]
    number = readings(cell).get(mark)
    # 007, 008.45 and 1E5 are codes, and no program's way to write a number.
    is_code = cell.isascii() and (cell.isalnum() or _LEADING_ZERO.match(cell))
    if number is None or is_code or not number.is_finite():
        return cell
    if number == number.to_integral_value():
        return f"{number.normalize():f}"
    # The codes 4.1 and 4.10 differ.
    return f"{number:f}"


def _narrow(character: str) -> str:
    """Undo full width alone. All of NFKC would make 102 of 10²."""
    is_wide = unicodedata.east_asian_width(character) == "F"
    return unicodedata.normalize("NFKC", character) if is_wide else character
