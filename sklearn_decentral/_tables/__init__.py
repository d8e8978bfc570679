"""Tables in text files and workbooks, as people and spreadsheets save them.

A file gives the right values, or an error that names it, the line and the cause.
"""

try:
    import pandas  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Reading a table needs pandas, which sklearn-decentral[tables] brings. Run "
        '`pip install ".[tables]"` in the checkout.'
    ) from error

from .cells import is_error_code, label, readings
from .lines import Unreadable, is_utf8
from .read import ColumnAbsent, read_log, read_table
from .rows import is_total
from .spelling import misread, near_duplicates
from .table import Table, concatenate

__all__ = [
    "ColumnAbsent",
    "Table",
    "Unreadable",
    "concatenate",
    "is_error_code",
    "is_total",
    "is_utf8",
    "label",
    "misread",
    "near_duplicates",
    "read_log",
    "read_table",
    "readings",
]
