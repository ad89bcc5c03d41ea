"""Keeps a picture that fails from costing the numbers. This file does not import Matplotlib."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Pictures:
    """Draw each picture inside `attempt`, and import its drawing code there too."""

    def __init__(self) -> None:
        self._failures: dict[str, str] = {}

    @contextmanager
    def attempt(self, name: str, *files: Path) -> Iterator[None]:
        """Note whatever the block raises, remove its half-written `files`, and go on."""
        try:
            yield
        except Exception as error:  # Matplotlib, its fonts and its backends fail in any way
            cause = " ".join(str(error).split())[:200]
            self._failures.setdefault(name, f"{type(error).__name__}: {cause}")
            for file in files:
                file.unlink(missing_ok=True)

    def failed(self, name: str) -> bool:
        return name in self._failures

    @property
    def warnings(self) -> list[str]:
        """One line for all the failures, with the cause of the first, or no line."""
        if not self._failures:
            return []
        names, cause = ", ".join(self._failures), next(iter(self._failures.values()))
        return [f"Could not draw {names} ({cause}). The numbers are not affected."]
