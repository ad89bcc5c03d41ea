"""`bpmf node`: one bpmf_node, for those who have no `ros2 run`."""

import argparse

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.parameters import Parameters
from bpmf_localization.ros.node.settings import OFFLINE_ONLY, NodeSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [--ros-args -r __ns:=/r1 -p NAME:=VALUE ...]"
    parser.epilog = "ROS parameters, after --ros-args, override these flags."
    add_settings(parser, Parameters(), without=OFFLINE_ONLY)
    add_settings(parser, NodeSettings(), "node")


def run(arguments: argparse.Namespace) -> None:
    parameters = read_settings(arguments, Parameters())
    settings = read_settings(arguments, NodeSettings())

    from bpmf_localization.ros.node.localizer_node import LocalizerNode
    from bpmf_localization.ros.runtime import ros_runtime

    with ros_runtime(arguments.ros_args) as runtime:
        runtime.add(LocalizerNode(parameters, settings=settings))
        runtime.spin()
