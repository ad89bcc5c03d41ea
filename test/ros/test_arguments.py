import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from rclpy.node import Node

from bpmf_localization.errors import InputError
from bpmf_localization.ros.arguments import for_rcl
from bpmf_localization.ros.parameters import given_parameters
from bpmf_localization.ros.runtime import ros_runtime


def as_rcl_reads(*arguments):
    with ros_runtime(["--ros-args", *arguments]) as runtime:
        return given_parameters(runtime.add(Node("reader")))


@pytest.mark.parametrize("id", ["010", "0x1A", "1E05", "7", "no", "tag-1"])
def test_ids_stay_text_and_lists_may_mix_integers_and_floats(ros_domain, id):
    values = as_rcl_reads("-p", f"id:={id}", "-p", "reader:area:=[-2, -0.4, 12, 1e1]")
    assert (values["id"], list(values["area"])) == (id, [-2, -0.4, 12, 10])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_parameter_file_as_an_editor_saves_it(ros_domain, tmp_path, encoding):
    text = "/**:  # Größe\r\n  ros__parameters:\r\n    id: 010\r\n    v:\r\n    - 1\r\n    - .5\r\n"
    file = tmp_path / "robot.yaml"
    file.write_bytes(text.encode(encoding))
    values = as_rcl_reads("--params-file", str(file))
    assert (values["id"], list(values["v"])) == ("010", [1, 0.5])


def test_a_list_as_ros2_launch_writes_it(ros_domain, tmp_path):
    file = tmp_path / "launch_params"
    file.write_text(yaml.dump({"/**": {"ros__parameters": {"area": (0.0, 0.0, 20.0, 12.0)}}}))
    assert "!!python/tuple" in file.read_text()
    assert list(as_rcl_reads("--params-file", str(file))["area"]) == [0, 0, 20, 12]


def test_broken_yaml_is_refused_with_its_line(tmp_path):
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters:\n\trate: 5\n")
    with pytest.raises(InputError, match=r"robot\.yaml, line 3"):
        for_rcl(["--params-file", str(tmp_path / "robot.yaml")], tmp_path)


@given(st.text("[]{}:,-#&*'\" \n1a"))
def test_any_other_value_is_passed_on_unchanged(value):
    assert for_rcl(["-p", f"name:={value}"], None) == ["-p", f"name:={value}"]
