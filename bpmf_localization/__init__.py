"""Cooperative localization of robots from ranges to anchors and to each other.

The names in `__all__` are the public Python API. Everything else in the package may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bpmf_localization.api import evaluate, load, localize, save
    from bpmf_localization.errors import InputError
    from bpmf_localization.localizer import Localizer

__all__ = ["InputError", "Localizer", "evaluate", "load", "localize", "save"]
__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a node or `bpmf --help` does not pay for it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # A robot that uses only `Localizer` needs none of the offline tools' libraries.
    module = {"InputError": "errors", "Localizer": "localizer"}.get(name, "api")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
