"""One robot's topics, wired to the protocol."""

import math
import traceback
from collections import Counter

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from std_srvs.srv import Empty

from bpmf_localization.core.measurements import Range
from bpmf_localization.core.poses import PlanarPose, quaternion_yaw
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.models.moves import Speeds
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.belief_table import Heard
from bpmf_localization.protocol.odometry_tracker import OdometryReading
from bpmf_localization.protocol.poses import heading_of
from bpmf_localization.protocol.status import status_of
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.anchors import AnchorsFile
from bpmf_localization.ros import conversions, qos
from bpmf_localization.ros.inbox import Inbox
from bpmf_localization.ros.node import condition
from bpmf_localization.ros.node.diagnostics import Diagnostics
from bpmf_localization.ros.node.lifecycle import ManagedNode
from bpmf_localization.ros.node.map_to_odom import MapToOdom
from bpmf_localization.ros.node.outputs import Outputs
from bpmf_localization.ros.node.radios import Radios
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.ticker import Schedule, Ticker
from bpmf_localization.ros.wire import HeardBelief, HeardRange, read_odometry


class Robot:
    """Each slot of a step reads the inputs and has the team take its next turn.

    In an inactive node it goes on estimating but publishes nothing, so it resumes where it is.
    """

    def __init__(
        self,
        node: ManagedNode,
        parameters: Parameters,
        settings: NodeSettings,
        radios: Radios,
        shared: SharedTopics,
    ) -> None:
        self._node, self._shared = node, shared
        self.parameters, self.settings = parameters, settings
        self._id, self._radios = settings.id, radios
        self._height: float | None = None  # from its topic, which may not say it again
        self._schedule = Schedule(parameters.rate, parameters.iterations, hearing=True)
        self._overruns = 0
        self._dropped: Counter[str] = Counter()
        self._map_to_odom = MapToOdom()
        self._start_afresh()

        self._outputs = Outputs(node, settings, self._schedule)
        self._odometry_inbox = node.create_inbox(
            Odometry, "odom", qos.listening(1024), read_odometry
        )
        self._height_inbox: Inbox[Float64] = node.create_inbox(Float64, "height", qos.listening(1))
        self._prior_inbox: Inbox[PoseWithCovarianceStamped] = node.create_inbox(
            PoseWithCovarianceStamped, "initialpose", qos.lossless(1)
        )
        node.create_service(Empty, "reinitialize_global_localization", self._relocalize)
        shared.join(node, self)
        self._ticker = Ticker(node, self._schedule, self._tick, self._on_time_jump)
        self._diagnostics = Diagnostics(node, self._condition)
        node.get_logger().info(
            f"Robot {self._id!r}: {parameters.estimator} at {parameters.rate:g} Hz, "
            f"{len(radios.anchors.positions)} anchors on file"
        )

    def retune(self, parameters: Parameters, settings: NodeSettings) -> None:
        """Go on with other values of those that are CHANGEABLE."""
        if parameters.height != self.parameters.height:
            self._height = None
        self.parameters, self.settings = parameters, settings
        self._team.retune(parameters)
        self._outputs.retune(settings)

    def set_anchors(self, anchors: AnchorsFile) -> None:
        self._radios = self._radios._replace(anchors=anchors)
        self._team.set_anchors(*anchors)

    def restart(self, radios: Radios) -> None:
        """Forget the estimate and the transform."""
        self._radios, self._map_to_odom = radios, MapToOdom()
        self._start_afresh()

    def hear(
        self,
        beliefs: list[tuple[HeardBelief, int]],
        ranges: list[tuple[HeardRange, int]],
        dropped: Counter[str],
    ) -> None:
        team, map_frame = self._team, self.settings.map_frame
        receipt, radios = self._ticker.receipt(), team.members[self._id].antennas
        if dropped:
            self._dropped.update(dropped)
        for belief, arrival_ns in beliefs:
            stamp, frame, id, x, y, variance, z, iteration = belief
            if id in radios and self._outputs.broadcaster.is_echo(belief):
                continue
            if frame == map_frame or self._in_map_frame(frame, condition.BELIEF_FRAME):
                received = receipt(arrival_ns, stamp)
                team.hear_belief(id, Heard(x, y, z, variance, received), iteration)
        to_own_clock = self._ticker.time_at(0)
        for (stamp, from_id, to_id, distance, variance), arrival_ns in ranges:
            reading = Range(
                stamp + to_own_clock if stamp else math.nan, from_id, to_id, distance, variance
            )
            team.hear_range(reading, receipt(arrival_ns, stamp))

    def _start_afresh(self) -> None:
        self._team = Team(self.parameters, *self._radios.anchors, self._radios.tags)
        self._team.dropped.update(self._dropped)
        self._dropped = self._team.dropped
        self._team.join(self._id)
        if self._height is not None and self.parameters.dimensions == 2:
            self._team.set_height(self._id, self._height)
        self._odometry_frame = ""
        self._odometry_at_step: tuple[PlanarPose, float] | None = None
        self._oriented = False
        self._step: int | None = None
        self._broadcasts = 0  # in this step
        self._step_is_open = False

    def _in_map_frame(self, frame: str, complaint: str) -> bool:
        if frame.lstrip("/") in ("", self.settings.map_frame):
            return True
        self._dropped[complaint] += 1
        return False

    def _read_inputs(self) -> None:
        self._shared.deliver(self._node)
        team, receipt = self._team, self._ticker.receipt()
        for odometry, arrival_ns in self._odometry_inbox.take(self._dropped):
            stamp, self._odometry_frame, place, rotation, velocity, turn_rate, z, up = odometry
            received = receipt(arrival_ns, stamp)
            pose = PlanarPose(place, quaternion_yaw(*rotation))
            twist = Speeds(velocity.real, turn_rate, velocity.imag, up)
            team.hear_odometry(self._id, OdometryReading(received, stamp, pose, z, twist))
        for height, _ in self._height_inbox.take(self._dropped):
            team.set_height(self._id, height.data)
            if abs(height.data) < drops.MAX_COORDINATE:
                self._height = height.data
        for prior, _ in self._prior_inbox.take(self._dropped):
            if self._in_map_frame(prior.header.frame_id, condition.PRIOR_FRAME):
                team.seed(self._id, conversions.prior_of(prior))

    def _tick(self, step: int, slot: int) -> None:
        try:
            self._advance(step, slot)
        except (ArithmeticError, ValueError):  # a cold start serves a robot better than a dead node
            self._dropped[condition.ESTIMATE_LOST] += 1
            self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=30)
            self._start_afresh()
            self._outputs.send_transform(step, self._map_to_odom.correction)

    def _advance(self, step: int, slot: int) -> None:
        team, last = self._team, self.parameters.iterations - 1
        if step != self._step or slot <= last:
            self._read_inputs()
        elif self._step_is_open:  # the rest can wait, and is cheaper in one batch
            self._shared.deliver(self._node, beliefs_only=True)
        if not self._node.state.configured:
            return
        if step != self._step:
            if self._step_is_open and self._step is not None:
                self._end_step(self._step)  # the clock has passed its closing slot
            self._begin_step(step)
            self._broadcast(step, min(slot, last))
        elif slot <= last:
            team.next_round()
            self._broadcast(step, slot)
        if self._step_is_open and (
            slot > last or (slot == last and not team.awaits_beliefs(self._ticker.now()))
        ):
            self._end_step(step)

    def _begin_step(self, step: int) -> None:
        if self._step is not None:
            skipped = step > self._step + 1 or self._broadcasts < self.parameters.iterations
            self._overruns += skipped
        self._step, self._broadcasts, self._step_is_open = step, 0, True
        now = self._ticker.time_at(self._schedule.time_of(step))
        self._odometry_at_step = self._team.members[self._id].odometry_pose(now)
        self._team.begin_step(now)

    def _broadcast(self, step: int, iteration: int) -> None:
        self._broadcasts += 1
        self._outputs.send_beliefs(step, iteration, self._team.broadcasts())

    def _end_step(self, step: int) -> None:
        self._step_is_open = False
        self._team.end_step()
        estimate = self._team.estimates()
        self._outputs.send_pose(step, estimate)
        self._oriented = heading_of(estimate) is not None
        self._map_to_odom.update(estimate, self._odometry_at_step, self.parameters)
        self._outputs.send_transform(step, self._map_to_odom.correction)
        if self._ticker.simulated:
            self._diagnostics.keep_up(self._team.now)

    def _condition(self) -> condition.Condition:
        if self.parameters.rate < 1 and not self._ticker.simulated:  # keeps the inboxes short
            self._read_inputs()
        team = self._team
        running = bool(team.past) and self._node.state.configured
        return condition.Condition(
            parameters=self.parameters,
            settings=self.settings,
            state=self._node.state,
            status=(lambda: status_of(team, self._id)) if running else None,
            located=running and bool(is_located(team.past[-1].estimates, self.parameters)[0]),
            dropped=self._dropped.copy(),
            unplaced=team.unplaced,
            overruns=self._overruns,
            oriented=self._oriented,
            has_transform=self._map_to_odom.correction is not None,
            odometry_frame=self._odometry_frame if self._odometry_at_step else None,
            simulated=self._ticker.simulated,
        )

    def _relocalize(self, _request: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._node.get_logger().info("Searching anew, as asked.")
        self._read_inputs()  # or an initial pose from before would undo it
        self._team.reset()
        return response

    def _on_time_jump(self) -> None:
        self._node.get_logger().warning("Time has jumped back: starting afresh.")
        self.restart(self._radios)
