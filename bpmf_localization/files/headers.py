"""What a column's heading means: its role, among the spellings given, and the unit in it."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Unit(NamedTuple):
    """One of this unit is `factor` * 10**`exponent` in SI."""

    exponent: int = 0
    factor: float = 1.0


def _units(spellings: dict[str, Unit]) -> dict[str, Unit]:
    return {word: unit for words, unit in spellings.items() for word in words.split()}


def _metric(prefix: str) -> str:
    return " ".join(prefix + word for word in ("meter", "meters", "metre", "metres"))


LENGTH = _units(
    {
        f"m {_metric('')}": Unit(),
        f"dm {_metric('deci')}": Unit(-1),
        f"cm {_metric('centi')}": Unit(-2),
        f"mm {_metric('milli')}": Unit(-3),
        f"km {_metric('kilo')}": Unit(3),
        "ft foot feet": Unit(0, 0.3048),
        "in inch inches": Unit(0, 0.0254),
    }
)
TIME = _units(
    {
        "s sec secs second seconds": Unit(),
        "ms msec millis millisecond milliseconds": Unit(-3),
        "us μs usec micros microsecond microseconds": Unit(-6),
        "ns nsec nsecs nanos nanosec nanosecond nanoseconds": Unit(-9),
        "min minutes": Unit(0, 60.0),
        "days": Unit(0, 86400.0),
    }
)
ANGLE = _units({"rad radian radians": Unit(), "deg degree degrees °": Unit(0, math.pi / 180)})
SPEED = {name + per: unit for name, unit in LENGTH.items() for per in ("/s", "/sec", "ps")}
SPEED |= {"km/h": Unit(0, 1 / 3.6)}
TURN_RATE = {name + per: unit for name, unit in ANGLE.items() for per in ("/s", "/sec", "ps")}
ACCELERATION = _units({"m/s2 m/s² m/s^2": Unit(), "g": Unit(0, 9.81), "mg": Unit(-3, 9.81)})
ALL_UNITS = LENGTH | TIME | ANGLE | SPEED | TURN_RATE


_TIME_SPELLINGS = {
    "time": (
        "time",
        "timestamp datetime times timestamps unixtime epochtime isotime",
        "t ts stamp epoch elapsed elapsedtime utc zeit temps tiempo",
        "s sec secs seconds ms millis milliseconds micros microseconds nanoseconds",
        "date",
    ),
    "nanoseconds": ("nanosec nsec nsecs",),
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORDS = re.compile(r"[^\W_]+|°")
_GAP = re.compile("[ _/,.-]+|(?<=[a-z])(?=[A-Z])")


class Heading(NamedTuple):
    """A column's name, taken apart."""

    text: str  # as written
    label: str  # as written, without the unit
    key: str  # the label in lower case, without spaces or punctuation
    unit: str  # as written, in lower case; it may be one that we do not know
    role: str | None = None

    def taken_literally(self) -> "Heading":
        """For a name that only happens to look like a role or a unit, such as D or door_in."""
        return Heading(self.text, self.text, "", "")


class Vocabulary:
    """The roles that a column can have, and how each is spelled. That of the time is built in.

    spellings: for each role its ranks, from the surest down; a rank lists keys between spaces.
    prefix: a pattern for a start of a heading that means nothing.
    """

    def __init__(self, spellings: Mapping[str, Sequence[str]], prefix: str = "") -> None:
        self._ranks: dict[str, list[set[str]]] = {}
        for role, ranks in (*_TIME_SPELLINGS.items(), *spellings.items()):
            known = self._ranks.setdefault(role, [set() for _ in ranks])
            for keys, rank in zip(known, ranks, strict=False):
                keys.update(rank.split())
        self._roles = {
            key: role
            for role, ranks in reversed(self._ranks.items())
            for rank in ranks
            for key in rank
        }
        self._prefix = re.compile(f"^{prefix}", re.IGNORECASE)

    def ranks(self, role: str) -> list[set[str]]:
        """The keys of a role. One that is not listed is spelled as its name."""
        return self._ranks.get(role, [{key_of(role)}])

    def heading(self, text: str) -> Heading:
        """Split `Distance (cm)`, `length_mm` or `lengthInMm` into name and unit."""
        text = unicodedata.normalize("NFC", text.strip())
        label, unit = self._prefix.sub("", text), ""
        brackets = [found for found in _BRACKETS.finditer(label) if not found[1].isdigit()]
        if brackets:
            label = label[: brackets[-1].start()] + label[brackets[-1].end() :]
            unit = folded(brackets[-1][1]).removeprefix("in ").replace(" ", "")
        if len(label) < 100 and key_of(label) not in self._roles:
            bare, trailing = _split_trailing_unit(label.strip())
            if not unit or ALL_UNITS.get(unit) == ALL_UNITS.get(trailing, ()):
                label, unit = bare, trailing
        key = key_of(label)
        return Heading(text, label.strip(), key, unit, self._roles.get(key))


def key_of(name: str) -> str:
    return "".join(_WORDS.findall(folded(name)))


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _split_trailing_unit(label: str) -> tuple[str, str]:
    for gap in _GAP.finditer(label, 1):
        words = _WORDS.findall(folded(_GAP.sub(" ", label[gap.end() :])))
        if len(words) > 1 and words[0] == "in":
            del words[0]
        unit = "/".join(word for word in words if word != "per")
        if unit in ALL_UNITS:
            return label[: gap.start()], unit
    return label, ""
