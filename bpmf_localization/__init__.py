"""Cooperative localization of robots from ranges to anchors and to each other.

The names in `__all__` are the public Python API. Everything else in the package may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bpmf_localization.api import evaluate, load, localize, save
    from bpmf_localization.errors import InputError

__all__ = ["InputError", "evaluate", "load", "localize", "save"]
__version__ = "0.2.0"


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a node or `bpmf --help` does not pay for it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
