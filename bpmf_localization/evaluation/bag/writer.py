"""Poses, TF and markers in an MCAP bag, for RViz, Foxglove and PlotJuggler."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags import interfaces as qos
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.evaluation.bag import messages
from bpmf_localization.evaluation.bag.markers import Markers, Robot
from bpmf_localization.evaluation.scoring import MAX_AGE
from bpmf_localization.evaluation.tracks import (
    Timeline,
    Tracks,
    namespaces_for,
    numbered,
    sorted_ids,
)
from bpmf_localization.recordings.recording import Recording

_MARKERS_TOPIC = "/markers"
_PICTURE_PERIOD = 0.19  # s: at most five pictures a second, however times are rounded
_TRAIL = 25  # pictures
_LAST_STAMP = 2**31 - 1  # s; a stamp's seconds are an int32
_VERSION: Final = 8  # of the metadata: before Jazzy, rosbag2 cannot parse the QoS of version 9

# The project's RViz config asks for latched markers, and any other subscriber accepts them.
_NO_LIMIT = qos.QosTime(0, 0)
_LATCHED = qos.Qos(
    history=qos.QosHistory.KEEP_LAST,
    depth=1,
    reliability=qos.QosReliability.RELIABLE,
    durability=qos.QosDurability.TRANSIENT_LOCAL,
    deadline=_NO_LIMIT,
    lifespan=_NO_LIMIT,
    liveliness=qos.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_NO_LIMIT,
    avoid_ros_namespace_conventions=False,
)

_Entry = tuple[int, str, Any]  # time in ns, topic, message


def write_bag(recording: Recording, tracks: Tracks, informed: Mask, path: Path) -> None:
    """Write the bag as a new folder. Only the `informed` rows of the tracks get TF and markers."""
    run = _Streams(recording, tracks, informed)
    entries = heapq.merge(run.poses(), run.truth(), run.pictures(), key=lambda entry: entry[0])
    writer = Writer(path, version=_VERSION, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for nanoseconds, topic, message in entries:
            kind = message.__msgtype__
            if topic not in connections:
                offered = [_LATCHED] if topic == _MARKERS_TOPIC else []
                connections[topic] = writer.add_connection(
                    topic, kind, typestore=messages.TYPES, offered_qos_profiles=offered
                )
            writer.write(
                connections[topic], nanoseconds, messages.TYPES.serialize_cdr(message, kind)
            )


class _Streams:
    """The bag's messages, each kind in order of time. Planar tracks and their truth have z = 0."""

    def __init__(self, recording: Recording, tracks: Tracks, informed: Mask) -> None:
        self._anchors, self._truth = recording.anchors, recording.truth
        self._tracks, self._informed = tracks, informed
        self._namespaces = namespaces_for(sorted_ids(tracks.id))
        truth, planar = recording.truth, tracks.height is None
        z = np.zeros(len(tracks.time)) if tracks.height is None else tracks.height
        true_z = np.zeros(len(truth.time)) if planar else np.nan_to_num(truth.z)
        self._places = np.column_stack([tracks.position, z])
        self._true_places = np.column_stack([truth.x, truth.y, true_z])

        order = np.argsort(tracks.time, kind="stable")
        starts = np.unique(tracks.time[order], return_index=True)[1]
        self._steps = np.split(order, starts)[1:]
        self._first, self._last = tracks.time.min(initial=np.inf), tracks.time.max(initial=-np.inf)
        self._origin = 0.0 if self._first >= 0 and self._last < _LAST_STAMP else self._first

    def poses(self) -> Iterator[_Entry]:
        for rows in self._steps:
            now, transforms = self._stamp(self._tracks.time[rows[0]]), []
            for row in rows:
                namespace = self._namespaces[self._tracks.id[row]]
                pose = messages.estimated_pose(now, self._places[row], self._tracks, row)
                yield now, f"/{namespace}/pose", pose
                if self._informed[row]:
                    transforms.append(messages.transform(pose, f"{namespace}/base_link"))
            if transforms:
                yield now, "/tf", messages.message("tf2_msgs/TFMessage", transforms)

    def truth(self) -> Iterator[_Entry]:
        truth = self._truth
        for row in np.flatnonzero((self._first <= truth.time) & (truth.time <= self._last)):
            if namespace := self._namespaces.get(truth.id[row]):
                now = self._stamp(truth.time[row])
                fields = messages.header(now), messages.pose(self._true_places[row], truth.yaw[row])
                stamped = messages.message("geometry_msgs/PoseStamped", *fields)
                yield now, f"/{namespace}/truth", stamped

    def pictures(self) -> Iterator[_Entry]:
        tracks, names = self._tracks, list(self._namespaces)
        markers = Markers(self._anchors, self._extent())
        true_rows = Timeline(numbered(self._truth.id, names), self._truth.time)
        trails: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=_TRAIL))
        due = -np.inf
        for rows in self._steps:
            if (time := tracks.time[rows[0]]) < due:
                continue
            due, robots = time + _PICTURE_PERIOD, []
            for row in rows[self._informed[rows]]:
                id = tracks.id[row]
                trails[id].append(row)
                robots.append(Robot(id, self._places[list(trails[id])], tracks.covariance[row]))
            latest = true_rows.latest(np.arange(len(names)), np.full(len(names), time))
            latest = latest[latest >= 0]
            truth = self._true_places[latest[time - self._truth.time[latest] <= MAX_AGE]]
            yield self._stamp(time), _MARKERS_TOPIC, markers.picture(robots, truth)

    def _extent(self) -> float:
        anchors: Floats = np.reshape(list(self._anchors.values()), (-1, 3))
        points = np.vstack([anchors, self._places[self._informed]])
        return float(np.ptp(points, axis=0).max()) if len(points) else 0.0

    def _stamp(self, time: float) -> int:
        """Nanoseconds, in whole microseconds: a float holds today's date no finer."""
        return 1000 * round(float(time - self._origin) * 1e6)
