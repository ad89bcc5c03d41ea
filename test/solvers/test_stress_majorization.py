from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist

from bpmf_localization.solvers.gauss_newton import StudentLoss
from bpmf_localization.solvers.stress_majorization import Stress, landmark_scaling

ENDS = np.array(list(combinations(range(12), 2)))


@pytest.mark.parametrize("seed", range(3))
def test_distances_alone_give_the_shape_despite_a_wrong_one(seed):
    true = pdist(np.random.default_rng(seed).uniform(0, 10, (12, 2)))
    measured = true + 4.0 * (np.arange(len(true)) == 7)

    def nearest(sides):
        return sides * (measured / np.linalg.norm(sides, axis=1))[:, None]

    graph = sparse.csr_matrix((measured, tuple(ENDS.T)), (12, 12))
    places = landmark_scaling(graph, np.arange(12))[:, :2]
    stress = Stress(ENDS, np.full(len(true), 0.05), nearest, points=12, hubs=3)
    for _ in range(4):
        places = stress.lowered(places, StudentLoss(1.0, 4.0))
    assert pdist(places) == pytest.approx(true, abs=0.02)
    assert stress.misfits(places).argmax() == 7
