"""Integrity from a cold start, in a world with few anchors, walls and imperfect radios."""

import pytest

import bpmf_localization as bpmf
from bpmf_localization.report.review import review
from bpmf_localization.simulation.world import simulate_scenario


@pytest.mark.parametrize("seed", range(8))
def test_with_odometry_it_is_never_sure_and_wrong(seed):
    recording = simulate_scenario("warehouse", 45, seed=seed)
    figures = bpmf.evaluate(recording, bpmf.localize(recording)).figures()
    assert figures["misleading"] <= 0.01
    assert figures["coverage95"] > 0.85
    assert figures["median"] < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_without_odometry_it_is_never_sure_and_wrong(seed):
    recording = simulate_scenario("warehouse", 30, seed=seed, odometry=False)
    figures = bpmf.evaluate(recording, bpmf.localize(recording)).figures()
    assert figures["misleading"] <= 0.01
    assert figures["coverage95"] > 0.85


def test_with_many_anchors_it_is_accurate_and_warns_of_nothing():
    recording = simulate_scenario("warehouse", 40, anchor_layout="dense")
    found = review(recording, bpmf.localize(recording))
    assert found.score.figures()["median"] < 0.15
    assert found.warnings == []
