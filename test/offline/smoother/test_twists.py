import numpy as np

from bpmf_localization.offline.smoother.first_map.twists import twists


def scattered(length, width):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (400, 2)) @ [length, width * 1j]


def test_one_twist_puts_a_twisted_corridor_right_at_both_ends():
    true, turn = scattered(90, 4), np.exp(0.7j)
    twisted = np.where(true.real > 10, true.conj(), true)
    ends = np.abs(true.real - 10) > 6
    errors = [np.abs(each / turn - true)[ends].mean() for each in twists(twisted * turn, 12)]
    assert min(errors) < 0.2 * np.abs(twisted - true)[ends].mean()


def test_a_hall_has_none():
    assert not list(twists(scattered(40, 25), 12))
