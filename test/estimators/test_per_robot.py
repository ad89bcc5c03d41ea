import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.estimators.least_squares import LeastSquares
from bpmf_localization.estimators.per_robot import Link
from bpmf_localization.parameters import Parameters

COUNTER = """
class Counter:
    def __init__(self, parameters):
        self.ranges = self.driven = 0
    def step(self, duration, links, move):
        self.ranges += len(links)
        self.driven += move[0] if move else 0
        return (self.ranges, self.driven), [[1, 0], [0, 1]]
"""


def test_least_squares_starts_cold_from_ranges_that_come_in_turn(random):
    anchors, place = random.uniform(0, 10, (3, 2)), random.uniform(-10, 20, 2)
    estimator = LeastSquares(Parameters())
    fits = [
        estimator.step(0.2, [Link(key, np.hypot(*(place - far)), 0.01, *far, 0)], None)
        for key, far in enumerate(anchors)
    ]
    assert fits[:2] == [None, None]
    position, covariance = fits[2]
    assert position == pytest.approx(place, abs=1e-3)
    assert np.trace(estimator.step(5, [], None)[1]) > np.trace(covariance) + 1


@pytest.mark.parametrize("iterations", [1, 3])
def test_each_range_and_move_counts_once_however_many_iterations(drive, save, iterations):
    recording, name = drive(), f"{save(COUNTER, 'counter.py')}:Counter"
    ranges, driven = bpmf.localize(
        recording, estimator=name, iterations=iterations, rate=10
    ).tracks.position[-1]
    assert ranges == len(recording.ranges.time)
    assert driven == pytest.approx(0.2 * recording.odometry.v.sum(), rel=0.01)
