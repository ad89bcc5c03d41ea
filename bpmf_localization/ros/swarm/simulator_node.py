"""`simulator_node`: the simulated world on the clock, as topics and markers."""

import dataclasses
import math
import statistics
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import Header

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.msg import GaussianBelief
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import stamp_from_nanoseconds
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC
from bpmf_localization.ros.parameters import declare_settings, given_parameters, refuse_undeclared
from bpmf_localization.ros.runtime import run_nodes
from bpmf_localization.ros.swarm.markers import MAP_FRAME
from bpmf_localization.ros.swarm.observer import Observer
from bpmf_localization.ros.swarm.sensors import DrivenPose, Sensors, pose_of
from bpmf_localization.ros.swarm.stages import stage_of_world
from bpmf_localization.ros.ticker import Schedule
from bpmf_localization.simulation.bound import Bound
from bpmf_localization.simulation.scenario import TICKS_PER_STEP
from bpmf_localization.simulation.scene import Building, Scene
from bpmf_localization.simulation.settings import WORLD_PARAMETERS, WorldSettings, scenario_defaults
from bpmf_localization.simulation.wheels import Poses
from bpmf_localization.simulation.world import Tick, World

_SHOWN_STEPS = 4  # the estimate of a robot that has been silent for longer leaves the picture
_SCORE_PERIOD = 5.0  # s
_SHOWN_AT_TICK = 3  # by then, the poses of the step before have arrived


class SimulatorNode(Node):
    """It stands still until `start`. ROS parameters override the arguments, which default to
    those of the scenario."""

    def __init__(self, parameters: Parameters | None = None, settings: WorldSettings | None = None):
        super().__init__("simulator_node")
        defaults = scenario_defaults(given_parameters(self).get("scenario"))
        parameters = parameters or defaults.parameters
        robots_only = parameters.as_dict().keys() - WORLD_PARAMETERS
        self.world = World(
            declare_settings(self, parameters, without=robots_only),
            declare_settings(self, settings or defaults.world),
        )
        refuse_undeclared(self, also_known=robots_only)
        self.on_tick: Callable[[Tick], None] = lambda tick: None
        self.origin_ns = 0  # the clock at the world's time 0
        # Ranges go out this long before the robots' steps, which then find them fresh.
        self.lead = self.world.tick_period / 2

        ids = self.world.robot_ids
        namespaces = {id: id for id in ids}
        given, shown = parameters.as_dict() | given_parameters(self), ("estimator", "reference")
        robots = Parameters(range_sigma=self.world.parameters.range_sigma)
        robots = robots.updated(**{name: str(given[name]) for name in shown})
        self._reference = robots.reference if robots.reference in ids else ""
        stage, self._bound = stage_of_world(self.world), Bound.of(self.world)
        self.observer = Observer(self, namespaces, stage, robots, self.world.range_noise)
        self.sensors = Sensors(
            self,
            namespaces,
            with_odometry=ids if self.world.settings.odometry else (),
            with_height=ids if self.world.scenario.known_heights else (),
            with_imu=ids if self.world.settings.imu else (),
        )
        anchors = qos.publishing(len(self.world.anchors) or 1)
        self._beliefs = self.create_publisher(GaussianBelief, BELIEFS_TOPIC, anchors)
        self._truth = [
            self.create_publisher(PoseStamped, f"/{id}/ground_truth", qos.publishing())
            for id in ids
        ]

        self._period_ns = Schedule(self.world.parameters.rate, 1).period_ns
        self._ticks: Iterator[Tick] = iter(())
        self._next: Tick | None = None
        self._recent_steps: deque[Tick] = deque(maxlen=_SHOWN_STEPS)
        self._dead_reckoning = Poses(np.zeros((len(ids), 2)), *np.zeros((2, len(ids))))
        self._published = 0

    def start(self, duration: float = math.inf) -> None:
        self._ticks = self.world.ticks_until(duration)
        self._next = next(self._ticks)
        self.create_timer(self.world.tick_period / 10, self._on_timer)

    def log_score(self) -> None:
        if (scoreboard := self.observer.scoreboard).has_scenes:
            self.get_logger().info(". ".join(scoreboard.figures()) + ".")

    def stop(self) -> None:
        self._next = None

    @property
    def finished(self) -> bool:
        return self._next is None

    def clock_at(self, tick: Tick) -> int:
        return self.origin_ns + round(tick.time * self.world.parameters.rate * self._period_ns)

    def _on_timer(self) -> None:
        now = self.get_clock().now().nanoseconds
        if not self.origin_ns:
            lead = round(self.lead * 1e9)
            self.origin_ns = ((now + lead) // self._period_ns + 1) * self._period_ns - lead
        if self._next and self.clock_at(self._next) <= now:  # one at a time, if it fell behind
            self._publish(self._next)
            self._next = next(self._ticks, None)
            self._published += 1
            if self._published % TICKS_PER_STEP == _SHOWN_AT_TICK and self.observer.wants_scene:
                self._show(now)

    def _publish(self, tick: Tick) -> None:
        stamp, ids = stamp_from_nanoseconds(self.clock_at(tick)), self.world.ids
        header = Header(stamp=stamp, frame_id=MAP_FRAME)
        if measured := tick.measurements:
            for id, (x, y, z) in self.world.anchors.items():
                self._beliefs.publish(GaussianBelief(header=header, id=id, x=x, y=y, c_p=0.0, z=z))
            for id, z in zip(self.world.robot_ids, tick.truth.height.tolist(), strict=True):
                self.sensors.publish_height(id, z)
            ends = ids[measured.sources], ids[measured.targets]
            for from_id, to_id, distance in zip(*ends, measured.ranges.tolist(), strict=True):
                self.sensors.publish_range(stamp, from_id, to_id, distance)
            self._recent_steps.append(tick)
        if tick.differences:
            *radios, values = tick.differences
            for row in zip(*ids[np.array(radios, int)], values.tolist(), strict=True):
                self.sensors.publish_difference(stamp, *row)
        if tick.imu is not None:
            for id, reading in zip(self.world.robot_ids, tick.imu.tolist(), strict=True):
                self.sensors.publish_imu(stamp, id, reading)
        self._publish_odometry(stamp, tick)
        truth = zip(self._truth, _each(tick.truth), tick.truth.height.tolist(), strict=True)
        for publisher, pose, z in truth:
            if publisher.get_subscription_count():
                publisher.publish(PoseStamped(header=header, pose=pose_of(pose, z)))
        if self._bound:
            self._bound.add(tick)
        self.on_tick(tick)

    def _publish_odometry(self, stamp: Time, tick: Tick) -> None:
        if speeds := tick.odometry:
            poses, ids = self._dead_reckoning, self.world.robot_ids
            numbers = (c.tolist() for c in (speeds.v, speeds.omega, poses.height, speeds.climb))
            self.sensors.publish_odometry(stamp, map(DrivenPose, ids, _each(poses), *numbers))
            self._dead_reckoning = poses.driven(speeds, self.world.tick_period)

    def _show(self, now: int) -> None:
        """Draw each robot where it was at its latest pose's stamp, so that errors are true."""
        steps, ids = list(self._recent_steps), self.world.robot_ids
        times, latest = [self.clock_at(tick) for tick in steps], self.observer.latest
        stamps = [latest[id].stamp_ns if id in latest else 0 for id in ids]
        if seen := self.observer.neighbours.get(self._reference):
            stamps = [stamp if stamp < times[0] else seen.stamp_ns for stamp in stamps]
        # A robot with no recent pose gets -1: where it is now.
        shown = (np.searchsorted(times, stamps, "right") - 1).tolist()
        poses = [tick.truth_after(self.lead) for tick in steps]
        xyz = [np.column_stack([each.position, each.height]).tolist() for each in poses]
        truth = {ids[robot]: xyz[step][robot] for robot, step in enumerate(shown)}
        usual = steps[statistics.mode(shown)]
        measured = usual.measurements
        assert measured
        pairs = self.world.carriers[np.column_stack([measured.sources, measured.targets])]
        links, blocked = pairs.tolist(), pairs[measured.blocked].tolist()
        if ring := usual.differences:
            links += self.world.carriers[np.column_stack([ring.tags, ring.anchors_b])].tolist()
        estimates = self.observer.ellipses(since_ns=times[0])
        anchors, arena = self.world.anchors, self.world.arena
        if self._reference:  # the team's own frame drifts, so it is shown as that robot sees it
            robot, (x, y, z) = ids.index(self._reference), truth.pop(self._reference)
            viewpoint = _each(poses[shown[robot]])[robot]
            estimates = seen.ellipses(viewpoint, z) if seen and shown[robot] >= 0 else {}
            anchors = {self._reference: Anchor(x, y, z)}
        building = Building.of(arena.outline, arena.walls)
        scene = Scene.compose(now / 1e9, anchors, truth, estimates, links, blocked, building)
        best = self._bound.errors() if self._bound else None
        scene = dataclasses.replace(scene, is_relative=bool(self._reference), best_errors=best)
        self.observer.show(scene, silent=shown.count(-1))


def _each(poses: Poses) -> list[PlanarPose]:
    places = (poses.position @ (1, 1j)).tolist()
    return list(map(PlanarPose, places, poses.heading.tolist()))


def main() -> int:
    def create() -> list[Node]:
        simulator = SimulatorNode()
        simulator.start()
        simulator.create_timer(_SCORE_PERIOD, simulator.log_score)
        return [simulator]

    return run_nodes(create)
