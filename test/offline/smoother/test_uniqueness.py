import numpy as np
import pytest

from bpmf_localization.offline.smoother.first_map.uniqueness import firm_points

TRIANGLE = [0, 20, 10 + 16j]
INSIDE = [6 + 4j, 13 + 5j, 10 + 10j]
TIED = [(0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4)]


@pytest.mark.parametrize(
    ("anchors", "others", "edges", "firm"),
    [
        pytest.param(TRIANGLE, INSIDE, TIED, [3, 4], id="three anchors each"),
        pytest.param(TRIANGLE, INSIDE, [*TIED, (3, 5), (4, 5)], [3, 4], id="two links can flip"),
        pytest.param(
            TRIANGLE,
            INSIDE,
            [(0, 3), (1, 3), (1, 4), (2, 4), (0, 5), (2, 5), (3, 4), (4, 5), (3, 5)],
            [3, 4, 5],
            id="two anchors each, but firm together",
        ),
        pytest.param(
            TRIANGLE,
            [*INSIDE, 14 + 12j],
            [*TIED, (3, 5), (4, 5), (3, 6), (4, 6), (5, 6)],
            [3, 4],
            id="a group on two hinges can flip",
        ),
        pytest.param([0, 20, 10 + 0.2j], INSIDE, TIED, [], id="anchors nearly on a line"),
    ],
)
def test_a_point_is_firm_only_if_it_has_no_second_place(anchors, others, edges, firm):
    points, rng = np.array(anchors + others), np.random.default_rng(0)
    assert firm_points(points, np.array(edges), len(anchors), rng).tolist() == firm
