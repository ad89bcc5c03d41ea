import matplotlib.pyplot as plt
import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.live.map_window import MapWindow
from bpmf_localization.live.pose import Pose
from bpmf_localization.live.session import Link, RobotView, View


def test_the_map_shows_the_anchors_and_only_the_tags_that_are_located():
    def robot(located):
        pose = Pose(0.0, 1.0, 2.0, 0.0, None, 0.01 * np.eye(2), 3.0, located)
        return RobotView(pose, {"$\\a$": Link(2.2, is_suspect=True)}, [])

    plt.switch_backend("agg")
    window = MapWindow()
    window.add(View(0.0, {"$\\a$": Anchor(0, 0)}, {"T0": robot(True), "T1": robot(False)}))
    window.refresh()
    axes = plt.gca()
    assert [text.xy for text in axes.texts] == [(0, 0), (1, 2)]
    assert (len(axes.patches), axes.get_title()) == (1, "1 of 2 located, with 95 % ellipses")
    plt.close()
    window.refresh()
