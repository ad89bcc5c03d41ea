import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.simulation.scene import Scene
from bpmf_localization.simulation.scene_figure import SceneFigure

ANCHORS = {"a": (0.0, 0.0, 0.0)}


def at(x, y):
    return Ellipse(x, y, 2.0, 1.0, 0.0)


def test_a_link_is_drawn_once_to_the_truth_or_else_to_the_estimate():
    links = [("r1", "a"), ("a", "r1"), ("r2", "a"), ("r1", "stranger")]
    scene = Scene.compose(0, ANCHORS, {"r1": (3, 0, 0)}, {"r1": at(3, 4), "r2": at(7, 7)}, links)
    assert scene.links[..., :2].tolist() == [[[0, 0], [3, 0]], [[0, 0], [7, 7]]]
    assert scene.errors[..., :2].tolist() == [[[3, 0], [3, 4]]]


def test_robots_without_an_estimate_count_against_the_median():
    truth = dict.fromkeys(("r1", "r2", "r3"), (0, 0, 9))
    scene = Scene.compose(0, ANCHORS, truth, {"r1": at(1, 0), "r2": at(0, 2)}, [])
    assert scene.error_quartiles().tolist() == [1, 2, math.inf]


def test_a_lost_estimate_does_not_shrink_the_map():
    scene = Scene.compose(0, ANCHORS, {"r1": (3, 5, 1)}, {"r1": at(900, 900)}, [])
    assert scene.bounds().tolist() == [[0, 0, 0], [3, 5, 1]]


def test_the_figure_plots_the_error_of_each_scene_and_starts_again_with_the_clock(tmp_path):
    figure = Figure()
    view = SceneFigure(figure)
    for time, error in [(50, 9), (10, 4), (11, 2), (12, 1)]:
        view.add(
            Scene.compose(time, ANCHORS, {"$r_^1$": (5, 5, 0)}, {"$r_^1$": at(5, 5 + error)}, [])
        )
    view.draw()
    figure.savefig(tmp_path / "ids_are_not_formulas.png")
    assert figure.axes[1].lines[0].get_xydata() == pytest.approx(np.array([[0, 4], [1, 2], [2, 1]]))


def test_the_map_follows_the_robots_until_the_user_zooms():
    figure = Figure()
    view = SceneFigure(figure)

    def right_edge_with_a_robot_at(x):
        view.add(Scene.compose(x, ANCHORS, {"r1": (x, 0, 0)}, {}, []))
        view.draw()
        return figure.axes[0].get_xlim()[1]

    assert 10 < right_edge_with_a_robot_at(10) < 20 < right_edge_with_a_robot_at(20)
    figure.axes[0].set_xlim(0, 3)
    assert right_edge_with_a_robot_at(30) == 3
