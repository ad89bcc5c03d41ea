import importlib
import os
import signal
import sys
import time
from pathlib import Path

import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Range
from std_msgs.msg import Float64

from bpmf_localization.msg import RangeDifference, RangeMeasurement
from bpmf_localization.ros.adapter import driver_topics
from bpmf_localization.ros.adapter.range_adapter import RangeAdapter
from bpmf_localization.ros.parameters import as_overrides

PRESETS = yaml.safe_load((Path(__file__).parents[2] / "drivers/presets.yaml").read_text())
SHAPES = "driver_shapes"  # one package stands in for all the drivers', as each takes long to build


def adapter(ros, namespace="", name="range_adapter", **parameters):
    rename = ["--ros-args", "-r", f"__node:={name}"]
    overrides = as_overrides(**parameters)
    return ros.add(
        RangeAdapter(namespace=namespace, parameter_overrides=overrides, cli_args=rename)
    )


def fields(message):
    return message.from_id, message.to_id, message.range, message.variance


def wait_for_warning(ros, words, meanwhile=None):
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    found = ros.wait_for(
        lambda: [s for report in reports for s in report.status if words in s.message],
        meanwhile=meanwhile,
    )
    assert found[0].level == DiagnosticStatus.WARN
    return found[0]


@pytest.fixture
def shapes(message_package):
    definitions = {name.split("/")[-1]: text for name, text in PRESETS["definitions"].items()}
    message_package(SHAPES, definitions)
    return importlib.import_module(f"{SHAPES}.msg")


def test_the_tdoa_presets_publish_differences(ros, shapes, tmp_path):
    senders, expected = [], set()
    for case in PRESETS["tdoa_cases"]:
        kind, mapping = case["type"].split("/")[-1], tmp_path / f"{case['preset']}.yaml"
        message = vars(shapes)[kind](**case["message"])
        senders.append((ros.publisher(type(message), case["topic"]), message))
        expected |= set(map(tuple, case["differences"]))
        if not mapping.exists():
            mapping.write_text(f"preset: {case['preset']}\ntype: {SHAPES}/msg/{kind}\n")
            adapter(ros, name=case["preset"], mapping=str(mapping))
    heard = ros.collect(RangeDifference, "/range_differences")
    for publisher, message in senders:  # once each, since a repeat is taken for an old value
        ros.wait_for_subscribers(publisher)
        ros.wait_for(lambda: ros.node.count_publishers("/range_differences") == 2)
        publisher.publish(message)
    ros.wait_for(lambda: len(heard) == len(expected))
    assert {(m.id, m.anchor_a, m.anchor_b, m.difference) for m in heard} == expected


def test_every_preset_translates_messages_of_its_drivers_shape(ros, shapes, tmp_path):
    kinds = {"Range": Range, "Float64": Float64, **vars(shapes)}
    senders = []
    for case in PRESETS["cases"]:
        values = dict(case["message"])
        node = shapes.LinktrackNode5 if case["type"].endswith("5") else shapes.LinktrackNode2
        for name, part in (("nodes", node), ("ranges", shapes.RTLSRange)):
            if name in values:
                values[name] = [part(**element) for element in values[name]]
        kind = kinds[case["type"].split("/")[-1]]
        senders.append(
            (ros.publisher(kind, case["topic"], qos_profile_sensor_data), kind(**values))
        )
    ranges = ros.collect(RangeMeasurement, "/ranges")
    for preset, kind in {case["preset"]: case["type"] for case in PRESETS["cases"]}.items():
        mapping = preset
        if preset in ("decar", "gtec", "crazyflie"):  # these name their package
            mapping = tmp_path / f"{preset}.yaml"
            mapping.write_text(f"preset: {preset}\ntype: {SHAPES}/msg/{kind.split('/')[-1]}\n")
        adapter(ros, name=preset, mapping=str(mapping))

    expected = {tuple(row) for case in PRESETS["cases"] for row in case["ranges"]}
    ros.wait_for(
        lambda: len(set(map(fields, ranges))) >= len(expected),
        meanwhile=lambda: [publisher.publish(message) for publisher, message in senders],
    )
    assert set(map(fields, ranges)) == expected
    assert all(message.header.stamp.sec > 0 for message in ranges)


def test_as_a_process_it_finds_its_own_robots_topics_as_they_appear(ros):
    words = "adapter --mapping range --ros-args -r __ns:=/r1"
    process = ros.run(sys.executable, "-m", "bpmf_localization.cli.main", *words.split())
    ranges = ros.collect(RangeMeasurement, "/ranges")
    publishers = [ros.publisher(Range, "/r2/range/a9")]
    for count, anchor in enumerate(["a1", "a2"], 1):
        publishers.append(ros.publisher(Range, f"/r1/range/{anchor}"))
        ros.wait_for(
            lambda count=count: len(set(map(fields, ranges))) >= count,
            meanwhile=lambda: [publisher.publish(Range(range=2.5)) for publisher in publishers],
        )
    assert set(map(fields, ranges)) == {("r1", "a1", 2.5, 0), ("r1", "a2", 2.5, 0)}
    assert process.interrupt() == 0
    assert "Traceback" not in process.output


def test_a_range_on_both_directions_topics_is_published_once(ros):
    adapter(ros, mapping="tiers")
    ranges = ros.collect(RangeMeasurement, "/ranges")
    both = [ros.publisher(Range, f"/uwb/tof/{pair}/distance") for pair in ("n_1/n_2", "n_2/n_1")]
    for publisher in both:
        ros.wait_for_subscribers(publisher)
    ros.wait_for(lambda: ranges, meanwhile=lambda: both[0].publish(Range(range=1.0)))
    for publisher in both:
        publisher.publish(Range(range=2.0))
    for publisher, marker in zip(both, (3.0, 4.0), strict=True):
        publisher.publish(Range(range=marker))
    ros.wait_for(lambda: {3.0, 4.0} <= {message.range for message in ranges})
    assert [message.range for message in ranges].count(2.0) == 1


def test_a_wrong_field_is_reported_and_the_node_lives(ros, tmp_path):
    (tmp_path / "wrong.yaml").write_text("preset: float64\nrange: distance\n")
    adapter(ros, mapping=str(tmp_path / "wrong.yaml"))
    publisher = ros.publisher(Float64, "/distance/a1")
    status = wait_for_warning(
        ros, "no field 'distance', only data", meanwhile=lambda: publisher.publish(Float64())
    )
    assert int({v.key: v.value for v in status.values}[f"dropped: {driver_topics.MISMATCHED}"]) > 0


def test_a_driver_on_another_topic_is_pointed_out(ros, monkeypatch):
    monkeypatch.setattr(driver_topics, "_PATIENCE", 0.0)
    adapter(ros, namespace="r1", mapping="range")
    ros.publisher(Range, "/uwb")
    for merely_awaited in ("/sonar", "/r1/range/a1"):
        ros.collect(Range, merely_awaited)
    wait_for_warning(ros, "That type is on /uwb: set the parameter topic")


def test_a_silent_driver_is_pointed_out(ros, monkeypatch):
    monkeypatch.setattr(driver_topics, "_PATIENCE", 0.0)
    adapter(ros, mapping="range")
    ros.publisher(Range, "/range/a1")
    wait_for_warning(ros, "Nothing arrives on /range/a1")


def test_a_drivers_workspace_that_is_not_sourced_is_pointed_out(ros, shapes, monkeypatch):
    ros.publisher(shapes.BeaconDistance, "/beacon_raw_distance")
    monkeypatch.setenv("PYTHONPATH", os.environ["PYTHONPATH"].partition(os.pathsep)[2])
    process = ros.start("adapter.range_adapter", mapping="marvelmind")
    wait_for_warning(ros, "Source the driver's workspace")
    assert process.running


def test_two_adapters_on_one_driver_are_pointed_out(ros):
    ros.publisher(Range, "/n_1/n_2/distance")
    for namespace in ("r1", "r2"):
        adapter(ros, namespace=namespace, mapping="tiers")
    wait_for_warning(ros, "count twice")


def test_a_bad_mapping_ends_in_one_line(ros):
    process = ros.start("adapter.range_adapter", mapping="nooplop")
    assert process.wait() == 2
    (line,) = process.output.splitlines()
    assert "no preset 'nooplop'" in line


def test_what_waited_through_a_stall_of_the_adapter_is_not_passed_on_as_fresh(ros):
    process = ros.start("adapter.range_adapter", mapping="float64", id="r1")
    driver, ranges = (
        ros.publisher(Float64, "/distance/a1"),
        ros.collect(RangeMeasurement, "/ranges"),
    )

    def wait_for_range(distance):
        ros.wait_for(
            lambda: ranges and ranges[-1].range == distance,
            meanwhile=lambda: driver.publish(Float64(data=distance)),
        )

    wait_for_range(1.0)
    process.popen.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(process.popen.pid, os.WUNTRACED)
        end = time.monotonic() + 2
        ros.wait_for(
            lambda: time.monotonic() > end, meanwhile=lambda: driver.publish(Float64(data=2.0))
        )
    finally:
        process.popen.send_signal(signal.SIGCONT)
    wait_for_range(3.0)
    assert {message.range for message in ranges} == {1.0, 3.0}
