import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.cli.main import COMMANDS, main
from bpmf_localization.errors import InputError
from bpmf_localization.files.parameter_file import read_parameter_file
from bpmf_localization.parameters import Parameters


def test_an_integer_is_accepted_for_a_float():
    parameters = Parameters(rate=5, area=[0, 0, 4, 4])
    assert (repr(parameters.rate), repr(parameters.area)) == ("5.0", "(0.0, 0.0, 4.0, 4.0)")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"rate": 0}, "rate must lie between"),
        ({"rate": "fast"}, "rate must be a number"),
        ({"iterations": 2.5}, "whole number"),
        ({"estimator": "ekf"}, "one of bpmf"),
        ({"area": [0, 0, 1]}, "x_min, y_min, x_max, y_max"),
        ({"area": [4, 0, 1, 1]}, "x_min < x_max"),
        ({"range_sgima": 1}, "did you mean 'range_sigma'"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(values, words):
    with pytest.raises(InputError, match=words):
        Parameters().updated(**values)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text()


@given(st.sampled_from(list(Parameters().as_dict())), scalars | st.lists(scalars))
def test_any_value_is_refused_in_one_line_or_survives_a_round_trip(name, value):
    try:
        parameters = Parameters().updated(**{name: value})
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert Parameters(**parameters.as_dict()) == parameters


@pytest.mark.parametrize("text", ["rate: 2\n", "/**:\n  ros__parameters:\n    rate: 2\n"])
def test_plain_and_ros_parameter_files_read_alike(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    assert read_parameter_file(tmp_path / "p.yaml") == {"rate": 2}


def test_an_unknown_command_gets_one_line_and_status_2(capsys):
    assert main(["localise"]) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_help_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "bpmf_localization.cli.main", command, "-h"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert f"bpmf {command}" in done.stdout
    assert not imported & {"scipy", "matplotlib", "rclpy", "rosbags"}
