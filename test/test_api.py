import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main

ROOT = Path(__file__).parents[1]


def run_python(code, folder):
    prelude = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + code], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A working folder with the recording that the manual's example starts from."""
    folder = tmp_path_factory.mktemp("notebook")
    assert main(["simulate", "--duration", "20", "--out", str(folder / "sim")]) == 0
    return folder


def test_the_examples_in_the_manual_run_without_ros(folder):
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    example = "".join(re.findall(r"```python\n(.*?)```", manual, re.S))
    checks = """
assert pose.located and abs(pose.x - 2) + abs(pose.y - 2) < 0.15
assert score.median < 2 and track.position.shape == (21, 2) and report.is_file()
assert abs(bpmf.evaluate(recording, report.with_name("estimates.csv")).median - score.median) < 1e-5
"""
    assert "median error" in run_python(f"sys.modules['rclpy'] = None\n{example}{checks}", folder)


def test_importing_the_package_or_asking_for_help_loads_nothing_heavy(tmp_path):
    code = """
import bpmf_localization.cli.evaluate, bpmf_localization.cli.localize
print(sorted(sys.modules.keys() & {"numpy", "matplotlib", "rclpy", "scipy"}))
"""
    assert run_python(code, tmp_path) == "[]\n"


def test_a_misspelt_keyword_is_refused_with_the_nearest_name(folder):
    with pytest.raises(bpmf.InputError, match="did you mean 'range_unit'"):
        bpmf.load(folder / "sim", range_units="mm")
    with pytest.raises(bpmf.InputError, match="did you mean 'range_sigma'"):
        bpmf.localize(bpmf.load(folder / "sim"), rangesigma=1)


def test_only_the_public_names_are_offered():
    assert all(callable(getattr(bpmf, name)) for name in bpmf.__all__)
    assert not hasattr(bpmf, "Parameters")


def test_an_argument_of_the_wrong_type_raises_input_error(folder):
    recording = bpmf.load(folder / "sim")
    run = bpmf.localize(recording, rate=0.1)
    calls = [
        bpmf.load,
        lambda wrong: bpmf.load(folder / "sim", wrong),
        lambda wrong: bpmf.load(folder / "sim", tags_file=wrong),
        bpmf.localize,
        lambda wrong: bpmf.localize(recording, estimator=wrong),
        lambda wrong: bpmf.evaluate(wrong, run),
        lambda wrong: bpmf.evaluate(recording, wrong),
        lambda wrong: bpmf.save(wrong, run, folder / "out"),
        lambda wrong: bpmf.save(recording, wrong, folder / "out"),
        lambda wrong: bpmf.save(recording, run, wrong),
    ]
    for call in calls:
        for wrong in (["a"], {"a": 1}, 2.5, np.zeros((3, 3)), "a\0b"):
            with pytest.raises(bpmf.InputError, match=r"\A.* must be .*\Z"):
                call(wrong)


def test_localizer_needs_neither_ros_nor_the_offline_tools_libraries(tmp_path):
    code = """
from bpmf_localization import Localizer
Localizer("r1", {"A": (0, 0)}).pose(0)
print(sorted(sys.modules.keys() & {"jinja2", "matplotlib", "rclpy", "rosbags", "serial", "tqdm"}))
"""
    assert run_python(code, tmp_path) == "[]\n"
