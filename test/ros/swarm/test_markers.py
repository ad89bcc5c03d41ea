from dataclasses import replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import MarkerArray

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.ros.display.stage import WINDOW, Stage
from bpmf_localization.ros.swarm.markers import draw_scene, to_scene
from bpmf_localization.simulation.scene import Building, Scene
from bpmf_localization.simulation.scoreboard import Scoreboard

SCENE = Scene.compose(
    12.5,
    {"a1": (0.0, 0.0, 2.0), "Tür": (9.0, 1.0, 0.5)},
    {"r1": (3.0, 4.0, 1.0), "r2": (6.0, 2.0, 1.5)},
    {"r1": Ellipse(3.5, 4.0, 2.0, 1.0, 0.7, z=1.25)},
    links=[("r1", "a1"), ("r1", "r2")],
    blocked=[("r1", "r2")],
    building=Building.of(np.array([[0, 0], [9, 0], [9, 5]]), np.array([[[1, 1], [2, 2]]])),
)


def drawn(spatial):
    scoreboard = Scoreboard("bpmf")
    scoreboard.add(SCENE)
    return draw_scene(SCENE, Stage(SCENE.bounds(), spatial), scoreboard).markers


def test_the_live_view_gets_back_the_scene_that_rviz_is_sent():
    sent = serialize_message(MarkerArray(markers=drawn(spatial=True)))
    scene = to_scene(deserialize_message(sent, MarkerArray))
    assert (scene.time, scene.anchors) == (SCENE.time, SCENE.anchors)
    assert scene.estimates == {"r1": pytest.approx(SCENE.estimates["r1"])}
    for part in ("truth", "errors", "links", "blocked"):
        assert getattr(scene, part).tolist() == getattr(SCENE, part).tolist()
    assert scene.building.walls.tolist() == [[[1, 1, 0], [2, 2, 0]]]
    assert len(scene.building.outline) == 3


@pytest.mark.parametrize("spatial", [False, True])
def test_the_markers_are_such_as_rviz_takes(spatial):
    _, *markers = drawn(spatial)
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert all(marker.text.isascii() and marker.scale.x > 0 for marker in markers)


def test_every_text_has_its_centre_in_the_window_or_rviz_would_skip_it():
    stage = Stage(SCENE.bounds())
    centres = np.array([marker.pose.position.x for marker in drawn(False) if marker.text])
    assert (centres.max() - stage.centre[0]) / stage.pixel < WINDOW[0] / 2 - 100


def test_the_picture_explains_itself():
    markers = drawn(spatial=False)
    kinds = {marker.ns: marker.type for marker in markers}
    assert len({kinds["truth"], kinds["estimates"], kinds["anchors"]}) == 3
    words = " ".join(" ".join(marker.text for marker in markers).split())
    for expected in ("bpmf", "1 of 2 robots located", "100 % of the time", "true position", "wall"):
        assert expected in words


def test_a_team_with_no_anchors_is_drawn_as_one_of_its_robots_sees_it():
    scene, scoreboard = (
        replace(SCENE, anchors={"r0": (0.0, 0.0, 0.0)}, is_relative=True),
        Scoreboard("robust"),
    )
    scoreboard.add(scene)
    markers = draw_scene(scene, Stage(scene.bounds()), scoreboard).markers
    words = " ".join(" ".join(marker.text for marker in markers).split())
    assert "the team as r0 sees it" in words and "position is known" not in words
    back = to_scene(MarkerArray(markers=markers))
    assert back.is_relative and list(back.anchors) == ["r0"]
