from dataclasses import replace

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.simulation.scene import Scene
from bpmf_localization.simulation.scoreboard import Scoreboard


def after(estimator, *errors_at_times, z_interval=0.0):
    scoreboard = Scoreboard(estimator)
    for time, error in errors_at_times:
        estimate = Ellipse(error, 0, 2, 2, 0, z=0.25, z_interval=z_interval)
        scoreboard.add(Scene.compose(time, {}, {"r1": (0, 0, 0)}, {"r1": estimate}, []))
    return scoreboard


def test_the_figures_are_those_of_the_last_ten_seconds():
    assert after("robust", (0, 50), (1, 50), (12, 0.5), (13, 0.75), (14, 3)).figures() == [
        "1 of 1 robots located",
        "Median error 0.75 m",
        "The 95 % ellipses hold the truth 67 % of the time",
    ]


def test_an_estimated_height_is_scored_too():
    assert "0.50 m, and 0.25 m in height" in after("robust", (0, 0.5), z_interval=1).figures()[1]


def test_robots_that_fall_behind_are_explained():
    scoreboard = after("bpmf", (0, 3))
    scoreboard.add(replace(Scene.compose(1, {}, {"r1": (0, 0, 0)}, {}, []), silent=1))
    assert scoreboard.figures()[:2] == ["0 of 1 robots located", "Median error 3.00 m"]
    assert "too busy" in scoreboard.remark()


def test_ellipses_that_miss_are_explained_only_for_the_papers_method():
    assert "too small" in after("bpmf", (0, 3)).remark()
    assert "too small" not in after("robust", (0, 3)).remark()
    assert "too small" not in after("bpmf", (0, 0.5)).remark()
