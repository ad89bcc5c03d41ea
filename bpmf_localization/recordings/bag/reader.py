"""A bag as a Recording. Times are those of recording: drivers' stamps are often far off."""

import math
import sys
from array import array
from collections.abc import Collection
from pathlib import Path

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.translator import Translator
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import clean_id, id_array, id_key
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.inputs import is_plausible_stamp
from bpmf_localization.recordings.bag import poses
from bpmf_localization.recordings.bag.range_topics import RangeTopics, find_range_topics
from bpmf_localization.recordings.bag.storage import BELIEF_TYPE, MAX_MESSAGES, Bag, open_bag
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Heights, Ranges, Recording


def read_bag(
    paths: list[Path], given_anchors: Collection[str], options: InputOptions, notes: Notes
) -> Recording:
    if len(paths) > 1:
        notes.warn(f"{listed(path.name for path in paths)} were read as parts of one recording")
    with open_bag(paths, options.message_path) as bag:
        anchors, heights = _read_beliefs(bag, notes)
        found = find_range_topics(bag, options.mapping, given_anchors or anchors, notes)
        ranges = _read_ranges(bag, found, options.tag_id, notes)
        fixed = {id_key(id) for id in given_anchors or anchors}
        robots = {id for id in {*ranges.from_id, *ranges.to_id} if id_key(id) not in fixed}

        def topics(kind: poses.PoseKind, pattern: str) -> dict[str, str]:
            return poses.find_pose_topics(bag, kind, pattern, robots, found.mapping.renamed, notes)

        odometry = topics(poses.ODOMETRY, options.odometry_topic or found.mapping.odometry_topic)
        truth = topics(poses.TRUTH, options.truth_topic or found.mapping.truth_topic)
        speeds = poses.read_odometry(bag, odometry, notes)
        return Recording(anchors, ranges, speeds, heights, poses.read_truth(bag, truth))


def _read_ranges(bag: Bag, found: RangeTopics, tag_id: str, notes: Notes) -> Ranges:
    translator = Translator(found.mapping, tag_id)
    numbers, from_ids, to_ids = array("d"), [], []
    for time, topic, message in bag.messages(found.named):
        try:
            named = found.named[topic]
            readings = translator.translate(time, topic, bag.types[topic], named, message)
        except Mismatch as error:
            raise InputError(
                f"{bag.path}: {found.mapping.name} does not fit {topic}: {error}"
            ) from None
        stamp = poses.stamp_of(message)
        if abs(time - stamp) < 1e-6 or not is_plausible_stamp(stamp, time):
            stamp = math.nan
        for reading in readings:
            numbers.extend((time, reading.distance, reading.variance, stamp))
            from_ids.append(sys.intern(reading.from_id))
            to_ids.append(sys.intern(reading.to_id))
        if len(from_ids) > MAX_MESSAGES:
            raise InputError(f"{bag.path}: more than the limit of {MAX_MESSAGES:,} ranges")
    notes.dropped += translator.dropped
    times, *values = np.array(numbers).reshape(-1, 4).T
    return Ranges(times, id_array(from_ids), id_array(to_ids), *values)


def _read_beliefs(bag: Bag, notes: Notes) -> tuple[dict[str, Anchor], Heights]:
    """Of all that was broadcast, only what was known rather than estimated."""
    anchors: dict[str, Anchor] = {}
    held: dict[str, float] = {}
    changes = []
    topics = {topic for topic, kind in bag.types.items() if kind == BELIEF_TYPE}
    for time, _, belief in bag.messages(topics):
        id, place = clean_id(belief.id), Anchor(belief.x, belief.y, belief.z)
        if not (id and drops.is_valid_belief(belief.x, belief.y, belief.c_p, belief.z)):
            notes.drop(drops.BELIEF_INVALID)
        elif belief.c_p == 0 and math.dist(anchors.setdefault(id, place), place) > 0.001:
            notes.warn(f"{bag.path}: anchor {listed([id])} moves; its first position was kept")
        elif belief.c_p > 0 and belief.z != held.get(id, 0.0):
            held[id] = belief.z
            changes.append((time, id, belief.z))
    times, ids, heights = zip(*changes, strict=True) if changes else ((), (), ())
    return anchors, Heights(np.array(times), id_array(ids), np.array(heights))
