"""The imports follow docs/architecture.md, whose table is read here."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "bpmf_localization"
GENERATED = {"msg", "_fallback"}
ROS = re.compile(r"rclpy|rcl_interfaces|rosidl_\w+|launch(_ros)?|tf2_\w+|\w+_(msgs|srvs)")


def documented_order():
    """The modules and folders in the table of the layout, from the lowest up."""
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = text.split("## Layout")[1].split("\n## ")[0]
    return re.findall(r"^\| `(\w+)(?:/|\.py)` \|", table, re.MULTILINE)


def imports_of(source, package):
    """The full name of all that a module of `package` imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = [*base, *filter(None, [node.module])]
            yield from (".".join([*module, alias.name]) for alias in node.names)


def offences(path, source, order):
    """What the module at `path`, relative to the package, may not import."""
    own = path.parts[0].removesuffix(".py")
    for name in imports_of(source, (PACKAGE.name, *path.parts[:-1])):
        top, part, *_ = *name.split("."), ""
        if ROS.fullmatch(top) or (top, part) == (PACKAGE.name, "msg"):
            allowed = own == "ros"
        else:
            allowed = top != PACKAGE.name or part not in order[order.index(own) + 1 :]
        if not allowed:
            yield f"{path} imports {name}"


def modules():
    paths = (path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py")))
    return [p for p in paths if GENERATED.isdisjoint(p.parts) and p != Path("__init__.py")]


def test_the_layout_lists_every_folder_and_module():
    present = {path.parts[0].removesuffix(".py") for path in modules()}
    assert sorted(documented_order()) == sorted(present)


def test_imports_point_down_and_only_ros_imports_ros():
    order = documented_order()
    sources = {path: (PACKAGE / path).read_text(encoding="utf-8") for path in modules()}
    assert [line for path, text in sources.items() for line in offences(path, text, order)] == []


@pytest.mark.parametrize(
    "source",
    [
        "from bpmf_localization.report.page import write_report",
        "from bpmf_localization import offline",
        "from ..diagnosis import advice",
        "def late():\n    import rclpy.node",
        "from nav_msgs.msg import Odometry",
        "from bpmf_localization.msg import GaussianBelief",
    ],
)
def test_a_wrong_import_is_noticed(source):
    assert len(list(offences(Path("protocol/team.py"), source, documented_order()))) == 1
