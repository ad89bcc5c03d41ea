"""A bag as a Recording. Times are those of recording: drivers' stamps are often far off."""

import math
import sys
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Tag
from bpmf_localization.drivers.fields import Mismatch
from bpmf_localization.drivers.translator import Translator
from bpmf_localization.errors import InputError
from bpmf_localization.files.ids import clean_id, id_array, id_key
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.inputs import is_plausible_stamp
from bpmf_localization.recordings.bag import motion_match, poses
from bpmf_localization.recordings.bag.definitions import BELIEF_TYPE
from bpmf_localization.recordings.bag.imu import read_imus
from bpmf_localization.recordings.bag.odometry import BagOdometry
from bpmf_localization.recordings.bag.pairing import Pairs, Radios, pair_topics
from bpmf_localization.recordings.bag.range_topics import RangeTopics, find_range_topics
from bpmf_localization.recordings.bag.storage import MAX_MESSAGES, Bag, open_bag
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.recording import Differences, Heights, Ranges, Recording


def read_bag(
    paths: list[Path],
    shown: Path,
    given_anchors: Collection[str],
    tags: Mapping[str, Tag],
    options: InputOptions,
    notes: Notes,
) -> Recording:
    """`paths` are the files of one recording, which messages call `shown`."""
    if len(paths) > 1 and not (shown / "metadata.yaml").exists():
        notes.warn(f"{listed(path.name for path in paths)} were read as parts of one recording")
    with open_bag(paths, shown, options.message_path, notes) as bag:
        anchors, broadcast = _read_beliefs(bag, notes)
        all_found = find_range_topics(bag, options.mapping, given_anchors or anchors, notes)
        ranges, differences, measurers = _read_radios(bag, all_found, options.tag_id, notes)
        found = all_found[0]
        odometry = BagOdometry(bag, notes)
        team = _Team(bag, odometry, ranges, set(differences.id), given_anchors or anchors, tags)
        carriers = {topic: set(map(team.robot_of, ids)) for topic, ids in measurers.items()}
        radios = Radios(
            team.robots,
            given_anchors or anchors,
            carriers,
            lambda name: team.robot_of(found.mapping.renamed(name)),
        )

        def pair(kind: poses.PoseKind, option: str, topics: list[str] | None = None) -> Pairs:
            topics = poses.topics_of(bag, kind) if topics is None else topics
            by_motion = partial(team.by_motion, kind)
            return pair_topics(bag, kind, topics, option, radios, by_motion, notes)

        chosen = options.odometry_topic or found.mapping.odometry_topic
        sources = odometry.paired(chosen, team.robots, partial(pair, poses.ODOMETRY, chosen))
        truth = pair(poses.TRUTH, options.truth_topic or found.mapping.truth_topic)
        measured = poses.read_heights(bag, pair(poses.HEIGHT, options.height_topic))
        heights = _merged(measured, broadcast, team.robot_of)
        speeds = odometry.read(sources, chosen=bool(chosen), notes=notes)
        if not chosen:
            odometry.warn_of_unused(sources | truth)
        pair_imus = partial(pair, poses.IMU, options.imu_topic)
        imu = read_imus(bag, options, team.robots, pair_imus, odometry, notes)
        tables = ranges, speeds, heights, poses.read_truth(bag, truth)
        return Recording(anchors, *tables, differences=differences, imu=imu)


class _Team:
    """The robots behind a bag's ranges."""

    def __init__(
        self,
        bag: Bag,
        odometry: BagOdometry,
        ranges: Ranges,
        tdoa_tags: set[str],
        anchors: Collection[str],
        tags: Mapping[str, Tag],
    ) -> None:
        self._bag, self._odometry, self._ranges = bag, odometry, ranges
        self._carriers = {id_key(id): tag.robot for id, tag in tags.items()}
        ids, keys = {*ranges.from_id, *ranges.to_id}, set(map(id_key, anchors))
        fixed = {id for id in ids if id_key(id) in keys}
        self.robots = set(map(self.robot_of, ids - fixed | tdoa_tags))
        self._fixed = fixed or ids - set(ranges.from_id)  # unnamed anchors only ever answer

    def robot_of(self, id: str) -> str:
        return self._carriers.get(id_key(id), id)

    def by_motion(
        self, kind: poses.PoseKind, topics: Collection[str], robots: Collection[str]
    ) -> Pairs:
        if kind in (poses.HEIGHT, poses.IMU) or not len(self._ranges.time):  # no path to compare
            return {}
        unpaired = {topic: topic for topic in topics}
        if kind is poses.ODOMETRY:
            speeds = self._odometry.read(unpaired, chosen=True, notes=Notes())
            tracks = motion_match.odometry_tracks(speeds)
        else:
            tracks = motion_match.truth_tracks(poses.read_truth(self._bag, unpaired))
        return motion_match.match_tracks(tracks, robots, self._ranges, self._fixed, self.robot_of)


def _read_radios(
    bag: Bag, all_found: list[RangeTopics], tag_id: str, notes: Notes
) -> tuple[Ranges, Differences, dict[str, set[str]]]:
    """The ranges, the differences, and by topic who measured."""
    ranges, differences = Ranges(), Differences()
    measurers: dict[str, set[str]] = defaultdict(set)
    for found in all_found:
        columns = _read_columns(bag, found, tag_id, measurers, notes)
        if found.mapping.is_tdoa:
            differences = Differences(*columns)
        else:
            ranges = Ranges(*columns)
    return ranges, differences, measurers


def _read_columns(
    bag: Bag, found: RangeTopics, tag_id: str, measurers: dict[str, set[str]], notes: Notes
) -> list[Any]:
    """The time, a reading's ids, its value and variance, and the stamp."""
    translator = Translator(found.mapping, tag_id)
    numbers, ids = array("d"), list[str]()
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
            measurers[topic].add(reading[0])
            numbers.extend((time, *reading[-2:], stamp))
            ids.extend(map(sys.intern, reading[:-2]))
        if len(numbers) > 4 * MAX_MESSAGES:
            raise InputError(f"{bag.path}: more than the limit of {MAX_MESSAGES:,} ranges")
    notes.dropped += translator.dropped
    times, *values = np.array(numbers).reshape(-1, 4).T
    return [times, *id_array(ids).reshape(-1, 2 + found.mapping.is_tdoa).T, *values]


def _read_beliefs(bag: Bag, notes: Notes) -> tuple[dict[str, Anchor], Heights]:
    """The anchors and the robots' heights. A height that changes may have been estimated."""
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
    counts = Counter(ids)
    changing = np.array([counts[id] > 1 for id in ids], float)
    return anchors, Heights(np.array(times), id_array(ids), np.array(heights), changing)


def _merged(measured: Heights, broadcast: Heights, robot_of: Callable[[str], str]) -> Heights:
    """The measured heights, and the broadcast ones of the other robots."""
    robots = set(measured.id)
    kept = np.array([robot_of(id) not in robots for id in broadcast.id], bool)
    columns = zip(vars(measured).values(), vars(broadcast).values(), strict=True)
    return Heights(*(np.concatenate([own, other[kept]]) for own, other in columns))
