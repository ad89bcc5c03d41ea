import numpy as np
import pytest

from bpmf_localization.models.paper_motion import ConstantVelocity, RandomWalk, States

MOVING = States(np.array([[[1.0, 2.0], [0.5, -1.0]]]), np.array([[[2.0, 0.5], [0.5, 0.4]]]))


def test_a_random_walk_stays_and_spreads_with_time():
    start = States(np.array([[[1.0, 2.0]]]), np.array([[[3.0]]]))
    means, covariances = start.predict(RandomWalk(velocity_sigma=2), duration=0.25)
    assert means.tolist() == [[[1, 2]]]
    assert covariances.item() == pytest.approx(3 + 0.25 * 2**2)


def test_constant_velocity_follows_the_papers_equations():
    means, covariances = MOVING.predict(ConstantVelocity(acceleration_sigma=0.1), duration=2)
    assert means.tolist() == [[[2, 0], [0.5, -1]]]
    assert covariances[0] == pytest.approx(np.array([[5.6, 1.3], [1.3, 0.4]]) + 0.04)


def test_a_full_covariance_is_predicted_like_the_isotropic_one():
    model = ConstantVelocity(acceleration_sigma=0.3)
    full = States(MOVING.means, np.kron(MOVING.covariances, np.eye(2)))
    expected = np.kron(MOVING.predict(model, 0.7).covariances, np.eye(2))
    assert full.predict(model, 0.7).covariances == pytest.approx(expected)


def test_the_velocity_follows_the_position_as_in_a_kalman_filter():
    measured, noise, prior = np.array([3.0, 1.0]), 0.5, MOVING.covariances[0]
    gain = prior[:, 0] / (prior[0, 0] + noise)
    mean = MOVING.means[0] + np.outer(gain, measured - MOVING.means[0, 0])
    covariance = prior - np.outer(gain, prior[0])

    states = MOVING.with_position(mean[:1], covariance[0, :1])
    assert states.means[0] == pytest.approx(mean)
    assert states.covariances[0] == pytest.approx(covariance)
