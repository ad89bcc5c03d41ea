"""The odometry of a robot's base: odom → base from TF, and from a topic only where TF has none."""

import math
from typing import NamedTuple

from bpmf_localization.core.poses import SpatialPose, Vector, added, cross
from bpmf_localization.models.moves import Speeds
from bpmf_localization.protocol.frame_tree import FrameTree, Transform
from bpmf_localization.protocol.odometer import Pace
from bpmf_localization.protocol.odometry_tracker import OdometryReading

_NO_TWIST = Speeds(math.nan)


class OdometryMessage(NamedTuple):
    """A nav_msgs/Odometry: the pose of `child` in `frame`, and its speeds along its own axes."""

    stamp: float
    frame: str
    child: str
    pose: SpatialPose
    linear: Vector
    angular: Vector


class BaseOdometry:
    """Give it both sources in their order of arrival. It answers with readings of one at a time.

    An empty `base_frame` means the robot's base_link if TF has it, or else the topic's child frame.
    With no topic either, it is base_footprint. The robot's own frames are those with the prefix of
    its odometry's frames or of its namespace.
    """

    def __init__(
        self, map_frame: str, odom_frame: str, base_frame: str = "", namespace: str = ""
    ) -> None:
        self._map, self._odom, self._given_base = map_frame, odom_frame, base_frame
        self._namespace = namespace.lstrip("/")
        self._tree = FrameTree()
        self.base = base_frame  # the frame that the readings describe, once that is known
        self.topic_frame = self.topic_child = ""  # of the latest message
        self.is_mounted = True  # whether the base's pose in `topic_child` is known
        self.clock_offset = 0.0  # s, from a stamp on the receiver's clock to its times of receipt
        self._chain: list[str] = []  # from the base up to the odom frame, if TF joins them
        self._moving_link = ""  # of that chain; each of its transforms is a reading
        self._mounting: tuple[list[str], list[str]] = [], []  # up from the child and the base
        self.restart()

    def restart(self) -> None:
        """Forget the times. The frames stay, since /tf_static is not sent again."""
        self.is_from_tf = False  # whether the latest reading was
        self._tf, self._topic = Pace(), Pace()
        self._topic_since = -math.inf  # without a pause
        self._twist = _NO_TWIST

    @property
    def is_in_tf(self) -> bool:
        """Whether TF has had odom → base. The topic's poses may then be in another frame."""
        return bool(self._chain)

    @property
    def fixed_pose(self) -> SpatialPose | None:
        """odom → base if that is static, as on a robot whose odometry is a placeholder."""
        return self._tree.pose_along(self._chain) if self._chain and not self._moving_link else None

    def pose_in_base(self, frame: str) -> SpatialPose:
        """That of a sensor. One that TF does not join to the base is taken to be at the base."""
        names = [self.base] if self.base else self._usual_bases(frame, with_footprint=True)
        for base in names:
            if mounting := self._mounting_of(base, frame):
                from_sensor, from_base = map(self._tree.pose_along, mounting)
                return from_base.inverse().then(from_sensor)
        return SpatialPose()

    def is_topic_silent(self, now: float) -> bool:
        return self._topic.is_silent(now)

    def hear_transform(
        self, received: float, transform: Transform, static: bool = False
    ) -> OdometryReading | None:
        if not transform.is_valid:
            return None
        if self._tree.put(transform, static):
            self._find_frames()
        if transform.child != self._moving_link or not self._moving_link:
            return None
        self._tf.hear(received)
        self.is_from_tf = True
        twist = _NO_TWIST if self._topic.is_silent(received) else self._twist
        return self._reading(received, transform.stamp, self._tree.pose_along(self._chain), twist)

    def hear_message(self, received: float, message: OdometryMessage) -> OdometryReading | None:
        stamp, frame, child, pose, linear, angular = message
        if (frame, child) != (self.topic_frame, self.topic_child):
            self.topic_frame, self.topic_child = frame, child
            self._find_frames()
        if self._topic.is_silent(received):
            self._topic_since = received
        self._topic.hear(received)
        if not self.is_mounted:
            return None
        if child not in ("", self.base):
            from_child, from_base = map(self._tree.pose_along, self._mounting)
            base = from_child.inverse().then(from_base)
            pose, to_base = pose.normalized().then(base), base.inverse().rotated
            linear = to_base(added(linear, cross(angular, base.position)))
            angular = to_base(angular)
        self._twist = Speeds(linear[0], angular[2], linear[1], linear[2])
        # If both have paused, TF gets its usual time to resume too.
        waited_for_tf = received - max(self._tf.heard_at, self._topic_since)
        if self.is_from_tf and waited_for_tf <= self._tf.timeout:
            return None
        self.is_from_tf = False
        return self._reading(received, stamp, pose, self._twist)

    def _reading(
        self, received: float, stamp: float, pose: SpatialPose, twist: Speeds
    ) -> OdometryReading:
        age = received - (stamp + self.clock_offset) if stamp else math.nan
        source = f"{self.base} from {'TF' if self.is_from_tf else 'the topic'}"
        place = pose.planar, pose.position[2]
        return OdometryReading(received, stamp, *place, twist, age, source, pose.tilt)

    def _find_frames(self) -> None:
        tree, child = self._tree, self.topic_child
        names = self._usual_bases(child, with_footprint=not child)
        known = (name for name in names if self._chain_of(name) or self._mounting_of(name, child))
        self.base = self._given_base or next(known, child)

        self._chain = self._chain_of(self.base)
        changing = [frame for frame in reversed(self._chain[:-1]) if frame not in tree.static]
        self._moving_link = next(iter([f for f in changing if f in tree.moving] or changing), "")
        mounting = self._mounting_of(self.base, child)
        self._mounting, self.is_mounted = mounting or ([], []), bool(mounting) or not child

    def _usual_bases(self, child: str, with_footprint: bool) -> list[str]:
        prefixes = *(name.rpartition("/")[0] for name in (self._odom, child)), self._namespace
        usual = "base_link", *["base_footprint"] * with_footprint
        return [f"{prefix}/{name}".lstrip("/") for name in usual for prefix in prefixes]

    def _chain_of(self, base: str) -> list[str]:
        """A chain through the map frame would be another localizer's answer, and no odometry."""
        frames = self._tree.ancestry(base)
        chain = frames[: frames.index(self._odom) + 1] if self._odom in frames[1:] else []
        return [] if self._map in chain else chain

    def _mounting_of(self, base: str, child: str) -> tuple[list[str], list[str]] | None:
        """The ways up from a sensor's frame and from `base` to where they meet on the robot."""
        from_child, from_base = self._tree.ancestry(child), self._tree.ancestry(base)
        for steps, frame in enumerate(from_child):
            if steps and frame in (self._map, self._odom, self.topic_frame):
                break
            if frame in from_base:
                return from_child[: steps + 1], from_base[: from_base.index(frame) + 1]
        return None
