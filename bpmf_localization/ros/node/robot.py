"""One robot's topics, wired to the protocol."""

import time
import traceback
from collections import Counter
from collections.abc import Mapping

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, Header

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.team import Team
from bpmf_localization.ros import conversions, qos
from bpmf_localization.ros.conversions import PlanarPose, stamp_from_nanoseconds
from bpmf_localization.ros.inbox import Inbox, InboxNode
from bpmf_localization.ros.node import diagnostics
from bpmf_localization.ros.node.broadcast import Broadcaster
from bpmf_localization.ros.node.odometry import OdometryTracker
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.ticker import Schedule, Ticker
from bpmf_localization.ros.transforms import TransformBroadcaster
from bpmf_localization.ros.wire import HeardBelief, HeardRange, read_odometry


class Robot:
    """Each tick reads the inputs, iterates and broadcasts. A step's last one publishes a pose."""

    def __init__(
        self,
        node: InboxNode,
        parameters: Parameters,
        settings: NodeSettings,
        anchors: Mapping[str, Anchor],
        shared: SharedTopics,
    ) -> None:
        self._node, self._shared = node, shared
        self._parameters, self._settings, self._anchors = parameters, settings, anchors
        self._id, self._height = settings.id, parameters.height
        self._schedule = Schedule(parameters.rate, parameters.iterations)
        self._overruns = 0
        self._dropped: Counter[str] = Counter()
        self._start_afresh()

        self._broadcaster = Broadcaster(node, settings)
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "pose", qos.publishing())
        self._transforms = TransformBroadcaster(node) if settings.publish_tf else None
        self._odometry_inbox = node.create_inbox(
            Odometry, "odom", qos.listening(1024), read_odometry
        )
        self._height_inbox: Inbox[Float64] = node.create_inbox(Float64, "height", qos.listening(1))
        self._prior_inbox: Inbox[PoseWithCovarianceStamped] = node.create_inbox(
            PoseWithCovarianceStamped, "initialpose", qos.lossless(1)
        )
        shared.join(node, self)
        self._ticker = Ticker(node, self._schedule, self._tick, self._restart)
        self._diagnostics = diagnostics.Diagnostics(node, parameters, settings, self._health)
        node.get_logger().info(
            f"Robot {self._id!r}: {parameters.estimator} at {parameters.rate:g} Hz, "
            f"{len(anchors)} anchors on file"
        )

    def hear(
        self,
        beliefs: list[tuple[HeardBelief, int]],
        ranges: list[tuple[HeardRange, int]],
        dropped: Counter[str],
    ) -> None:
        team, map_frame = self._team, self._settings.map_frame
        self._dropped.update(dropped)
        now, system_now = self._ticker.now(), time.time_ns()
        for belief, arrival_ns in beliefs:
            _, frame, id, x, y, variance, z = belief
            if id == self._id and self._broadcaster.is_echo(belief):
                continue
            if frame == map_frame or self._in_map_frame(frame, diagnostics.BELIEF_FRAME):
                team.hear_belief(self._receipt(now, system_now, arrival_ns), id, x, y, variance, z)
        for (stamp, from_id, to_id, distance, variance), arrival_ns in ranges:
            # Simulated time stands still between /clock messages, so a stamp near it knows better.
            trusted = self._ticker.simulated and abs(stamp - now) * self._parameters.rate <= 1
            received = stamp if trusted else self._receipt(now, system_now, arrival_ns)
            team.hear_range(received, from_id, to_id, distance, variance)

    def _start_afresh(self) -> None:
        self._team = Team(self._parameters, self._anchors)
        self._team.dropped.update(self._dropped)
        self._dropped = self._team.dropped
        self._team.join(self._id)
        self._team.set_height(self._id, self._height)
        self._odometry = OdometryTracker(max(1.5, 2.5 / self._parameters.rate), self._dropped)
        self._odometry_at_step: PlanarPose | None = None
        self._oriented = False
        self._step: int | None = None
        self._ticks = self._ticks_left = 0

    def _receipt(self, now: float, system_now: int, arrival_ns: int) -> float:
        """When a message that has waited in its inbox arrived. None waits much over a second."""
        waited = (system_now - arrival_ns) / 1e9
        return now - waited if 0 < waited < 2 and not self._ticker.simulated else now

    def _in_map_frame(self, frame: str, complaint: str) -> bool:
        if frame.lstrip("/") in ("", self._settings.map_frame):
            return True
        self._dropped[complaint] += 1
        return False

    def _read_inputs(self) -> None:
        self._shared.deliver(self._node)
        team, now, system_now = self._team, self._ticker.now(), time.time_ns()
        for odometry, arrival_ns in self._odometry_inbox.take(self._dropped):
            if move := self._odometry.move(self._receipt(now, system_now, arrival_ns), odometry):
                team.hear_displacement(self._id, move.position.real, move.position.imag, move.yaw)
        for height, _ in self._height_inbox.take(self._dropped):
            team.set_height(self._id, height.data)
            if abs(height.data) < drops.MAX_COORDINATE:
                self._height = height.data
        for prior, _ in self._prior_inbox.take(self._dropped):
            if self._in_map_frame(prior.header.frame_id, diagnostics.PRIOR_FRAME):
                team.seed(self._id, conversions.prior_of(prior))

    def _tick(self, step: int, iteration: int) -> None:
        try:
            self._advance(step, iteration)
        except (ArithmeticError, ValueError):  # a cold start serves a robot better than a dead node
            self._dropped[diagnostics.ESTIMATE_LOST] += 1
            self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=30)
            self._start_afresh()

    def _advance(self, step: int, iteration: int) -> None:
        if self._ticks_left and step != self._step:  # the clock has passed its last slot
            self._publish_pose()
        self._read_inputs()
        if step != self._step:
            self._begin_step(step)

        self._team.iterate()
        beliefs = self._team.beliefs()
        (x, y), variance = beliefs.mean[0].tolist(), float(beliefs.variance[0])
        if drops.is_valid_belief(x, y, variance):  # a robot that has no idea stays silent
            nanoseconds = self._schedule.time_of(step, iteration)
            self._broadcaster.send(nanoseconds, iteration, x, y, variance, self._height)

        self._ticks += 1
        self._ticks_left = self._parameters.iterations - 1 - iteration
        if not self._ticks_left:
            self._publish_pose()

    def _begin_step(self, step: int) -> None:
        if self._step is not None:
            self._overruns += step > self._step + 1 or self._ticks < self._parameters.iterations
        self._step, self._ticks = step, 0
        self._odometry_at_step = self._odometry.pose(self._ticker.now())
        if self._odometry_at_step:  # odometry slower than the steps is odometry all the same
            self._team.hear_displacement(self._id, 0.0, 0.0, 0.0)
        self._step_ns = self._schedule.time_of(step)
        self._team.begin_step(self._ticker.time_at(self._step_ns))

    def _publish_pose(self) -> None:
        estimates, settings = self._team.estimates(), self._settings
        header = Header(stamp=stamp_from_nanoseconds(self._step_ns), frame_id=settings.map_frame)
        self._poses.publish(conversions.pose_message(header, estimates))

        heading = conversions.heading_of(estimates)
        self._oriented = heading is not None
        if self._transforms and heading and self._odometry_at_step:
            pose = PlanarPose(complex(*estimates.position[0].tolist()), heading[0])
            correction = pose.then(self._odometry_at_step.inverse())  # REP 105
            due = self._schedule.time_of(1, self._parameters.iterations - 1)
            ahead = due + round(settings.transform_tolerance * 1e9)
            header.stamp = stamp_from_nanoseconds(self._step_ns + ahead)
            self._transforms.sendTransform(
                conversions.transform_message(header, settings.odom_frame, correction)
            )

    def _health(self) -> diagnostics.Health:
        if not self._ticker.simulated:  # keeps the inboxes short at a very low rate
            self._read_inputs()
        return diagnostics.Health(
            status=None if self._step is None else self._team.status(self._id),
            dropped=self._dropped.copy(),
            overruns=self._overruns,
            oriented=self._oriented,
            odometry_frame=self._odometry.frame if self._odometry_at_step else None,
            simulated=self._ticker.simulated,
        )

    def _restart(self) -> None:
        self._node.get_logger().warning("Time has jumped back: starting afresh.")
        self._start_afresh()
