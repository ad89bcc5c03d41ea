"""Watches a swarm from outside: collects the robots' poses, and publishes scenes as markers."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Mapping
from operator import itemgetter

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from bpmf_localization.core.beliefs import UNKNOWN_HEADING_VARIANCE
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks
from bpmf_localization.files.ids import id_array
from bpmf_localization.msg import Neighbours
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros import qos
from bpmf_localization.ros.display.screen import Screen
from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.ros.heard_pose import HeardNeighbours, HeardPose
from bpmf_localization.ros.swarm.markers import CAMERA_FRAME, MARKERS_TOPIC, draw_scene
from bpmf_localization.simulation.scene import Scene
from bpmf_localization.simulation.scoreboard import Scoreboard

_SCENE_INTERVAL = 0.15  # s of wall time; nobody watches faster


class Observer:
    def __init__(
        self,
        node: Node,
        namespaces: Mapping[str, str],
        stage: Stage,
        parameters: Parameters,
        range_noise: float = 0.0,
    ) -> None:
        self.latest: dict[str, HeardPose] = {}
        self.on_pose: Callable[[HeardPose], None] = lambda pose: None
        self.neighbours: dict[str, HeardNeighbours] = {}  # the latest; only with no anchors
        self.on_neighbours: Callable[[HeardNeighbours], None] = lambda heard: None
        self.on_scene: Callable[[Scene], None] = lambda scene: None
        self._node = node
        self._topics = {id: f"/{namespace}/pose" for id, namespace in namespaces.items()}
        self._shown_at = -math.inf
        for id, topic in self._topics.items():
            hear = functools.partial(self._hear, id)
            node.create_subscription(PoseWithCovarianceStamped, topic, hear, qos.lossless())
        if parameters.reference:
            for id, namespace in namespaces.items():
                hear = functools.partial(self._hear_neighbours, id)
                node.create_subscription(
                    Neighbours, f"/{namespace}/neighbours", hear, qos.lossless()
                )
        self._screen = Screen(node, MARKERS_TOPIC, CAMERA_FRAME)
        self._stage, self._parameters = stage, parameters
        self.scoreboard = Scoreboard(parameters.estimator, range_noise)

    def found_all(self) -> bool:
        """Whether every robot's pose topic is there. Two robots of one name are refused."""
        counts = {topic: self._node.count_publishers(topic) for topic in self._topics.values()}
        for topic, count in counts.items():
            if count > 1:
                raise InputError(
                    f"another swarm already publishes {topic}: end it, or set another ROS_DOMAIN_ID"
                )
        return all(counts.values())

    def all_reached(self, stamp_ns: int) -> bool:
        """Whether every robot has published its poses for this time or a later one."""
        stamps = [pose.stamp_ns for pose in self.latest.values()]
        stamps += [seen.stamp_ns for seen in self.neighbours.values()]
        topics = len(self._topics) * (2 if self._parameters.reference else 1)
        return len(stamps) == topics and min(stamps, default=stamp_ns) >= stamp_ns

    def ellipses(self, since_ns: int = 0) -> dict[str, Ellipse]:
        poses = (pose for pose in self.latest.values() if pose.stamp_ns >= since_ns)
        return {pose.id: pose.ellipse for pose in poses if pose.informed}

    @property
    def wants_scene(self) -> bool:
        return time.monotonic() > self._shown_at + _SCENE_INTERVAL

    def show(self, scene: Scene, silent: int = 0) -> None:
        """`silent` robots have published no pose lately."""
        self._shown_at = time.monotonic()
        poses = [] if scene.is_relative else [self.latest[id] for id in scene.estimates]
        located = is_located(as_tracks(poses, [scene.time] * len(poses)), self._parameters)
        scene = dataclasses.replace(scene, searching=int(np.sum(~located)), silent=silent)
        self.scoreboard.add(scene)
        self._screen.show(draw_scene(scene, self._stage, self.scoreboard))
        self.on_scene(scene)

    def _hear(self, id: str, message: PoseWithCovarianceStamped) -> None:
        if pose := HeardPose.of(id, message.header, message.pose):
            self.latest[id] = pose
            self.on_pose(pose)

    def _hear_neighbours(self, id: str, message: Neighbours) -> None:
        self.neighbours[id] = HeardNeighbours.of(id, message)
        self.on_neighbours(self.neighbours[id])


def as_relative_tracks(heard: list[HeardNeighbours], times: list[float]) -> RelativeTracks | None:
    """The same for the rows of relative.csv, or None if no robot sent its neighbours."""
    if not heard:
        return None
    in_order = sorted(zip(times, heard, strict=True), key=itemgetter(0))
    rows = [(time, each, pose) for time, each in in_order for pose in each.poses]
    seen = as_tracks([pose for *_, pose in rows], [time for time, *_ in rows])
    return RelativeTracks(
        **vars(seen)
        | {
            "id": id_array(each.id for _, each, _ in rows),
            "other": seen.id,
            "determined": np.array([pose.id in each.located for _, each, pose in rows], bool),
        }
    )


def as_tracks(poses: list[HeardPose], times: list[float]) -> Tracks:
    """The poses as the rows of estimates.csv, at these times of the recording."""
    order = np.argsort(times, kind="stable")
    rows = np.reshape([pose[2:] for pose in poses], (-1, 11))[order]
    headed = rows[:, 6] < UNKNOWN_HEADING_VARIANCE
    heading, heading_variance = np.where(headed, rows[:, 5:7].T, np.nan)
    spatial = rows[:, 8].any()
    return Tracks(
        time=np.array(times)[order],
        id=np.array([pose.id for pose in poses], dtype=object)[order],
        position=rows[:, :2],
        covariance=rows[:, [2, 3, 3, 4]].reshape(-1, 2, 2),
        heading=heading if headed.any() else None,
        heading_variance=heading_variance if headed.any() else None,
        height=rows[:, 7] if spatial else None,
        height_variance=rows[:, 8] if spatial else None,
        height_covariance=rows[:, 9:] if spatial else None,
    )
