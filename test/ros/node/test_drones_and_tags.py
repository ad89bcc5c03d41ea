"""Three dimensions and several tags, through running nodes."""

import dataclasses
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from scipy.spatial.transform import Rotation
from std_msgs.msg import Float64

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.estimators.robust.constants import OVERBOUND
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.parameters import as_overrides

BOX = {
    f"{x}-{y}-{z}": (x, y, z)
    for x, y, z in [(0, 0, 0), (10, 0, 5), (10, 8, 0), (0, 8, 5), (5, 0, 0), (5, 8, 5)]
}
TAGS = {"front": (0.5, 0.0, 0.3), "rear": (-0.5, 0.0, 0.3)}


def place_of(message):
    position = message.pose.pose.position
    return np.array([position.x, position.y, position.z])


def covariance_of(message):
    return message.pose.covariance.reshape(6, 6)[:3, :3]


def true_place(hall):
    return np.array([hall.truth.position.real, hall.truth.position.imag, hall.height])


def tag_places(hall):
    flat = {id: hall.truth.then(PlanarPose(complex(x, y), 0)) for id, (x, y, _) in TAGS.items()}
    return {id: (at.position.real, at.position.imag, TAGS[id][2]) for id, at in flat.items()}


@pytest.fixture
def tags_file(save):
    rows = [f"{id},r1,{x},{y},{z}\n" for id, (x, y, z) in TAGS.items()]
    return str(save("id,robot,x,y,z\n" + "".join(rows), "tags.csv"))


def test_a_drone_publishes_its_height_and_its_belief_covers_it(hall):
    hall.height = 2.0
    hall.start(BOX, dimensions=3).run(25)
    pose, belief = hall.poses[-1], hall.beliefs[-1]
    covariance = covariance_of(pose)
    assert place_of(pose) == pytest.approx(true_place(hall), abs=0.15)
    assert (covariance == covariance.T).all()
    assert 0 < np.linalg.eigvalsh(covariance).min() <= covariance[2, 2] < 0.2
    assert belief.z == pytest.approx(2.0, abs=0.15)
    assert OVERBOUND * belief.c_p >= 0.9 * covariance[2, 2]
    uncertainty = float(hall.report()[1]["height uncertainty (m)"])
    assert uncertainty == pytest.approx(covariance[2, 2] ** 0.5, abs=0.001)


def test_the_height_topic_settles_the_image_above_the_anchors_and_is_only_a_measurement(hall):
    hall.height = 1.0
    ceiling = {f"{x}-{y}": (x, y, 3) for x in (0, 10) for y in (0, 8)}
    hall.start(ceiling, dimensions=3).run(15)
    for image in (1.0, 5.0):
        pose = hall.poses[-1]
        assert (place_of(pose)[2] - image) ** 2 < 3.84 * covariance_of(pose)[2, 2]

    heights = hall.ros.publisher(Float64, "/r1/height")
    hall.ros.wait_for_subscribers(heights)
    hall.run(15, lambda: (heights.publish(Float64(data=1.0)), hall.range_anchors()))
    measured = covariance_of(hall.poses[-1])[2, 2]
    assert place_of(hall.poses[-1]) == pytest.approx(true_place(hall), abs=0.15)
    assert 0 < measured < 0.05
    hall.run(25)
    assert covariance_of(hall.poses[-1])[2, 2] > 1.5 * measured


def test_a_drones_tf_corrects_the_place_and_the_yaw_and_leaves_the_tilt(hall):
    hall.height, hall.tilt = 1.0, (0.3, -0.2)
    hall.start(BOX, dimensions=3).run(60, lambda: hall.drive(climb_rate=0.1))
    hall.anchors = {}  # so that only the odometry tells of this climb
    hall.run(10, lambda: hall.drive(climb_rate=0.5))
    assert place_of(hall.poses[-1]) == pytest.approx(true_place(hall), abs=0.25)

    hall.map_to_odom()
    transform = hall.transforms[-1].transforms[0].transform
    q, t, driven = transform.rotation, transform.translation, hall.odometry.position
    turn = Rotation.from_quat([q.x, q.y, q.z, q.w])
    placed = turn.apply([driven.real, driven.imag, hall.odometry_z]) + np.array([t.x, t.y, t.z])
    assert placed == pytest.approx(place_of(hall.poses[-1]))
    assert (turn * hall.odometry_rotation).as_euler("ZYX") == pytest.approx(
        [hall.pose.yaw, *hall.tilt]
    )


def test_two_tags_give_a_heading_and_tf_while_standing_still(hall, tags_file):
    def range_from_both_tags():
        for tag, place in tag_places(hall).items():
            for anchor, there in hall.anchors.items():
                hall.send_range(anchor, hall.noisy(math.dist(place, there)), source=tag)

    hall.range_anchors = range_from_both_tags
    hall.start(tags_file=tags_file).run(25, hall.park)
    placed = hall.map_to_odom().then(hall.odometry)
    assert placed.position == pytest.approx(hall.truth.position, abs=0.1)
    assert placed.yaw == pytest.approx(hall.truth.yaw, abs=0.1)
    assert hall.report()[0].message == "Located"
    for tag, place in tag_places(hall).items():
        belief = [belief for belief in hall.beliefs if belief.id == tag][-1]
        assert (belief.x, belief.y, belief.z) == pytest.approx(place, abs=0.1)


def test_a_drone_a_robot_with_two_tags_and_a_planar_bpmf_node_in_one_swarm(hall, tags_file):
    """The planar node has one anchor in reach: it takes the drone and the tags to place it."""
    ros, places = hall.ros, {"planar": (7.5, 2.0, 0.0)}
    hall.schedule = dataclasses.replace(hall.schedule, iterations=1)
    hall.start(BOX, tags_file=tags_file)
    shared = {"anchors_file": hall.write_anchors(BOX), "tags_file": tags_file, "use_sim_time": True}
    poses = {}
    for id, own in {"drone": {"dimensions": 3}, "planar": {"estimator": "bpmf"}}.items():
        node = LocalizerNode(namespace=id, parameter_overrides=as_overrides(**shared, **own))
        hall.nodes.append(ros.add(node))
        poses[id] = ros.collect(PoseWithCovarianceStamped, f"/{id}/pose")
    ros.wait_for_subscribers(ros.clock, 3)
    links = [(radio, anchor) for radio in ("drone", *TAGS) for anchor in BOX]
    links += [(radio, tag) for radio in ("drone", "planar") for tag in TAGS]
    # An anchor off the line through the others, since the paper's method can keep a mirror image.
    links += [("planar", "drone"), ("planar", "10-0-5")]

    def fly_and_range():
        angle = hall.step_number / 20
        places["drone"] = 7 + math.cos(angle), 5.5 + math.sin(angle), 3 + math.sin(angle) / 2
        where = BOX | tag_places(hall) | places
        for near, far in links:
            hall.send_range(far, hall.noisy(math.dist(where[near], where[far])), source=near)

    hall.range_anchors = fly_and_range
    hall.run(50, hall.park)
    ros.wait_for(lambda: all(p[-1].header == hall.poses[-1].header for p in poses.values()))
    for id, place in places.items():
        assert place_of(poses[id][-1]) == pytest.approx(place, abs=0.2)
    assert hall.map_to_odom().then(hall.odometry) == pytest.approx(hall.truth, abs=0.1)
    assert {belief.id for belief in hall.beliefs} == {"drone", "planar", *TAGS}
