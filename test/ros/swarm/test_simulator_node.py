import math

import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.msg import GaussianBelief, RangeMeasurement
from bpmf_localization.parameters import PAPER
from bpmf_localization.ros.swarm.layout import node_parameters
from bpmf_localization.ros.swarm.simulator_node import SimulatorNode
from bpmf_localization.ros.transforms import TFMessage
from bpmf_localization.simulation.settings import WorldSettings, scenario_defaults
from bpmf_localization.simulation.world import simulate, simulate_scenario

BRISK = PAPER.updated(rate=4, iterations=2, range_sigma=0.3)


def test_the_topics_carry_the_seeded_world(ros):
    settings = WorldSettings(robots=2, odometry=True, odometry_drift=0, nlos_fraction=0.3)
    simulator = ros.add(SimulatorNode(BRISK, settings))
    ranges = ros.collect(RangeMeasurement, "/ranges")
    beliefs = ros.collect(GaussianBelief, "/beliefs")
    truth = ros.collect(PoseStamped, "/r2/ground_truth")
    odometry = ros.collect(Odometry, "/r2/odom")
    transforms = ros.collect(TFMessage, "/tf")
    simulator.start(duration=1)
    expected = simulate(BRISK, settings, 1)
    ros.wait_for(lambda: len(ranges) == len(expected.ranges.time))
    ros.wait_for(lambda: len(truth) == len(odometry) == len(transforms) == 21)

    assert [message.range for message in ranges] == expected.ranges.distance.tolist()
    assert [message.to_id for message in ranges] == expected.ranges.to_id.tolist()
    assert {b.id: (b.x, b.y, b.z) for b in beliefs if b.c_p == 0} == expected.anchors
    moved = PlanarPose.of(truth[0].pose).inverse().then(PlanarPose.of(truth[-1].pose))
    assert PlanarPose.of(odometry[-1].pose.pose) == pytest.approx(moved)
    frames = [(t.header.frame_id, t.child_frame_id) for t in transforms[-1].transforms]
    assert frames == [("r1/odom", "r1/base_link"), ("r2/odom", "r2/base_link")]


def test_the_warehouse_has_its_own_defaults_and_tells_each_robot_its_height(ros):
    heights = ros.collect(Float64, "/r2/height")
    odometry = ros.collect(Odometry, "/r2/odom")
    ros.start("swarm.simulator_node", scenario="warehouse", robots=2)
    ros.wait_for(lambda: heights and odometry)
    assert heights[0].data == simulate_scenario("warehouse", 0, robots=2).heights.z[1]


def test_a_drone_climbs_in_its_truth_its_odometry_and_the_scene(ros):
    parameters, settings = scenario_defaults("drones")
    simulator = ros.add(SimulatorNode(parameters, settings.updated(robots=1, odometry=True)))
    truth = ros.collect(PoseStamped, "/r1/ground_truth")
    odometry = ros.collect(Odometry, "/r1/odom")
    scenes = []
    simulator.observer.on_scene = scenes.append
    simulator.start(duration=3)
    ros.wait_for(lambda: len(truth) == len(odometry) == 76)

    start, end = truth[0].pose.position.z, truth[-1].pose.position.z
    assert abs(end - start) > 0.1
    assert odometry[-1].pose.pose.position.z == pytest.approx(end - start, rel=0.05)
    assert min(start, end) <= scenes[-1].truth[0, 2] <= max(start, end)
    assert scenes[-1].anchors == simulator.world.anchors


def test_robots_in_processes_of_their_own_carry_on_as_one_joins_late_and_one_leaves(ros):
    simulator = ros.add(SimulatorNode(BRISK, WorldSettings(robots=3, radius=30)))
    scenes = []
    simulator.observer.on_scene = scenes.append

    def start(id):
        return ros.start("node.localizer_node", namespace=id, **node_parameters(BRISK))

    def settle(ids):
        """Wait for four scenes in a row that show just these robots, each within a metre."""

        def is_right(scene):
            errors = [math.dist(*line) for line in scene.errors]
            return set(scene.estimates) == ids and max(errors) < 1

        scenes.clear()
        ros.wait_for(lambda: sum(map(is_right, scenes[-4:])) == 4)

    stayer, leaver = start("r1"), start("r2")
    simulator.start()
    settle({"r1", "r2"})
    joiner = start("r3")
    settle({"r1", "r2", "r3"})
    assert leaver.interrupt() == 0
    settle({"r1", "r3"})
    assert stayer.running
    assert joiner.running


def test_a_misspelt_parameter_ends_the_executable_with_one_line(ros):
    process = ros.start("swarm.simulator_node", robotz=3)
    assert process.wait() == 2
    assert process.output.endswith("unknown parameter 'robotz'; did you mean 'robots'?\n")
