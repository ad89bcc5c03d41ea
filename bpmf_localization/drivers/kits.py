"""The lines that UWB kits print on a serial port. One parser a kit serves ports and saved logs.

A parser gives a line's ranges, none for other talk, and None for a line that is garbled.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from bpmf_localization.core.beliefs import Anchor


class KitRange(NamedTuple):
    from_id: str  # empty where the lines do not name the tag
    to_id: str  # empty where they do not name the anchor
    distance: float  # m
    anchor: Anchor | None = None  # where `to_id` is, by the kit's configuration
    printed: str = ""  # the distance as it stood there, if a line can end in it


LineParser = Callable[[str], list[KitRange] | None]


class Kit(NamedTuple):
    name: str
    signature: re.Pattern[str]  # found in its lines, and in no other kit's
    parse: LineParser
    id_key: Callable[[str], str]  # what the spellings of one anchor's id have in common
    rate: float = 10.0  # Hz, its usual rounds of ranging
    round_start: str = ""  # what a round's first line holds, if a round can span lines

    def spelling(self, anchors: Collection[str]) -> Callable[[str], str]:
        """A function from the kit's id of an anchor to the one that the user has given it."""
        by_key, exact = {self.id_key(id): id for id in anchors}, set(anchors)
        return lambda id: id if id in exact else by_key.get(self.id_key(id), id)


def recognize(text: str) -> Kit | None:
    return next((kit for kit in KITS if kit.signature.search(text)), None)


def configured(anchors: Mapping[str, Anchor]) -> dict[str, Anchor]:
    """Without those that were never given a position, which a kit puts at the origin."""
    counts = Counter(anchors.values())
    placed = {id: place for id, place in anchors.items() if any(place) or counts[place] == 1}
    return placed if any(map(any, placed.values())) else {}


def _address(id: str) -> str:
    """0x0A81, 0a81 and A81 are one."""
    return id.upper().removeprefix("0X").lstrip("0")


def _number(id: str) -> str:
    """A3, anchor_3 and 3 are one."""
    return re.sub(r"^(?:anchor|anc|an|a)?[ _-]?0*(?=\d+$)", "", id.lower())


# ---- Qorvo DWM1001, in its shell

_ID, _METRES = "([0-9A-Fa-f]{4})", r" ?(-?\d{1,9}\.\d+)"
# 1495[0.00,3.99,0.00]=2.74 ... le_us=3387 est[1.90,1.96,0.15,91]
_LES = re.compile(rf"\b{_ID}\[{_METRES},{_METRES},{_METRES}\]={_METRES}(?!\S)")
_LES_START = re.compile(r"(?<=\S)(?<!est)\[")
# DIST,4,AN0,0E15,1.75,4.55,2.33,0.00,... POS,1.54,4.57,2.11,50
_LEC = re.compile(rf"\bAN\d+, ?{_ID},{_METRES},{_METRES},{_METRES},{_METRES}(?![^,\s])")
_LEC_COUNT = re.compile(r"DIST, ?(\d{1,3})")
_DWM1001_PIECE = re.compile(rf"DIST,|\bAN\d+,|\]=|\b{_ID}\[")
# POS,1.54,4.57,2.11,50 from a tag; a listener adds the tag's number and id, or writes 0) 5A2B[...]
DWM1001_POSITION = re.compile(
    rf"\bPOS,(\d+,{_ID},)?{_METRES},{_METRES},{_METRES},\d|\d\) {_ID}\[{_METRES},"
)


def _parse_dwm1001(line: str) -> list[KitRange] | None:
    """The module's own position estimate is no measurement, and is left out."""
    if not _DWM1001_PIECE.search(line):
        return []
    if "DIST," in line or "AN0," in line:
        entries, count = _LEC.findall(line), _LEC_COUNT.search(line)
        whole = count is not None and int(count[1]) == len(entries)
    else:
        entries = _LES.findall(line)
        whole = 0 < len(entries) == len(_LES_START.findall(line))
    ranges = [
        KitRange("", id.upper(), float(metres), Anchor(*map(float, place)), metres)
        for id, *place, metres in entries
    ]
    return ranges if whole else None


# ---- Qorvo DWM3001CDK

# {"Block":7, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":327,...}]}
_BLOCK = r'\{"Block": ?\d+, ?"results": ?\[.*\]\}\s*$'
_JSON_ENTRY = re.compile(
    r'\{"Addr": ?"(0x[0-9A-Fa-f]{4})", ?"Status": ?"(?:Ok", ?"D_cm": ?(-?\d{1,9})(?=[,}])|Err")'
)
# SESSION_INFO_NTF: {... n_measurements=1, and on this line or the next ones:
# [mac_address=0x0001, status="SUCCESS", distance[cm]=327]
_SDK_ENTRY = re.compile(
    r'\[mac_address=(0x[0-9A-Fa-f]{4}), status="'
    r'(?:SUCCESS", distance\[cm\]=(-?\d{1,9})(?=[,\]])|(?!SUCCESS)[A-Z_]+")'
)


def _parse_dwm3001(line: str) -> list[KitRange] | None:
    entries = _JSON_ENTRY.findall(line) + _SDK_ENTRY.findall(line)
    starts = line.count('"Addr"') + line.count("mac_address")
    distances = line.count('"D_cm"') + line.count("distance[cm]")
    if max(starts, distances) > len(entries):
        return None
    return [KitRange("", id.lower(), int(cm) / 100) for id, cm in entries if cm]


# ---- Makerfabs MaUWB and Decawave TREK1000. Both number tags and anchors apart, hence T0 and A0.

# AT+RANGE=tid:2,mask:03,seq:17,range:(327,412,0,0,0,0,0,0),ancid:(0,1,-1,-1,-1,-1,-1,-1)
_SLOTS = r"\((-?\d{1,9}(?:,-?\d{1,9}){0,15})\)"
_MAUWB = re.compile(
    rf"AT\+RANGE=tid:(\d{{1,5}}),mask:([0-9A-Fa-f]{{1,4}}),seq:\d+,range:{_SLOTS}"
    rf"(?:,rssi:\([-\d.,]*\))?(?:,ancid:{_SLOTS})?\s*$",
    re.MULTILINE,
)
# mc 07 00000cc6 00001018 00000d16 00000000 002a 11 0001e240 t0:0; clones have eight ranges
_TREK = re.compile(
    r'(?<![\w"])mc ([0-9a-f]{2})((?: [0-9a-f]{8}){4}|(?: [0-9a-f]{8}){8}) [0-9a-f]{4} [0-9a-f]{2}'
    r"(?: [\w.]+){0,2} [ta](\d{1,5}):\d",
    re.IGNORECASE,
)

# T:090531088:RR:0:1:4550:4550:229:3301 from its PC program: the time, tag, anchor and millimetres
_RTLS = re.compile(r"^T:\d{9}:RR:(\d{1,5}):(\d{1,5}):(-?\d{1,9}):-?\d+:\d+:\d+\s*$", re.MULTILINE)


def _parse_mauwb(line: str) -> list[KitRange] | None:
    """Older firmware has no `ancid`: a slot's number is then its anchor's."""
    if not (found := _MAUWB.search(line)):
        return None if "RANGE=" in line or "range:(" in line else []
    tag, mask, centimetres = f"T{int(found[1])}", int(found[2], 16), found[3].split(",")
    anchors = found[4].split(",") if found[4] else list(map(str, range(len(centimetres))))
    if len(anchors) != len(centimetres):
        return None
    return [
        KitRange(tag, f"A{int(anchor)}", int(cm) / 100)
        for slot, (anchor, cm) in enumerate(zip(anchors, centimetres, strict=True))
        if mask >> slot & 1 and int(anchor) >= 0 and int(cm)
    ]


def _parse_trek(line: str) -> list[KitRange] | None:
    """Some clones leave the mask at 00. An empty slot then holds 0 or a negative number."""
    if not (found := _TREK.search(line)):
        return None if re.search(r"\bmc ", line) else []
    tag, mask = f"T{int(found[3])}", int(found[1], 16) or 0xFF
    return [
        KitRange(tag, f"A{slot}", millimetres / 1000)
        for slot, millimetres in enumerate(int(field, 16) for field in found[2].split())
        if mask >> slot & 1 and 0 < millimetres < 2**31
    ]


def _parse_rtls(line: str) -> list[KitRange] | None:
    if not (found := _RTLS.search(line)):
        return None if ":RR:" in line else []
    return [KitRange(f"T{int(found[1])}", f"A{int(found[2])}", int(found[3]) / 1000)]


# ---- The ranging examples of the Arduino DW1000 library

_RANGE = r"Range: ?(-?\d{1,6}\.\d+) ?m\b"
# from: 17A1	 Range: 4.75 m	 RX power: -84.92 dBm, where `from` is the other device
_ADDRESSED = re.compile(rf"\bfrom: ?([0-9A-F]{{1,4}})\s+{_RANGE}", re.IGNORECASE)
# Range: 4.75 m	 RX power: -84.92 dBm	 Sampling: 9.80 Hz, from the example for two devices
_PAIRED = re.compile(rf"{_RANGE}\s+RX power: ?\S+ dBm\s+Sampling:", re.IGNORECASE)


def _parse_arduino(line: str) -> list[KitRange] | None:
    if line.lower().count("range:") == 1:
        if found := _ADDRESSED.search(line):
            return [KitRange("", found[1].upper(), float(found[2]), printed=found[2])]
        if found := _PAIRED.search(line):
            return [KitRange("", "", float(found[1]), printed=found[1])]
    return None if re.search("from:|Range:|RX power", line, re.IGNORECASE) else []


def _either(first: str, second: str, flags: int = re.MULTILINE) -> re.Pattern[str]:
    return re.compile(f"{first}|{second}", flags)


DWM1001 = Kit("DWM1001", _either(_LES.pattern, _LEC.pattern), _parse_dwm1001, _address)
DWM3001 = Kit(
    "DWM3001CDK",
    _either(_BLOCK, _SDK_ENTRY.pattern),
    _parse_dwm3001,
    _address,
    rate=5.0,
    round_start='SESSION_INFO_NTF|"Block"',
)
KITS = (
    DWM1001,
    DWM3001,
    Kit("MaUWB", _MAUWB, _parse_mauwb, _number),
    Kit("TREK1000", _TREK, _parse_trek, _number),
    Kit("DecaRangeRTLS", _RTLS, _parse_rtls, _number),
    Kit(
        "Arduino DW1000",
        _either(_ADDRESSED.pattern, _PAIRED.pattern, re.I),
        _parse_arduino,
        _address,
    ),
)
UNNAMED_ANCHOR = "anchor"
