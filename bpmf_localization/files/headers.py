"""What a column's heading means: its common spellings, and the unit in it."""

import math
import re
import unicodedata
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
    }
)
ANGLE = _units({"rad radian radians": Unit(), "deg degree degrees °": Unit(0, math.pi / 180)})
SPEED = {name + per: unit for name, unit in LENGTH.items() for per in ("/s", "/sec", "ps")}
SPEED |= {"km/h": Unit(0, 1 / 3.6)}
TURN_RATE = {name + per: unit for name, unit in ANGLE.items() for per in ("/s", "/sec", "ps")}
ALL_UNITS = LENGTH | TIME | ANGLE | SPEED | TURN_RATE


def _ranks(*ranks: str) -> tuple[frozenset[str], ...]:
    return tuple(frozenset(rank.split()) for rank in ranks)


def _devices(kinds: str) -> str:
    endings = ("", "id", "name", "address", "addr", "no", "number")
    return " ".join(kind + ending for kind in kinds.split() for ending in endings)


# Each role's spellings, without spaces or punctuation, in ranks from the surest down.
SPELLINGS = {
    "time": _ranks(
        "time",
        "timestamp datetime times timestamps unixtime epochtime isotime rostime",
        "t ts stamp headerstamp epoch elapsed elapsedtime utc zeit temps tiempo",
        "s sec secs seconds ms millis milliseconds micros microseconds nanoseconds headerstampsec",
        "date",
    ),
    "nanoseconds": _ranks("nanosec nsec nsecs headerstampnanosec headerstampnsecs"),
    "from": _ranks(
        _devices("from fromnode") + " idfrom",
        _devices("source src initiator origin tag robot mobile agent rover hedge"),
        _devices("sender tx transmitter node device") + " addresshedge nodea ida",
    ),
    "to": _ranks(
        _devices("to tonode") + " idto",
        _devices("target dst dest destination responder anchor beacon landmark peer"),
        _devices("neighbor neighbour remote receiver rx") + " addressbeacon nodeb idb",
    ),
    "range": _ranks(
        "range",
        "distance dist ranges distances measuredrange measureddistance distancefromtag",
        "dis rng d r measurement entfernung abstand distanz distancia",
    ),
    "id": _ranks(
        "id",
        _devices("anchor beacon landmark robot tag agent node device"),
        "name label identifier address addr",
    ),
    "x": _ranks("x", "posx xpos positionx xposition px xcoord xcoordinate anchorx east easting"),
    "y": _ranks("y", "posy ypos positiony yposition py ycoord ycoordinate anchory north northing"),
    "z": _ranks(
        "z",
        "posz zpos positionz zposition pz zcoord zcoordinate anchorz height",
        "h up alt altitude elevation",
    ),
    "yaw": _ranks("yaw", "heading theta orientation psi"),
    "v": _ranks("v", "speed velocity vel vx linear linearx linearvelocity forwardvelocity"),
    "omega": _ranks("omega", "w ω wz yawrate turnrate angular angularz angularvelocity"),
}
_ROLES = {
    key: role for role, ranks in reversed(SPELLINGS.items()) for rank in ranks for key in rank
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

    def taken_literally(self) -> "Heading":
        """For an anchor that happens to be called D or door_in."""
        return Heading(self.text, self.text, "", "")

    @property
    def role(self) -> str | None:
        return _ROLES.get(self.key)


def parse_heading(text: str) -> Heading:
    """Split `Distance (cm)`, `range_mm` or `field.rangeInMm` into name and unit."""
    text = unicodedata.normalize("NFC", text.strip())
    label, unit = re.sub(r"(?i)^%?field\.", "", text), ""
    brackets = [found for found in _BRACKETS.finditer(label) if not found[1].isdigit()]
    if brackets:
        label = label[: brackets[-1].start()] + label[brackets[-1].end() :]
        unit = _folded(brackets[-1][1]).removeprefix("in ").replace(" ", "")
    if len(label) < 100:
        bare, trailing = _split_trailing_unit(label.strip())
        if not unit or ALL_UNITS.get(unit) == ALL_UNITS.get(trailing, ()):
            label, unit = bare, trailing
    return Heading(text, label.strip(), key_of(label), unit)


def key_of(name: str) -> str:
    return "".join(_WORDS.findall(_folded(name)))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _split_trailing_unit(label: str) -> tuple[str, str]:
    if key_of(label) in _ROLES:
        return label, ""
    for gap in _GAP.finditer(label, 1):
        words = _WORDS.findall(_folded(_GAP.sub(" ", label[gap.end() :])))
        if len(words) > 1 and words[0] == "in":
            del words[0]
        unit = "/".join(word for word in words if word != "per")
        if unit in ALL_UNITS:
            return label[: gap.start()], unit
    return label, ""
