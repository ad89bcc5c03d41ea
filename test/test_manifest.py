"""What rosdep installs from package.xml must be enough to run the package and its tests."""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bpmf_localization import __version__

ROOT = Path(__file__).resolve().parents[1]

# The rosdep key that brings a module, where it is neither its name nor python3-NAME.
KEYS = {
    "PIL": "python3-pil",
    "backports": "python3-rosbags-pip",
    "lz4": "python3-rosbags-pip",
    "markupsafe": "python3-jinja2",
    "rosbags": "python3-rosbags-pip",
    "rosidl_generator_py": "rosidl_default_runtime",
    "rosidl_parser": "rosidl_default_runtime",
    "tf2_ros": "tf2_ros_py",
}
OPTIONAL = {"compression", "evo"}  # of Python 3.14; for tests that skip without it


def imported_by(folder):
    generated = {"msg", "_fallback"}
    for file in (ROOT / folder).rglob("*.py"):
        if not generated.intersection(file.relative_to(ROOT).parts):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("folder", "tags"),
    [("bpmf_localization", ()), ("launch", ()), ("test", ("test_depend",))],
    ids=["package", "launch", "test"],
)
def test_every_import_is_declared_even_for_a_headless_robot(folder, tags):
    declared = {
        entry.text
        for entry in ElementTree.parse(ROOT / "package.xml").getroot()
        if entry.tag in ("depend", "exec_depend", *tags) and "condition" not in entry.attrib
    }
    own = {
        path.stem
        for name in ("benchmarks", "test", "test/support", "tools")
        for path in ROOT.glob(f"{name}/*")
    }
    modules = set(imported_by(folder)) - {"bpmf_localization", *own, *OPTIONAL}
    missing = {
        module
        for module in modules - sys.stdlib_module_names
        if not declared & {module, f"python3-{module}", KEYS.get(module)}
    }
    assert not missing
    assert "rviz2" not in declared


def test_colcon_and_pip_install_the_same_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__
