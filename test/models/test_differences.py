import numpy as np
import pytest

from bpmf_localization.estimators.robust.state import body_layout
from bpmf_localization.models.antenna import Mounts
from bpmf_localization.models.differences import DifferenceModel, Differences, Partners
from bpmf_localization.models.ranging import RANGE_OFFSET, Ranges

LAYOUT = body_layout(3)


def test_a_difference_is_b_less_a_and_has_no_offset():
    state = np.zeros((1, LAYOUT.size))
    state[0, LAYOUT[RANGE_OFFSET]] = 0.5
    to_b = Ranges(np.zeros(2), np.array([3 + 4j] * 2), np.zeros(2))
    partners = Partners(np.array([True, False]), np.zeros(2, complex), np.array([2.0, 2.0]))
    residual, _ = DifferenceModel(LAYOUT).linearize(state, Differences(to_b, partners))
    assert -residual[0] == pytest.approx([5 - 2, 5 + 0.5])


def test_every_column_of_h(random, differences):
    far, other, lever = random.normal(0, 3, (3, 4, 2)) @ [1, 1j]
    value, rise, other_rise, age = random.random((4, 4))
    to_b = Ranges(value, far, rise, mounts=Mounts(lever, age=age))
    measured = Differences(to_b, Partners(np.arange(4) > 0, other, other_rise))
    model, state = DifferenceModel(LAYOUT), random.normal(size=(2, LAYOUT.size))
    numeric = differences(lambda x: -model.linearize(x, measured).residual, state)
    assert model.linearize(state, measured).jacobian == pytest.approx(numeric, abs=1e-6)
