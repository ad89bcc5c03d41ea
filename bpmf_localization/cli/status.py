"""`bpmf status`: every robot that is heard, with its position, links and diagnosis."""

import argparse
import shutil
import sys

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.report.wording import CLEAR_SCREEN
from bpmf_localization.ros.monitor.settings import MonitorSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [--ros-args -r /beliefs:=TOPIC ...]"
    parser.add_argument("--watch", action="store_true", help="again every second, until Ctrl-C")
    add_settings(parser, MonitorSettings())


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments, MonitorSettings())

    from bpmf_localization.ros.inbox import InboxNode
    from bpmf_localization.ros.monitor.table import as_text
    from bpmf_localization.ros.monitor.watch import watch
    from bpmf_localization.ros.runtime import ros_runtime

    with ros_runtime(arguments.ros_args) as runtime:
        node = runtime.add(InboxNode("bpmf_status", start_parameter_services=False))
        for overview in watch(runtime, node, settings, period=1.0):
            text = as_text(overview, shutil.get_terminal_size((100, 24)).columns)
            if not arguments.watch:
                print(text)
                return
            print(CLEAR_SCREEN + text if sys.stdout.isatty() else f"{text}\n", flush=True)
