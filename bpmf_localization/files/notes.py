"""What a reader has to tell besides the data."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from bpmf_localization.errors import InputError


@dataclass
class Notes:
    """Rows left out, by reason, and warnings in plain words."""

    dropped: Counter[str] = field(default_factory=Counter)
    odometry_drops: Counter[tuple[str, str]] = field(default_factory=Counter)  # by robot and reason
    warnings: list[str] = field(default_factory=list)
    renamed_tags: dict[str, str] = field(default_factory=dict)  # which other tables must follow

    def warn(self, text: str) -> None:
        if (text := printable(text)) not in self.warnings:
            self.warnings.append(text)

    def drop(self, reason: str, count: int = 1) -> None:
        if count:
            self.dropped[reason] += int(count)

    def add(self, other: "Notes") -> None:
        self.dropped += other.dropped
        self.odometry_drops += other.odometry_drops
        self.renamed_tags |= other.renamed_tags
        for text in other.warnings:
            self.warn(text)

    def drop_cut_line(self, path: Path, line: int) -> None:
        self.drop("last line cut short")
        self.warn(f"{path}, line {line}: the last line is cut short and was dropped")

    def drop_garbled(self, path: Path, line: int) -> None:
        if not self.dropped["garbled line"]:
            self.warn(f"{path}, line {line}: garbled, and dropped like any others")
        self.drop("garbled line")


@contextmanager
def damage_reported(path: Path, what: str) -> Iterator[None]:
    """Make one line of whatever a decompressor, a database or a parser raises on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"{path}: {what} without the Python package {error.name}") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: {what}: it is damaged or cut short ({cause})") from None


def printable(text: str) -> str:
    """What comes from a file or the network must not steer a terminal, so escapes are spelt out."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def quoted(text: str) -> str:
    """A piece of the user's file, fit for a one-line message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few of possibly very many names."""
    names = [printable(" ".join(name[:60].split())) for name in names]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
