"""Tags that are numbered apart from the anchors, so that tag 0 ranges to anchor 0."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bpmf_localization.files.ids import id_key, renamed
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.recordings.recording import Ranges

_PREFIX = "T"  # as the kits' parsers name their tags


def with_tags_apart(
    ranges: Ranges, anchors: Collection[str], are_tags: bool, notes: Notes
) -> Ranges:
    """Rename those who measure under an anchor's id, if the columns say that they `are_tags`.

    A radio that keeps measuring a distance to its own id shows the same.
    """
    tags, fixed = set(ranges.from_id), set(map(id_key, anchors))
    suspects = {id for id in tags if id_key(id) in fixed} if anchors else tags & set(ranges.to_id)
    if not suspects:
        return ranges
    to_itself = ranges.distance[ranges.from_id == ranges.to_id]
    measures_itself = len(np.unique(to_itself[to_itself > 0])) > 1
    if not measures_itself:  # an anchor that ranges to others may be listed under tag, by its name
        suspects = {id for id in suspects if are_tags and anchors and id.isdigit()}
    if not suspects:
        return ranges
    taken = fixed | set(map(id_key, {*tags, *ranges.to_id}))
    names = {id: _unused_name(id, taken) for id in sorted(suspects)}
    pairs = listed(f"{old} is {new}" for old, new in names.items())
    notes.warn(f"tags that have an anchor's number were renamed: {pairs}")
    notes.renamed_tags |= names
    return replace(ranges, from_id=renamed(ranges.from_id, names))


def _unused_name(id: str, taken: Collection[str]) -> str:
    name = _PREFIX + id
    return _unused_name(name, taken) if id_key(name) in taken else name
