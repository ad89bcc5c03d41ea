"""RViz as a part of a launch file."""

import atexit
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import Shutdown
from launch_ros.actions import Node

from bpmf_localization.ros.display.desktop import has_display


def why_no_rviz() -> str:
    """The reason that RViz cannot open, or ""."""
    if "rviz2" not in get_packages_with_prefixes():
        return "RViz is not installed (apt install ros-$ROS_DISTRO-rviz2)."
    return "" if has_display() else "There is no display for RViz."


def scratch_path(name: str) -> Path:
    """A place for a file that goes when the launch ends."""
    folder = tempfile.mkdtemp(prefix="bpmf-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder, name)


def rviz(config: Path) -> Node:
    """Closing it ends the launch."""
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config), "--ros-args", "--log-level", "warn"],
        on_exit=Shutdown(reason="RViz was closed"),
    )
