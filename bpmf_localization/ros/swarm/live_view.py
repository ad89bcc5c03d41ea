"""`live_view`: a Matplotlib window on the markers that RViz shows. Closing it ends it."""

import sys

import matplotlib.pyplot as plt
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from bpmf_localization.ros import qos
from bpmf_localization.ros.runtime import ros_runtime
from bpmf_localization.ros.swarm.markers import MARKERS_TOPIC, to_scene
from bpmf_localization.simulation.scene_figure import FIGURE_SIZE, SceneFigure


def main() -> int:
    figure = plt.figure("bpmf_localization", FIGURE_SIZE)
    if figure.canvas.required_interactive_framework is None:
        print("No window: Matplotlib found no display, or neither Tk nor Qt.", file=sys.stderr)
        return 2
    view = SceneFigure(figure)
    plt.show(block=False)

    with ros_runtime(sys.argv[1:]) as runtime:
        news: list[MarkerArray] = []
        node = runtime.add(Node("live_view", start_parameter_services=False))
        node.create_subscription(MarkerArray, MARKERS_TOPIC, news.append, qos.latched())
        while plt.fignum_exists(figure.number) and not runtime.interrupted:
            runtime.spin_once(0.03)
            if news and (message := news.pop()).markers:
                view.add(to_scene(message))
                view.draw()
                figure.canvas.draw_idle()
            figure.canvas.flush_events()
    return 0
