"""Builds the one message that a node publishes of a package which the ROS wheels lack.

python tools/generate_missing_messages.py PACKAGE PREFIX
"""

import sys
from pathlib import Path

from ament_build import build_messages

_BOND_STATUS = """std_msgs/Header header
string id
string instance_id
bool active
float32 heartbeat_timeout
float32 heartbeat_period"""

PACKAGES = {  # name: its messages, and the packages that they use
    "tf2_msgs": ({"TFMessage": "geometry_msgs/TransformStamped[] transforms"}, ["geometry_msgs"]),
    "bond": ({"Status": _BOND_STATUS}, ["std_msgs"]),
}

if __name__ == "__main__":
    package, prefix = sys.argv[1:]
    build_messages(package, *PACKAGES[package], Path(prefix))
