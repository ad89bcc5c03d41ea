"""What a robot publishes: its broadcasts, poses and map → odom while it is active, and `ready`."""

from collections import deque
from collections.abc import Iterable

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from std_msgs.msg import Bool

from bpmf_localization.core.beliefs import Estimates
from bpmf_localization.core.shared import Measurements, Sightings
from bpmf_localization.msg import Neighbours, SharedMeasurements
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.frame_tree import Transform
from bpmf_localization.protocol.shared_bytes import write_measurements
from bpmf_localization.ros import conversions, qos
from bpmf_localization.ros.node.broadcast import Broadcaster
from bpmf_localization.ros.node.lifecycle import ManagedNode, State
from bpmf_localization.ros.node.map_to_odom import Correction
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.node.shared_topics import MEASUREMENTS_TOPIC
from bpmf_localization.ros.ticker import Schedule
from bpmf_localization.ros.transforms import TransformBroadcaster


class Outputs:
    def __init__(
        self,
        node: ManagedNode,
        settings: NodeSettings,
        schedule: Schedule,
        shares_measurements: bool,
    ) -> None:
        self._node, self._schedule, self.shares_measurements = node, schedule, shares_measurements
        if shares_measurements:
            self._measurements = node.create_publisher(
                SharedMeasurements,
                MEASUREMENTS_TOPIC,
                qos.publishing(),
                qos_overriding_options=qos.overridable(),
            )
            self._neighbours = node.create_publisher(Neighbours, "neighbours", qos.publishing())
            self._sightings = Neighbours()
        self.broadcaster = Broadcaster(node, settings)
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "pose", qos.publishing())
        self._transforms: TransformBroadcaster | None = None
        self._sent_stamps: deque[float] = deque(maxlen=256)  # of the transform
        self._readiness = node.create_publisher(Bool, "ready", qos.latched())
        self._ready: bool | None = None
        self.send_ready(False)
        # Reused, since making them takes long.
        self._pose = PoseWithCovarianceStamped()
        self._transform = TransformStamped(child_frame_id=settings.odom_frame)
        self._pose.header.frame_id = self._transform.header.frame_id = settings.map_frame
        self.retune(settings)

    def retune(self, settings: NodeSettings) -> None:
        self._settings = settings
        if settings.publish_tf and not self._transforms:
            self._transforms = TransformBroadcaster(self._node)

    def send_beliefs(self, step: int, iteration: int, beliefs: Iterable[tuple[str, Heard]]) -> None:
        if self._node.state is State.ACTIVE:
            for id, belief in beliefs:
                self.broadcaster.send(
                    self._schedule.time_of(step, iteration), iteration, id, belief
                )

    def send_measurements(self, step: int, messages: Iterable[Measurements]) -> None:
        if self._node.state is State.ACTIVE:
            stamp, frame = self._schedule.time_of(step), self._settings.map_frame
            for message in messages:
                self._measurements.publish(write_measurements(message, stamp, frame))

    @property
    def wants_neighbours(self) -> bool:
        """They are worked out only while someone listens."""
        is_on = self.shares_measurements and self._node.state is State.ACTIVE
        return is_on and self._neighbours.get_subscription_count() > 0

    def send_neighbours(self, step: int, base_frame: str, sightings: Sightings) -> None:
        message = self._sightings
        message.header.frame_id = base_frame
        conversions.write_stamp(message.header, self._schedule.time_of(step))
        conversions.write_neighbours(message, sightings)
        self._neighbours.publish(message)

    def send_pose(self, step: int, estimate: Estimates) -> None:
        """Raises FloatingPointError for an estimate that is not finite, active or not."""
        conversions.write_pose(self._pose.pose, estimate)
        if self._node.state is State.ACTIVE:
            conversions.write_stamp(self._pose.header, self._schedule.time_of(step))
            self._poses.publish(self._pose)

    def send_transform(self, step: int, correction: Correction | None) -> None:
        wanted = self._settings.publish_tf and self._node.state is State.ACTIVE
        if wanted and self._transforms and correction:
            next_due = self._schedule.time_of(step + 1, self._schedule.iterations - 1)
            tolerance = round(self._settings.transform_tolerance * 1e9)
            conversions.write_stamp(self._transform.header, next_due + tolerance)
            conversions.write_transform(self._transform, *correction)
            self._sent_stamps.append(conversions.seconds_of(self._transform.header.stamp))
            self._transforms.sendTransform(self._transform)

    def has_sent(self, transform: Transform) -> bool:
        """Whether a transform to the odom frame, as heard on /tf, is this node's own."""
        return transform.parent == self._settings.map_frame and transform.stamp in self._sent_stamps

    def send_ready(self, ready: bool) -> None:
        if ready != self._ready:
            self._ready = ready
            self._readiness.publish(Bool(data=ready))
