"""`team_view`: the robots that are heard, their links and their diagnoses, as markers."""

import sys
from pathlib import Path

from std_msgs.msg import Header

from bpmf_localization.ros.display.rviz_config import write_rviz_config
from bpmf_localization.ros.display.screen import Screen
from bpmf_localization.ros.inbox import InboxNode
from bpmf_localization.ros.monitor.framing import Framing
from bpmf_localization.ros.monitor.markers import CAMERA_FRAME, MARKERS_TOPIC, draw_overview
from bpmf_localization.ros.monitor.settings import ViewSettings
from bpmf_localization.ros.monitor.watch import watch
from bpmf_localization.ros.parameters import declare_settings, refuse_undeclared
from bpmf_localization.ros.runtime import ros_runtime, run_program

_PERIOD = 0.25  # s between two pictures


def show_team() -> None:
    with ros_runtime(sys.argv[1:]) as runtime:
        node = runtime.add(InboxNode("team_view"))
        settings = declare_settings(node, ViewSettings())
        refuse_undeclared(node)
        screen, framing = Screen(node, MARKERS_TOPIC, CAMERA_FRAME), Framing()
        for number, overview in enumerate(watch(runtime, node, settings, _PERIOD)):
            stage = framing.fit(overview)
            header = Header(stamp=node.get_clock().now().to_msg(), frame_id=overview.frame)
            screen.show(draw_overview(overview, stage, header))
            if number == 0:
                if settings.rviz_config:
                    write_rviz_config(
                        Path(settings.rviz_config), "view.rviz", stage, overview.frame
                    )
                print(overview.headline(), flush=True)  # view.launch.py opens RViz on this


def main() -> int:
    return run_program(show_team)
