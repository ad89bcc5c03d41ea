"""Integrity from a cold start, in a world with few anchors, walls and imperfect radios."""

import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.report.review import review
from bpmf_localization.simulation.world import simulate_scenario


@pytest.mark.long
@pytest.mark.parametrize(
    ("odometry", "seeds", "duration", "median"), [(True, 8, 45, 0.6), (False, 3, 30, 1.2)]
)
def test_it_is_never_sure_and_wrong(odometry, seeds, duration, median):
    scores = []
    for seed in range(seeds):
        recording = simulate_scenario("warehouse", duration, seed=seed, odometry=odometry)
        scores.append(bpmf.evaluate(recording, bpmf.localize(recording)))
        assert scores[-1].misleading <= 0.01, seed
    # A team's errors are mostly one common error, so a run is about one sample of these two.
    assert np.mean([score.coverage95 for score in scores]) >= 0.88
    assert np.median([score.median for score in scores]) < median


def test_with_many_anchors_it_is_accurate_and_warns_of_nothing():
    recording = simulate_scenario("warehouse", 40, anchor_layout="dense")
    found = review(recording, bpmf.localize(recording))
    assert found.score.figures()["median"] < 0.15
    assert found.warnings == []
