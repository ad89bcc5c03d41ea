"""Ids are text, but 1, 01 and 1.0 are one id that a spreadsheet has had its way with."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from bpmf_localization.files.notes import listed

Ids = NDArray[np.object_]  # of str

_HEXADECIMAL = re.compile("(?:0[xX])?([0-9A-Fa-f]{1,20})")
_NEEDLESS_DECIMALS = re.compile(r"(\d+)[.,]0+", re.ASCII)
# It needs a decimal mark or a sign, since 0E15 is a hexadecimal address.
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d+)[eE]\+?|[eE]\+)(\d{1,3})", re.ASCII)


def clean_id(text: str) -> str:
    """The id without what only the saving program added."""
    if not text.isascii():
        visible = (sign for sign in text if not _is_invisible(sign))
        spaced = (" " if unicodedata.category(sign) == "Zs" else sign for sign in visible)
        text = unicodedata.normalize("NFC", "".join(spaced))
    text = text.strip()
    if text.isdecimal():
        return unicodedata.normalize("NFKC", text)  # full-width digits
    if found := _SCIENTIFIC.fullmatch(text):
        number = float(text.replace(",", "."))
        # A large number written with few digits has lost the rest.
        if number.is_integer() and int(found[2]) <= min(max(len(found[1] or ""), 4), 15):
            return str(int(number))
    found = _NEEDLESS_DECIMALS.fullmatch(text)
    return found[1] if found else text


def id_key(id: str) -> str:
    """What all spellings of an id have in common."""
    return (id.lstrip("0") or "0") if id.isascii() and id.isdigit() else id


def common_spellings(ids: Iterable[str]) -> dict[str, str]:
    """Old to new, for ids that are written in more than one way. A lone 007 stays as it is."""
    spellings = defaultdict(set)
    for id in ids:
        spellings[id_key(id)].add(id)
    return {
        id: shortest
        for group in spellings.values()
        for id in sorted(group)
        if id != (shortest := min(group, key=len))
    }


def describe_hexadecimal(unknown: Iterable[str], anchors: Iterable[str]) -> str:
    """Says which of these ids are an anchor's number in another base or form, or is empty."""
    by_number = {number: id for id in anchors for number in _numbers(id)}
    pairs = {
        id: anchor
        for id in sorted(unknown)
        for anchor in filter(None, map(by_number.get, _numbers(id)))
        if id.casefold() != anchor.casefold()
    }
    if not pairs:
        return ""
    same = listed(f"{id} is {anchor}" for id, anchor in pairs.items())
    return f"ids in the ranges match the anchors' in hexadecimal ({same}): write them alike"


def _numbers(id: str) -> list[int]:
    found = _HEXADECIMAL.fullmatch(id)
    return [int(found[1], base) for base in (16, 10)[: 1 + id.isdigit()]] if found else []


def _is_invisible(sign: str) -> bool:
    return unicodedata.category(sign) == "Cf" or "\ufe00" <= sign <= "\ufe0f"  # variation selectors


def id_array(ids: Iterable[str]) -> Ids:
    return np.array(list(ids), dtype=object)


def renamed(ids: Ids, names: Mapping[str, str]) -> Ids:
    return id_array(names.get(id, id) for id in ids) if names else ids
