"""`bpmf adapter`: range_adapter, for those who have no `ros2 run`."""

import argparse

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.ros.adapter.settings import AdapterSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [--ros-args -r __ns:=/r1 -p NAME:=VALUE ...]"
    parser.epilog = "ROS parameters, after --ros-args, override these flags."
    add_settings(parser, AdapterSettings())


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments, AdapterSettings())

    from bpmf_localization.ros.adapter.range_adapter import RangeAdapter
    from bpmf_localization.ros.runtime import ros_runtime

    with ros_runtime(arguments.ros_args) as runtime:
        runtime.add(RangeAdapter(settings))
        runtime.spin()
