"""The ROS wheels lack tf2_msgs and bond, so the build generates them, off every search path."""

import ctypes
import importlib.util
import sys
from pathlib import Path

_FALLBACK = Path(__file__).with_name("_fallback")


def offer_generated(package: str) -> None:
    """Make the generated `package` importable, unless a real one is installed."""
    found = importlib.util.find_spec(package)  # may be ours, already on the path
    if found and _FALLBACK not in Path(found.origin or "").parents:
        return
    if (python := str(_FALLBACK / "python")) not in sys.path:
        sys.path.append(python)
    # ROS opens type support libraries by bare name, which also finds those already loaded.
    for library in sorted(_FALLBACK.glob(f"lib/lib{package}__*typesupport*.so")):
        ctypes.CDLL(str(library))
