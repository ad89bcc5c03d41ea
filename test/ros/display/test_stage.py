import itertools
import math

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.errors import InputError
from bpmf_localization.ros.display.rviz_config import write_rviz_config
from bpmf_localization.ros.display.stage import PANEL_WIDTH, WINDOW, Stage

SIDES = st.floats(5, 2000)


def as_rviz_projects(stage, points):
    """Pixels from the window's middle, by the numbers of the config alone."""
    camera, offsets = stage.camera(), np.array(points) - stage.centre
    if "Scale" in camera:
        return offsets[:, :2] * camera["Scale"]
    yaw, pitch = camera["Yaw"], camera["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    right = np.cross((0, 0, 1), back) / np.cos(pitch)
    half_height = (camera["Distance"] - offsets @ back) * math.tan(math.pi / 8)
    return (
        offsets
        @ np.transpose([right, np.cross(back, right)])
        / half_height[:, None]
        * WINDOW[1]
        / 2
    )


@given(st.floats(-1e4, 1e4), SIDES, SIDES, st.floats(0, 30), st.booleans())
def test_any_site_fills_the_window_beside_the_panel(start, length, width, height, spatial):
    corners = list(itertools.product((start, start + length), (0, width), (0, height)))
    stage = Stage.around(corners, spatial)
    pixels, (right, top) = as_rviz_projects(stage, corners), np.divide(WINDOW, 2)
    assert (np.abs(pixels) < (right, top)).all()
    assert pixels[:, 0].max() < right - PANEL_WIDTH
    assert (np.ptp(pixels, axis=0) / (WINDOW[0] - PANEL_WIDTH, WINDOW[1])).max() > 0.6
    panel = as_rviz_projects(stage, [stage.in_panel(0, 0), stage.in_panel(PANEL_WIDTH, 0)])
    assert panel[:, 0] == pytest.approx([right - PANEL_WIDTH, right], abs=0.01)


def test_the_config_gets_the_camera_and_replaces_no_file(tmp_path):
    stage, path = Stage.around([(0, 0, math.nan), (9, 9, 3)], spatial=True), tmp_path / "my.rviz"
    write_rviz_config(path, "view.rviz", stage, "site")
    manager = yaml.safe_load(path.read_text())["Visualization Manager"]
    assert manager["Views"]["Current"].items() >= stage.camera().items()
    assert manager["Global Options"]["Fixed Frame"] == "site"
    with pytest.raises(InputError, match="exists"):
        write_rviz_config(path, "view.rviz", stage)
