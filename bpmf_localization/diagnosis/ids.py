"""Ids in the ranges that are meant to be an anchor's or a robot's, and are not."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.files.ids import clean_id, describe_hexadecimal

_REBOOT = -1.0, 120.0  # s from an anchor's last range to the first under its new id
_SILENT = 5.0  # s


def check_spelling(heard: Iterable[str], known: Collection[str]) -> Iterator[Advice]:
    """Ids that would be known ones, but for their case or for invisible characters."""
    spelling, exact = {spelling_key(id): id for id in known}, set(known)
    pairs = {
        (id, spelling[key]) for id in set(heard) - exact if (key := spelling_key(id)) in spelling
    }
    if pairs:
        wrong, right = min(pairs)
        more = f", as do {len(pairs) - 1} more" if len(pairs) > 1 else ""
        how = "case" if wrong.casefold() == right.casefold() else "how it is written"
        yield Advice(
            "case",
            f"The id {wrong!r} in the ranges differs only in {how} from {right!r}{more}. "
            "Ids are case-sensitive text: spell them alike everywhere.",
        )


def spelling_key(id: str) -> str:
    return clean_id(id).casefold()


def check_hexadecimal(unknown: Collection[str], unheard: Collection[str]) -> Iterator[Advice]:
    """`unheard` are the anchors that no range names."""
    if found := describe_hexadecimal(unknown, unheard):
        yield Advice("hexadecimal", f"{found[0].upper()}{found[1:]}.")


def check_replaced(
    unknown_since: Mapping[str, float], anchors_until: Mapping[str, float], now: float
) -> Iterator[Advice]:
    """An unknown id whose ranges begin as those to an anchor end."""
    pairs = [
        (abs(since - until), anchor, id)
        for id, since in unknown_since.items()
        for anchor, until in anchors_until.items()
        if until < now - _SILENT and _REBOOT[0] <= since - until <= _REBOOT[1]
    ]
    if pairs:
        _, anchor, id = min(pairs)
        yield Advice(
            "replaced_anchor",
            f"The anchor {listed([anchor])} fell silent as the unknown id {listed([id])} began. "
            "If it has restarted under a new id, give it a fixed one, or list both at its place.",
        )
