"""Error and coverage on real moving robots, from a cold start and on the default parameters."""

import pytest
from flight_accuracy import with_gaps

import bpmf_localization as bpmf

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("name", "parameters", "median", "radius"),
    [
        ("labyrinth", {}, 0.08, 0.25),  # wheels and UWB
        ("plaza2", {}, 0.62, 1.3),  # radios that read 7 % long
        ("mrclam6", {}, 0.38, 0.75),  # a team with sparse ranges
        ("tiers", {"area": (-2, -0.4, 12, 12)}, 0.49, 1.1),  # a team with two anchors
        ("lias", {}, 0.062, 0.15),  # three tags
        ("inrol", {"dimensions": 3}, 0.138, 0.3),
        ("inrol", {}, 0.25, 0.6),  # in the plane, while the height changes
    ],
)
def test_it_is_accurate_and_its_ellipses_hold(shared_data, name, parameters, median, radius):
    recording = bpmf.load(shared_data / "recordings" / name)
    score = bpmf.evaluate(recording, bpmf.localize(recording, **parameters))
    assert score.median < median
    assert score.coverage95 >= 0.85 and score.radius95 < radius
    assert score.misleading <= 0.02


@pytest.mark.parametrize(
    ("name", "median", "p95_with_gaps"),
    [("inrol_imu", 0.13, 0.45), ("util_twr", 0.08, 0.28), ("util_tdoa", 0.10, 0.30)],
)
def test_with_an_imu_it_has_the_heading_and_bridges_gaps(shared_data, name, median, p95_with_gaps):
    recording = bpmf.load(shared_data / "recordings" / name)
    whole, gapped = (
        bpmf.evaluate(recording, bpmf.localize(each, dimensions=3, output_rate=20))
        for each in (recording, with_gaps(recording))
    )
    assert whole.median < median and whole.heading < 10 and gapped.p95 < p95_with_gaps
    assert min(whole.coverage95, gapped.coverage95) >= 0.88
