import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import AnchorCalibration, Difference
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.pairing import partners
from bpmf_localization.protocol.team import Team

ANCHORS = {"a": Anchor(0, 0), "b": Anchor(3, 4), "c": Anchor(0, 4)}
pairs = st.tuples(*[st.sampled_from("abcdefg")] * 2).filter(lambda pair: pair[0] < pair[1])


def groups(edges):
    found = {id: frozenset(id) for edge in edges for id in edge}
    for a, b in edges:
        found |= dict.fromkeys(found[a] | found[b], found[a] | found[b])
    return set(found.values())


@given(st.dictionaries(pairs, st.integers(1, 5)))
def test_each_anchor_gets_a_measured_pair_and_no_tie_between_anchors_is_lost(samples):
    chosen = partners(samples)
    assert all(tuple(sorted(pair)) in samples for pair in chosen.items())
    assert groups(list(chosen.items())) == groups(list(samples))


@given(st.permutations("abcdefg"))
def test_all_pairs_of_a_ring_are_used(order):
    ring = {tuple(sorted(pair)): 1 for pair in zip(order, [*order[1:], order[0]], strict=True)}
    assert {tuple(sorted(pair)) for pair in partners(ring).items()} == ring.keys()


def team_of(calibration=None, **parameters):
    team = Team(Parameters(**parameters), ANCHORS, calibration)
    team.join("r")
    return team


def test_a_pair_counts_in_either_order_and_half_for_each_anchor():
    team = team_of({"b": AnchorCalibration(range_offset=0.25)})
    for reading in [("a", "b", 1.0), ("b", "a", -1.2), ("a", "b", 4.0)]:
        team.hear_difference(Difference(0.0, "r", *reading))
    team.step(0.0)
    links = team.past[-1].step.links
    assert links.difference == pytest.approx([-0.95, 0.95])
    assert links.variance == pytest.approx([4 * 0.2**2] * 2)


@pytest.mark.parametrize(
    ("reading", "estimator", "reason"),
    [
        (("a", "b", math.nan), "robust", drops.DIFFERENCE_NOT_FINITE),
        (("a", "b", 700.0), "robust", drops.DIFFERENCE_TOO_LARGE),
        (("a", "z", 1.0), "robust", drops.DIFFERENCE_NO_ANCHORS),
        (("a", "a", 0.0), "robust", drops.DIFFERENCE_NO_ANCHORS),
        (("a", "b", 1.0), "bpmf", drops.DIFFERENCE_REFUSED),
    ],
)
def test_what_cannot_be_used_is_counted(reading, estimator, reason):
    team = team_of(estimator=estimator)
    team.hear_difference(Difference(0.0, "r", *reading))
    team.step(0.0)
    assert team.dropped == {reason: 1} and not team.past[-1].step.far_ids
