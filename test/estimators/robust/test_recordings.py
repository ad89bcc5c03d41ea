"""Error and coverage on real moving robots, from a cold start and on the default parameters."""

import pytest

import bpmf_localization as bpmf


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
