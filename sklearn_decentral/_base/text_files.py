"""Small text files, as Linux, macOS and Windows save them."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

_MOST_BYTES = 2**22
_MOST_FROM_A_PIPE = 2**27
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|[\w-]++)[ \t]*+){64}""")


def read_text(path: Path, what: str, most_bytes: int = _MOST_BYTES) -> str:
    """Return a file's text with plain line ends. `what` names the file in an error."""
    try:
        with open(path, "rb") as file:
            # A pipe or a device has no size.
            size = os.fstat(file.fileno()).st_size or _MOST_FROM_A_PIPE
            data = file.read(min(size, most_bytes) + 1)
    except OSError as error:
        raise ValueError(
            f"Cannot read {path}, the {what}: {error.strerror}. Check its path and its rights."
        ) from None
    if len(data) > min(size, most_bytes):
        raise ValueError(f"{path} is too large to be the {what}. Check its path.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str) -> dict[str, Any]:
    """Return a TOML text's table. Raise RecursionError if it is nested far too deeply."""
    # The parser's time and memory grow with the square of a key's length.
    if _DEEP_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)
