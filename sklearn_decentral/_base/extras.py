"""The libraries that only an extra of this package brings."""

import importlib
from typing import Any

_EXTRA_OF = {"pandas": "tables", "matplotlib": "plot"}


def import_extra(module: str, user: str) -> Any:
    """Return a module, or say how to get it. `user` is the public name that needs it."""
    try:
        return importlib.import_module(module)
    except ImportError as missing:
        library = module.partition(".")[0]
        raise ImportError(
            f"{user} needs {library}. Run `pip install {library}`, or install this package with "
            f"its `{_EXTRA_OF[library]}` extra."
        ) from missing
