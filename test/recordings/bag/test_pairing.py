import cmath

import numpy as np
import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.recordings.bag.definitions import RANGE_TYPE
from bpmf_localization.recordings.load import load

ANCHORS = {"A0": 0j, "A1": 9 + 0j, "A2": 9 + 7j}


def drive(namespace, id, speed=0.0, turn=0.1, topic="/ranges", seconds=1):
    """The ranges and the odometry of a robot that drives a circle, turned against the map."""
    rng = np.random.default_rng(0)
    for time in np.arange(0, seconds, 0.5).tolist():
        place = speed / turn * (cmath.exp(1j * turn * time) - 1) / 1j
        heading = cmath.exp(0.5j * turn * time)
        pose = {
            "position": {"x": place.real, "y": place.imag},
            "orientation": {"z": heading.imag, "w": heading.real},
        }
        values = {"child_frame_id": "base", "pose": {"pose": pose}}
        values["twist"] = {"twist": {"linear": {"x": speed}, "angular": {"z": turn}}}
        yield 100 + time, f"/{namespace}/odom", "nav_msgs/msg/Odometry", values
        for anchor, there in ANCHORS.items():
            distance = abs(4 + 3j + place * cmath.exp(2j) - there) + rng.normal(0, 0.05)
            yield 100 + time, topic, RANGE_TYPE, {"from_id": id, "to_id": anchor, "range": distance}


def turn_rates(recording):
    odometry = recording.odometry
    return {id: round(odometry.omega[odometry.id == id][-1], 2) for id in set(odometry.id)}


@pytest.mark.parametrize("ids", [("T0", "T1"), ("T2", "T1"), ("1", "0")])
def test_odometry_goes_to_the_robot_whose_ranges_it_explains(read, ids):
    first = drive("r1", ids[0], 0.5, 0.25, seconds=30)
    recording = read([*first, *drive("r2", ids[1], 0.3, -0.15, seconds=30)], ANCHORS)
    assert turn_rates(recording) == {ids[0]: 0.25, ids[1]: -0.15}
    assert f"/r1/odom={ids[0]}, /r2/odom={ids[1]}" in recording.warnings[0]


@pytest.mark.parametrize("ids", [("T0", "T1"), ("0", "1"), ("left", "right")])
@pytest.mark.parametrize("seconds", [1, 20])
def test_without_evidence_none_is_used_and_the_option_is_named(read, ids, seconds):
    alike = [m for n, id in enumerate(ids, 1) for m in drive(f"r{n}", id, 0.4, seconds=seconds)]
    recording = read(alike, ANCHORS)
    assert turn_rates(recording) == {}
    assert "--odometry-topic /r1/odom=ID" in recording.warnings[0]


@pytest.mark.parametrize(
    ("ids", "topic", "options", "evidence"),
    [
        (("T0", "T1"), "/{}/uwb/ranges", {}, "same namespace"),
        (("T1", "T2"), "/ranges", {}, "numbers in the names"),
        (("T1", "T0"), "/ranges", {"odometry_topic": "/r1/odom=T1, r2/odom=T0"}, None),
    ],
)
def test_other_evidence(read, ids, topic, options, evidence):
    first = drive("r1", ids[0], turn=0.1, topic=topic.format("r1"))
    second = drive("r2", ids[1], turn=0.2, topic=topic.format("r2"))
    recording = read([*first, *second], ANCHORS, **options)
    assert turn_rates(recording) == {ids[0]: 0.1, ids[1]: 0.2}
    assert [evidence in text for text in recording.warnings] == [True] * bool(evidence)


@pytest.mark.parametrize("pairs", ["/r1/odom=T7", "/r3/odom=T0", "/r1/odom=T0,/r2/odom=T0", "="])
def test_wrong_pairs_are_refused_with_what_there_is(read, pairs):
    with pytest.raises(InputError, match="the robots are T0, T1, and the topics /r1/odom"):
        read([*drive("r1", "T0"), *drive("r2", "T1")], ANCHORS, odometry_topic=pairs)


def test_odometry_belongs_to_the_robot_that_carries_the_tag(write_bag, tmp_path, save):
    bag = write_bag(tmp_path / "run", [*drive("ann", "T0"), *drive("bob", "T1", turn=0.2)])
    tags = save("id,robot,x,y\nT0,ann,0.1,0\nT1,bob,0.1,0\n", "tags.csv")
    assert turn_rates(load(bag, tags_file=tags, require_anchors=False)) == {"ann": 0.1, "bob": 0.2}
