import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization.core.measurements import Tag
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.scoring import score
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.recordings.recording import Ranges, Recording, Truth


@pytest.fixture
def standing(table):
    """A robot at the origin that ranges from 0 to `end`, with a true position every second."""

    def record(end):
        ranges = table(Ranges, (0, "r", "a", 1.0), (end, "a", "r", 1.0))
        truth = table(Truth, *((time, "r", 0.0, 0.0, 0.0) for time in range(-5, end + 5)))
        return Recording({}, ranges, truth=truth)

    return record


def tracks(time, x, y=0.0, covariance=((1, 0), (0, 1)), id="r"):
    time, x, y = np.broadcast_arrays(np.array(time, float), x, y)
    return Tracks(
        time=time,
        id=np.full(len(time), id, object),
        position=np.column_stack([x, y]),
        covariance=np.tile(np.array(covariance, float), (len(time), 1, 1)),
    )


@pytest.mark.parametrize(("end", "first_scored"), [(100, 30), (20, 10)])
def test_rows_count_from_the_warm_up_to_the_last_range(standing, end, first_scored):
    time = np.arange(-5, end + 5)
    result = score(standing(end), tracks(time[::-1], x=time[::-1]))
    errors = np.arange(first_scored, end + 1)
    assert result.median == errors[len(errors) // 2]
    assert result.p95 == errors[int(0.95 * len(errors))]
    assert result.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_an_estimate_serves_for_two_seconds_and_never_before_its_time(standing):
    result = score(standing(18), tracks([10.0000005, 14.5], x=1.0))  # serve 10 to 12, 15 and 16
    assert (result.missing, result.coverage95, result.rmse) == (0.5, 0.5, 1.0)
    assert result.median == math.inf


@pytest.mark.parametrize(("y", "inside"), [(2.0, 1.0), (-2.0, 0.0)])
def test_coverage_follows_the_tilt_of_the_ellipse(standing, y, inside):
    result = score(standing(10), tracks(range(11), 2.0, y, covariance=[[1, 0.8], [0.8, 1]]))
    assert result.coverage95 == inside
    assert result.radius95 == pytest.approx(math.sqrt(5.991 * 0.6))


def test_broken_estimates_count_against_the_score(standing):
    assert score(standing(10), tracks(range(11), x=np.nan)).missing == 1
    assert score(standing(10), tracks(range(11), x=0.0, id="other")).missing == 1
    assert score(standing(10), tracks([], x=0.0)).missing == 1
    assert score(standing(10), tracks(range(11), 0.0, covariance=[[1, 2], [2, 1]])).coverage95 == 0


def test_a_recording_without_usable_truth_is_refused(standing, table):
    with pytest.raises(InputError, match="no truth"):
        score(replace(standing(10), truth=Truth()), tracks([1], 0.0))
    stranger = table(Truth, (8, "other", 0.0, 0.0, 0.0))
    with pytest.raises(InputError, match="shares no robot"):
        score(replace(standing(10), truth=stranger), tracks([1], 0.0))


def test_the_score_unpacks_into_six_and_keeps_its_further_figures(standing):
    result = pickle.loads(pickle.dumps(score(standing(10), tracks(range(11), x=8.0))))
    assert tuple(result) == pytest.approx((8, 8, 8, 0, 0, math.sqrt(5.991)))
    assert (result.misleading, result.vertical, result.heading) == (1, None, None)
    assert list(result.figures()) == [*result._fields, "misleading"]


@pytest.mark.parametrize(("x", "sigma", "share"), [(0.9, 0.01, 0), (2, 0.3, 0), (2, 0.2, 1)])
def test_an_estimate_misleads_if_it_is_both_far_off_and_sure(standing, x, sigma, share):
    estimates = tracks(range(11), x, covariance=sigma**2 * np.eye(2))
    assert score(standing(10), estimates).misleading == share


def test_interpolation_takes_the_position_between_two_estimates(standing):
    estimates = tracks(np.arange(12) - 0.25, x=np.tile([-1.0, 3.0], 6))
    assert score(standing(10), estimates).rmse == pytest.approx(math.sqrt(5))
    assert score(standing(10), estimates, interpolate=True).rmse == pytest.approx(math.sqrt(2))


def test_height_and_heading_are_scored_where_both_sides_have_them(standing):
    recording, ones = standing(10), np.ones(11)
    estimates = replace(
        tracks(range(11), 0.0),
        height=1.5 * ones,
        height_variance=np.where(np.arange(11) < 8, 0.25**2, 0.26**2),
        heading=(math.tau - 0.1) * ones,
    )
    assert score(recording, estimates).vertical is None
    flying = replace(recording, truth=replace(recording.truth, z=np.ones(20)))
    result = score(flying, estimates)
    assert (result.vertical, result.vertical_coverage95) == (0.5, 0.5)
    assert result.heading == pytest.approx(math.degrees(0.1))


def test_a_robot_is_scored_from_the_first_range_of_its_tags(standing, table):
    ranges = table(Ranges, (0, "a", "left", 1.0), (2, "right", "a", 1.0), (10, "left", "a", 1.0))
    tags = {"left": Tag("r", 0, 0.2, 0), "right": Tag("r", 0, -0.2, 0)}
    recording = replace(standing(10), ranges=ranges, tags=tags)
    result = score(recording, tracks(range(11), x=np.arange(11)))
    assert result.rmse == pytest.approx(np.sqrt(np.mean(np.arange(5, 11) ** 2)))
