"""Ids are text, but 1, 01 and 1.0 are one id that a spreadsheet has had its way with."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.object_]  # of str

_NEEDLESS_DECIMALS = re.compile(r"(\d+)[.,]0+", re.ASCII)
# It needs a decimal mark or a sign, since 0E15 is a hexadecimal address.
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d+)[eE]\+?|[eE]\+)(\d{1,3})", re.ASCII)


def clean_id(text: str) -> str:
    """The id without what only the saving program added."""
    text = unicodedata.normalize("NFC", text).strip()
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


def id_array(ids: Iterable[str]) -> Ids:
    return np.array(list(ids), dtype=object)


def renamed(ids: Ids, names: Mapping[str, str]) -> Ids:
    return id_array(names.get(id, id) for id in ids) if names else ids
