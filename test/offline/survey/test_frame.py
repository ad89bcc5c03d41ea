import numpy as np
import pytest

from bpmf_localization.offline.smoother.first_map.rigid_fit import Motion, best_fit
from bpmf_localization.offline.survey import frame

POINTS = np.array([0, 9 + 1j, 8 + 7j, -1 + 6j, 4 + 3j, 3 + 9j])


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_best_fit_finds_a_motion_despite_one_wrong_point(mirrored):
    motion = Motion(np.exp(2j), 3 - 4j, mirrored)
    onto = motion(POINTS) + np.array([0, 0, 5, 0, 0, 0])
    found = best_fit(POINTS, onto, np.full(len(POINTS), 0.05))
    assert found.mirrored == mirrored
    assert found(POINTS) == pytest.approx(motion(POINTS), abs=0.05)


def test_a_motions_matrix_turns_as_the_motion_does():
    motion = Motion(np.exp(2j), 0, mirrored=True)
    assert complex(*motion.matrix @ [9, 1]) == pytest.approx(motion(POINTS)[1])


def test_an_error_of_the_frame_is_no_error_of_the_shape():
    turn, shift = (np.column_stack([v.real, v.imag]).ravel() for v in (1j * POINTS, 0 * POINTS + 1))
    own, everyone = 0.01 * np.eye(2 * len(POINTS)), np.ones(len(POINTS), bool)
    shape = frame.without_frame_error(
        own + np.outer(turn, turn) + np.outer(shift, shift), POINTS, everyone
    )
    assert shape == pytest.approx(frame.without_frame_error(own, POINTS, everyone))
    assert np.trace(shape) == pytest.approx(0.01 * (2 * len(POINTS) - 3))
