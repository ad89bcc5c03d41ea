"""What a robot subscribes to: each message is dated, and handed to the protocol."""

import math
from collections import Counter, deque
from operator import itemgetter

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64

from bpmf_localization.core.beliefs import Prior
from bpmf_localization.core.measurements import Range
from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.base_odometry import BaseOdometry, OdometryMessage
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.frame_tree import Transform
from bpmf_localization.protocol.mounted_imu import MountedImu
from bpmf_localization.protocol.team import Team
from bpmf_localization.ros import conversions, qos
from bpmf_localization.ros.inbox import Inbox, InboxNode
from bpmf_localization.ros.node import condition
from bpmf_localization.ros.node.outputs import Outputs
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.node.shared_topics import Delivery, SharedTopics
from bpmf_localization.ros.receipts import Dating, Receipts
from bpmf_localization.ros.ticker import Ticker
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.ros.wire import read_imu, read_odometry, read_transforms

_RIVAL_MEMORY = 5.0  # s for which another node's transform to the odom frame counts as current
_WAITING_TRANSFORMS = 65_536


class RobotInputs:
    """Call `feed` before anything else."""

    def __init__(
        self,
        node: InboxNode,
        settings: NodeSettings,
        shared: SharedTopics,
        ticker: Ticker,
        outputs: Outputs,
    ) -> None:
        self._node, self._settings, self._shared = node, settings, shared
        self._ticker, self._outputs, self._id = ticker, outputs, settings.id
        frames = settings.map_frame, settings.odom_frame, settings.base_frame
        self.odometry = BaseOdometry(*frames, node.get_namespace())
        self.height: float | None = None  # from its topic, which may not say it again
        self.imu_mounting = SpatialPose()  # in the base, as of the latest step
        self._imu_frame: str | None = None

        self._messages = node.create_inbox(Odometry, "odom", qos.listening(1024), read_odometry)
        self._samples = node.create_inbox(Imu, "imu", qos.listening(), read_imu)
        self._mountings = node.create_inbox(
            TFMessage, "/tf_static", qos.latched(qos.SHARED_TOPIC_DEPTH), read_transforms
        )
        self._heights: Inbox[Float64] = node.create_inbox(Float64, "height", qos.listening(1))
        self._priors: Inbox[PoseWithCovarianceStamped] = node.create_inbox(
            PoseWithCovarianceStamped, "initialpose", qos.lossless(1)
        )
        shared.join(node, self, outputs.shares_measurements)

    def feed(self, team: Team) -> None:
        """Hand all further input to this team, whose clock may be another than the last one's."""
        self._team = team
        self.receipts = Receipts(self._ticker, 1 / team.parameters.rate)
        self.odometry.restart()
        self._imu = MountedImu(self._settings)
        # With their times of arrival and receipt, to be merged with the topic's messages.
        self._transforms: deque[tuple[int, float, Transform]] = deque(maxlen=_WAITING_TRANSFORMS)
        self._rival, self._rival_until = "", -math.inf
        if self.height is not None and team.parameters.dimensions == 2:
            team.set_height(self._id, self.height)

    @property
    def rival(self) -> str:
        """The parent that another node gives the odom frame, if one does."""
        return self._rival if self._ticker.now() < self._rival_until else ""

    def look(self) -> Dating:
        """Notice a stall, and say how to date what waits."""
        if self.receipts.look():
            self._dropped[condition.STALLED] += 1
        return self.receipts.dating()

    def read(self) -> Prior | None:
        """Take all that waits. Returns the initial pose, if there was one."""
        self._shared.deliver(self._node)
        self._read_odometry(dated := self.look())
        self._imu_frame = None  # so that its mounting is looked up again
        self._read_imu(dated)
        for height, _ in self._heights.take(self._dropped):
            self._team.set_height(self._id, height.data)
            if abs(height.data) < drops.MAX_COORDINATE:
                self.height = height.data
        prior = None
        for message, _ in self._priors.take(self._dropped):
            if self._in_map_frame(message.header.frame_id, condition.PRIOR_FRAME):
                self._team.seed(self._id, prior := conversions.prior_of(message))
        return prior

    def read_motion(self) -> None:
        """Take only what a prediction needs, of the sources that there are."""
        if self.odometry.is_in_tf:
            self._shared.deliver(self._node)
        dated = self.look()
        if self.odometry.is_in_tf or self.odometry.topic_child or self.odometry.topic_frame:
            self._read_odometry(dated)
        self._read_imu(dated)

    def read_broadcasts(self) -> None:
        self._shared.deliver(self._node, broadcasts_only=True)

    def hear(self, delivery: Delivery) -> None:
        team, map_frame, dated = self._team, self._settings.map_frame, self.look()
        radios, to_own_clock = team.members[self._id].antennas, self._ticker.time_at(0)
        if delivery.dropped:
            self._dropped.update(delivery.dropped)
        for belief, arrival_ns in delivery.beliefs:
            stamp, frame, id, x, y, variance, z, iteration = belief
            if id in radios and self._outputs.broadcaster.is_echo(belief):
                continue
            in_map = frame == map_frame or self._in_map_frame(frame, condition.BELIEF_FRAME)
            if in_map and (received := dated(arrival_ns, stamp)) is not None:
                team.hear_belief(id, Heard(x, y, z, variance, received), iteration)
        for (stamp, frame, message), arrival_ns in delivery.measurements:
            in_map = self._in_map_frame(frame, drops.MEASUREMENTS_OTHER_FRAME)
            if in_map and (received := dated(arrival_ns, stamp)) is not None:
                team.hear_measurements(message, received)
        for (stamp, from_id, to_id, distance, variance), arrival_ns in delivery.ranges:
            if (received := dated(arrival_ns, stamp)) is not None:
                measured_at = stamp + to_own_clock if stamp else math.nan
                team.hear_range(Range(measured_at, from_id, to_id, distance, variance), received)
        for difference, arrival_ns in delivery.differences:
            if (received := dated(arrival_ns, stamp := difference.time)) is not None:
                measured_at = stamp + to_own_clock if stamp else math.nan
                team.hear_difference(difference._replace(time=measured_at), received)
        for transforms, arrival_ns in delivery.transforms:
            for transform in transforms:
                if (received := dated(arrival_ns, transform.stamp)) is not None:
                    self._transforms.append((arrival_ns, received, transform))

    @property
    def _dropped(self) -> Counter[str]:
        return self._team.dropped

    def _read_odometry(self, dated: Dating) -> None:
        odometry, now = self.odometry, self._ticker.now()
        odometry.clock_offset = self._ticker.time_at(0)
        for transforms, _ in self._mountings.take(self._dropped):
            for transform in transforms:
                odometry.hear_transform(now, transform, static=True)
                self._notice_rival(transform, until=math.inf)

        waiting: list[tuple[int, float, Transform | OdometryMessage]] = [*self._transforms]
        self._transforms.clear()
        for message, arrival_ns in self._messages.take(self._dropped):
            if (received := dated(arrival_ns, message.stamp)) is not None:
                waiting.append((arrival_ns, received, message))
        for _, received, heard in sorted(waiting, key=itemgetter(0)):
            if isinstance(heard, Transform):
                reading = odometry.hear_transform(received, heard)
                self._notice_rival(heard, until=now + _RIVAL_MEMORY)
            else:
                reading = odometry.hear_message(received, heard)
            if reading:
                self._team.hear_odometry(self._id, reading)

    def _read_imu(self, dated: Dating) -> None:
        offset = self._ticker.time_at(0)
        for message, arrival_ns in self._samples.take(self._dropped):
            if message.frame != self._imu_frame:
                self._imu_frame = message.frame
                self.imu_mounting = self.odometry.pose_in_base(message.frame)
            if (received := dated(arrival_ns, message.stamp)) is not None:
                sample = self._imu.sample(received, message, self.imu_mounting, offset)
                self._team.hear_imu(self._id, sample, received)

    def _notice_rival(self, transform: Transform, until: float) -> None:
        if transform.child == self._settings.odom_frame and not self._outputs.has_sent(transform):
            self._rival, self._rival_until = transform.parent, max(until, self._rival_until)

    def _in_map_frame(self, frame: str, complaint: str) -> bool:
        if frame.lstrip("/") in ("", self._settings.map_frame):
            return True
        self._dropped[complaint] += 1
        return False
