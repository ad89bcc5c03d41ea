"""One robot's steps, from its inputs through the protocol to its outputs."""

import math
import traceback
from collections import Counter

from std_srvs.srv import Empty

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.diagnosis.initial_pose import InitialHeading
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.factory import create_team
from bpmf_localization.protocol.frame_change import replace_anchors
from bpmf_localization.protocol.poses import heading_of
from bpmf_localization.protocol.status import status_of
from bpmf_localization.recordings.anchors import AnchorsFile
from bpmf_localization.recordings.radios import Radios
from bpmf_localization.ros.node import condition
from bpmf_localization.ros.node.diagnostics import Diagnostics
from bpmf_localization.ros.node.inputs import RobotInputs
from bpmf_localization.ros.node.lifecycle import ManagedNode
from bpmf_localization.ros.node.map_to_odom import MapToOdom, Obstacle, pose_in_odom
from bpmf_localization.ros.node.outputs import Outputs
from bpmf_localization.ros.node.present_pose import PresentPose
from bpmf_localization.ros.node.readiness import is_ready
from bpmf_localization.ros.node.settings import NodeSettings
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.ticker import Schedule, Ticker

_STANDING = 0.1  # m of odometry, within which a robot has learnt no heading from it
_REMOUNTED = 0.1  # rad by which an IMU's mounting must turn to invalidate the heading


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
        self._node, self._id, self._radios = node, settings.id, radios
        self.parameters, self.settings = parameters, settings
        self._schedule = Schedule(parameters.rate, parameters.iterations, hearing=True)
        self._overruns = 0
        self._dropped: Counter[str] = Counter()
        self._map_to_odom = MapToOdom()

        self._outputs = Outputs(node, settings, self._schedule, parameters.shares_measurements)
        self._ticker = Ticker(node, self._schedule, self._tick, self._on_time_jump)
        self._inputs = RobotInputs(node, settings, shared, self._ticker, self._outputs)
        self._present = PresentPose(node, settings.map_frame)
        self._start_afresh()
        if parameters.output_rate:
            self._output_ticker = Ticker(
                node, Schedule(parameters.output_rate, 1), self._tick_output
            )
        node.create_service(Empty, "reinitialize_global_localization", self._relocalize)
        self._diagnostics = Diagnostics(node, self._examine)
        sharing = " with shared measurements" if parameters.shares_measurements else ""
        anchors, reference = len(radios.anchors.positions), parameters.reference
        node.get_logger().info(
            f"Robot {self._id!r}: {parameters.estimator}{sharing} at {parameters.rate:g} Hz, "
            + (f"reference {reference!r}" if reference else f"{anchors} anchors on file")
        )

    def retune(self, parameters: Parameters, settings: NodeSettings) -> None:
        """Go on with other values of those that are CHANGEABLE."""
        if parameters.height != self.parameters.height:
            self._inputs.height = None
        self.parameters, self.settings = parameters, settings
        self._team.retune(parameters)
        self._outputs.retune(settings)

    def set_anchors(self, anchors: AnchorsFile) -> None:
        """From the next step on."""
        self._radios, self._has_new_anchors = self._radios._replace(anchors=anchors), True

    def restart(self, radios: Radios) -> None:
        """Forget the estimate and the transform."""
        self._radios, self._map_to_odom = radios, MapToOdom()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._team = create_team(self.parameters, *self._radios.anchors, self._radios.tags)
        self._team.dropped.update(self._dropped)
        self._dropped = self._team.dropped
        self._team.join(self._id)
        self._member = self._team.members[self._id]
        self._inputs.feed(self._team)
        self._in_odom: tuple[PlanarPose, float] | Obstacle = Obstacle.NO_ODOMETRY  # at the step
        self._initial_heading: InitialHeading | None = None
        self._located = self._oriented = self._has_new_anchors = False
        self._present.fall_silent()
        self._imu_mounting = self._inputs.imu_mounting
        self._step: int | None = None
        self._broadcasts = 0  # in this step
        self._step_is_open = False

    def _read_inputs(self) -> None:
        odometry, driven = self._inputs.odometry, self._member.odometer.total
        before = odometry.base
        prior = self._inputs.read()
        has_new_axes = before and odometry.base not in (before, odometry.topic_child)
        if has_new_axes and abs(driven.displacement) > _STANDING:
            self._search_anew(f"TF now has the base frame {odometry.base!r}")
        elif self._imu_has_turned() and self._oriented:
            self._search_anew("TF now has another mounting of the IMU")
        elif prior:
            self._initial_heading = InitialHeading(prior, driven)

    def _imu_has_turned(self) -> bool:
        before, self._imu_mounting = self._imu_mounting, self._inputs.imu_mounting
        if before == self._imu_mounting:
            return False
        return abs(before.inverse().then(self._imu_mounting).planar.yaw) > _REMOUNTED

    def _tick(self, step: int, slot: int) -> None:
        try:
            self._advance(step, slot)
        except (ArithmeticError, ValueError):
            self._recover()
            self._outputs.send_transform(step, self._map_to_odom.correction)

    def _tick_output(self, _step: int, _slot: int) -> None:
        try:
            self._send_present()
        except (ArithmeticError, ValueError):
            self._recover()

    def _recover(self) -> None:
        """From a numerical failure. A cold start serves a robot better than a dead node."""
        self._dropped[condition.ESTIMATE_LOST] += 1
        self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=30)
        self._start_afresh()

    def _send_present(self) -> None:
        if self._present.is_due and self._is_current():
            self._inputs.read_motion()
            nanoseconds = self._node.get_clock().now().nanoseconds
            self._present.send(nanoseconds, max(self._ticker.time_at(nanoseconds), self._team.now))

    def _base_frame(self) -> str:
        return self._inputs.odometry.base or f"{self._node.get_namespace()}/base_link".lstrip("/")

    def _advance(self, step: int, slot: int) -> None:
        team, last = self._team, self.parameters.iterations - 1
        if step != self._step or slot <= last:
            self._read_inputs()
        elif self._step_is_open:  # the rest can wait, and is cheaper in one batch
            self._inputs.read_broadcasts()
        if not self._node.state.configured:
            return
        if step != self._step:
            if self._step_is_open and self._step is not None:
                self._end_step(self._step)  # the clock has passed its closing slot
            if self._inputs.receipts.is_recovering:
                self._skip_step(step)
                return
            self._begin_step(step)
            self._broadcast(step, min(slot, last))
        elif slot <= last and self._step_is_open:
            team.next_round()
            self._broadcast(step, slot)
        if self._step_is_open and (
            slot > last or (slot == last and not team.awaits_beliefs(self._ticker.now()))
        ):
            self._end_step(step)

    def _skip_step(self, step: int) -> None:
        """Wait for fresh odometry, whose pose then bridges the stall and keeps the heading."""
        self._step, self._broadcasts = step, 0
        self._outputs.send_transform(step, self._map_to_odom.correction)

    def _begin_step(self, step: int) -> None:
        if self._step is not None:
            skipped = step > self._step + 1 or self._broadcasts < self.parameters.iterations
            self._overruns += skipped
        self._step, self._broadcasts, self._step_is_open = step, 0, True
        if self._has_new_anchors and replace_anchors(self._team, *self._radios.anchors):
            self._node.get_logger().info("The new anchors are in another frame than the old.")
            self._map_to_odom, self._initial_heading = MapToOdom(), None
            self._present.fall_silent()
        self._has_new_anchors = False
        now = self._ticker.time_at(self._schedule.time_of(step))
        odometry, map_frame = self._inputs.odometry, self.settings.map_frame
        self._in_odom = pose_in_odom(odometry, self._member, now, map_frame)
        self._team.begin_step(now)
        if self._is_current():
            self._outputs.send_measurements(step, self._team.measurements)

    def _broadcast(self, step: int, iteration: int) -> None:
        self._broadcasts += 1
        if self._is_current():
            self._outputs.send_beliefs(step, iteration, self._team.broadcasts())

    def _end_step(self, step: int) -> None:
        team, self._step_is_open = self._team, False
        team.end_step()
        estimate = team.estimates()
        if self._is_current():
            if self._outputs.wants_neighbours and (sightings := team.sightings()):
                self._outputs.send_neighbours(step, self._base_frame(), sightings)
            self._outputs.send_pose(step, estimate)
        self._located = bool(is_located(estimate, self.parameters)[0])
        self._oriented = heading_of(estimate) is not None
        if self._located:
            self._present.follow(team, self._base_frame())
        else:
            self._present.fall_silent()
        if not self.parameters.output_rate:
            self._send_present()
        self._map_to_odom.update(estimate, self._in_odom, self.parameters)
        self._outputs.send_transform(step, self._map_to_odom.correction)
        if self._initial_heading:
            self._initial_heading.update(team.now, estimate, self._member.odometer.total)
        self._outputs.send_ready(is_ready(self._condition()))
        if self._ticker.simulated:
            self._diagnostics.keep_up(team.now)

    def _is_current(self) -> bool:
        """False for a step that a stall has interrupted."""
        return self._ticker.now() - self._team.now < 2 / self.parameters.rate + drops.MAX_LATENCY

    def _examine(self) -> condition.Condition:
        """Once a report, and so also while no steps are taken."""
        if self.parameters.rate < 1 and not self._ticker.simulated:  # keeps the inboxes short
            self._read_inputs()
        self._inputs.look()
        found = self._condition()
        self._outputs.send_ready(is_ready(found))
        return found

    def _condition(self) -> condition.Condition:
        team, member, initial = self._team, self._member, self._initial_heading
        running = bool(team.past) and self._node.state.configured
        return condition.Condition(
            parameters=self.parameters,
            settings=self.settings,
            state=self._node.state,
            status=(lambda: status_of(team, self._id)) if running else None,
            located=running and self._located and self._is_current(),
            dropped=self._dropped.copy(),
            unplaced=team.unplaced,
            overruns=self._overruns,
            oriented=self._oriented,
            has_transform=self._map_to_odom.correction is not None,
            odometry=self._inputs.odometry,
            odometry_arrives=running and not member.odometer.pace.is_silent(team.now),
            odometry_age=member.tracker.age,
            has_odometry=member.odometer.pace.heard_at > -math.inf,
            obstacle=self._in_odom if isinstance(self._in_odom, Obstacle) else None,
            rival=self._inputs.rival,
            tags=member.antennas.values(),
            initial_pose=list(initial.check(team.now)) if initial else [],
            simulated=self._ticker.simulated,
            clock_stopped_for=self._ticker.stopped_for(),
        )

    def _search_anew(self, reason: str) -> None:
        self._node.get_logger().info(f"Searching anew: {reason}.")
        self._team.reset()
        self._present.fall_silent()
        self._initial_heading = None

    def _relocalize(self, _request: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._read_inputs()  # or an initial pose from before would undo it
        self._search_anew("the service was called")
        return response

    def _on_time_jump(self) -> None:
        self._node.get_logger().warning("Time has jumped back: starting afresh.")
        self.restart(self._radios)
