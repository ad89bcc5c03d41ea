"""Each mistake in a recording gets its warning, without the help of the truth."""

from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.offline.run import Run, localize
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Heights, Odometry, Truth
from bpmf_localization.report.review import review

PARAMETERS = Parameters(rate=2, velocity_sigma=0.6)
UNLABELLED = PARAMETERS.updated(estimator="bpmf")  # its links are judged by their residuals


def reviewed(recording, **parameters):
    blind = replace(recording, truth=Truth())
    return review(blind, localize(blind, PARAMETERS.updated(**parameters)))


def reviewed_at_the_truth(recording, parameters=PARAMETERS, shift=0.0, **further):
    truth = recording.truth
    covariance = np.tile(0.01 * np.eye(2), (len(truth.time), 1, 1))
    position = np.column_stack([truth.x + shift, truth.y])
    further = {name: np.full(len(truth.time), value) for name, value in further.items()}
    tracks = Tracks(
        time=truth.time, id=truth.id, position=position, covariance=covariance, **further
    )
    return review(recording, Run(parameters, tracks, recording.dropped))


def with_anchors(recording, **anchors):
    return replace(recording, anchors=recording.anchors | anchors)


@pytest.mark.parametrize("estimator", ["bpmf", "robust"])
def test_a_healthy_run_raises_no_alarm(room, estimator):
    result = reviewed(room(), estimator=estimator)
    assert result.warnings == result.notes == []
    assert result.healthy and not result.links.suspect.any()


def test_residuals_are_the_noise_once_heights_antenna_offset_and_scale_are_applied(room, table):
    recording = room(
        reading=lambda *row: (*row[:3], np.hypot(row[3], 3) * 1.1 + 0.4), robots=["r1"]
    )
    recording = replace(recording, heights=table(Heights, (0, "r1", 3.0)))
    parameters = PARAMETERS.updated(antenna_offset=(0, 1))
    further = {"heading": np.pi / 2, "range_offset": 0.4, "range_scale": 0.1}
    result = reviewed_at_the_truth(recording, parameters, shift=1.0, **further)
    assert np.abs(result.links.median).max() < 0.06
    assert np.std(result.fit.residual) == pytest.approx(0.1, abs=0.02)


def test_a_moved_anchor_is_named(room):
    result = reviewed(with_anchors(room(), a3=Anchor(13, 10)))
    assert list(result.suspect_anchors) == ["a3"]
    assert ["suspect anchor 'a3'" in text for text in result.warnings] == [True]


def test_swapped_anchors_are_named(room):
    recording = room()
    result = reviewed(
        with_anchors(recording, a1=recording.anchors["a4"], a4=recording.anchors["a1"])
    )
    assert sorted(result.suspect_anchors) == ["a1", "a4"]
    assert "swapped" in result.warnings[0]


def test_an_anchor_that_is_moved_late_in_the_run_is_named(room):
    def late(time, from_id, to_id, distance):
        return time, from_id, to_id, distance - 2 * (to_id == "a2" and time > 80)

    assert list(reviewed(room(seconds=100, reading=late)).suspect_anchors) == ["a2"]


def test_a_blocked_link_is_named_and_single_spikes_are_not(room):
    def blocked(time, from_id, to_id, distance):
        spike = to_id == "a1" and time % 3 == 0
        return time, from_id, to_id, distance + 3 * (to_id.startswith("r") or spike)

    result = reviewed(room(reading=blocked))
    assert result.links.suspect.sum() == 1
    assert ["between 'r1' and 'r2'" in text for text in result.warnings] == [True]


@pytest.mark.parametrize(("factor", "unit"), [(1000, "millimetres"), (100, "centimetres")])
def test_ranges_in_the_wrong_unit(room, factor, unit):
    result = reviewed(
        room(seconds=2, reading=lambda *row: (*row[:3], factor * row[3])), max_range=5000
    )
    assert [f"look like {unit}" in text for text in result.warnings] == [True]


def test_two_anchors_leave_a_mirror_image_until_the_area_decides(room):
    recording = room(seconds=2, anchors={"a1": Anchor(0, 0), "a2": Anchor(10, 0)})
    assert "mirror image" in reviewed(recording).warnings[0]
    decided = reviewed(recording, area=(0, 0, 10, 8))
    assert not any("mirror" in text for text in decided.warnings)
    assert "only area" in decided.notes[-1]


@pytest.mark.parametrize(
    ("spelling", "sentence"),
    [("A1", "'A1' in the ranges differs only in case from 'a1'"), ("a9", "unknown id: 'a9'")],
)
def test_an_anchor_under_another_id(room, spelling, sentence):
    def misspelt(time, from_id, to_id, distance):
        return time, from_id, spelling if to_id == "a1" else to_id, distance

    assert sentence in reviewed(room(seconds=2, reading=misspelt)).warnings[0]


def test_odometry_under_another_id(room, table):
    recording = replace(room(seconds=2), odometry=table(Odometry, (0, "robot1", 0.0, 0.0)))
    assert "'robot1', but no range" in reviewed(recording).warnings[0]


def test_ranges_shorter_than_the_height_difference(room):
    result = reviewed(with_anchors(room(seconds=3), a2=Anchor(10, 0, 25)))
    assert "'a2' are shorter than the height difference of up to 25 m" in result.warnings[0]


def test_robots_with_no_path_to_an_anchor(room):
    def apart(time, from_id, to_id, distance):
        return (time, from_id, to_id, distance) if (from_id in "pq") == (to_id in "pq") else None

    result = reviewed(room(seconds=2, robots=["r1", "p", "q"], reading=apart))
    assert ["Never located: 'p' and 'q'" in text for text in result.warnings] == [True]


def test_one_robot_of_many_that_stays_out_of_reach_is_no_fault_but_not_healthy(room):
    def apart(*row):
        return row if "p" not in row[1:3] or row[1:3] == ("p", "a1") else None

    result = reviewed(room(seconds=2, robots=["r1", "r2", "r3", "r4", "p"], reading=apart))
    assert result.warnings == [] and not result.healthy
    assert "Never located: 'p'. That takes" in result.notes[0]


def test_the_ids_whose_position_was_unknown_are_named(room):
    def apart(*row):
        return row if (row[1] == "p") == (row[2] == "p") or row[1:3] == ("r1", "p") else None

    ((reason, count),) = reviewed(
        room(seconds=2, robots=["r1", "p"], reading=apart), iterations=1, estimator="bpmf"
    ).dropped[:1]
    assert "position is unknown (" in reason and "'p'" in reason and count > 0


def test_a_driver_that_mostly_reads_zero(room):
    recording = room(seconds=9.5, reading=lambda *row: (*row[:3], row[3] * (row[0] % 2 == 0)))
    assert "75 % of the robots' ranges are invalid" in reviewed_at_the_truth(recording).warnings[0]


def test_a_minute_without_ranges_is_noted(room):
    recording = room(seconds=80, robots=["r1"], reading=lambda *r: None if 5 < r[0] < 65 else r)
    assert "'r1' had no range for 60 s, from 5 s" in reviewed_at_the_truth(recording).notes[0]


def test_ellipses_that_miss_the_truth_are_reported(room):
    assert "only 0 % of the time" in reviewed_at_the_truth(room(), shift=0.3).warnings[0]


def test_noise_that_the_robots_have_got_used_to_is_still_reported(room):
    rng = np.random.default_rng(1)
    recording = room(reading=lambda *row: (*row[:3], row[3] + rng.normal(0, 1)))
    result = reviewed_at_the_truth(recording, range_sigma=1.0)
    assert ["far more than range_sigma" in text for text in result.notes] == [True]
    assert not result.healthy


def test_many_spikes_on_no_link_in_particular(room):
    recording = room(reading=lambda *row: (*row[:3], row[3] + 3 * (row[0] % 2 == 0.5)))
    left_out = reviewed_at_the_truth(recording)
    assert left_out.warnings == []
    assert "24 % of the ranges read far too long" in left_out.notes[0]
    taken = reviewed_at_the_truth(recording, PARAMETERS.updated(estimator="bpmf"))
    assert "(NLOS). Use the estimator robust" in taken.warnings[0]


def test_ranges_that_read_short_are_not_a_blocked_line_of_sight(room):
    spikes = room(reading=lambda *row: (*row[:3], row[3] - 1.5 * (row[0] % 2 == 0.5)))
    link = room(reading=lambda *row: (*row[:3], row[3] - 1.5 * row[2].startswith("r")))
    anchor = room(reading=lambda *row: (*row[:3], row[3] - 1.5 * (row[2] == "a2")))
    for recording in (spikes, link, anchor):
        result = reviewed_at_the_truth(recording)
        assert len(result.warnings) == 1
        assert "sight" not in " ".join(result.warnings + result.notes)


def test_a_robot_that_all_its_neighbours_disagree_with_is_named(room):
    def wrong(time, from_id, to_id, distance):
        return time, from_id, to_id, distance + 2 * ("r3" in (from_id, to_id) and to_id[0] == "r")

    result = reviewed_at_the_truth(room(robots=["r1", "r2", "r3", "r4"], reading=wrong), UNLABELLED)
    assert ["suspect robot 'r3'" in text for text in result.warnings] == [True]


def test_an_obstacle_that_never_goes_away_is_a_fault(room):
    rng = np.random.default_rng(2)

    def blocked(*row):
        return *row[:3], row[3] + (row[2] == "a2") * (0.5 + rng.exponential(1.0))

    assert reviewed(room(seconds=30, reading=blocked)).warnings == []
    assert list(reviewed(room(seconds=90, reading=blocked)).suspect_anchors) == ["a2"]


def test_a_run_is_healthy_only_if_a_fault_could_have_shown(room):
    three = {id: room().anchors[id] for id in ("a1", "a2", "a3")}
    short, bare = reviewed(room(seconds=2)), reviewed(room(30, ["r1"], three))
    assert short.warnings == bare.warnings == []
    assert not short.healthy and "too few to show a fault" in short.notes[0]
    assert not bare.healthy and "a wrong one need not show" in bare.notes[0]


def test_stamps_that_are_older_than_the_latency_allows_are_noted(room):
    recording = room()
    late = replace(recording, ranges=replace(recording.ranges, stamp=recording.ranges.time - 2))
    assert "arrive 2.0 s after their stamps" in reviewed_at_the_truth(late).notes[0]
    assert reviewed_at_the_truth(late, PARAMETERS.updated(use_range_stamps=True)).notes == []


def test_a_robot_that_is_lost_most_of_the_time(room):
    recording = room(seconds=60, robots=["r1"], reading=lambda *r: None if 1 < r[0] < 60 else r)
    assert "located only" in reviewed(recording, velocity_sigma=3).warnings[0]


def test_what_was_used_and_dropped_adds_up_to_the_input(room):
    def one_way_and_no_anchor(time, a, b, distance):
        return (time, a, b, distance * (time != 3)) if (a, b) == ("r1", "r2") else None

    recording = room(seconds=5, reading=one_way_and_no_anchor)
    counts = review(recording, localize(recording, Parameters())).radio_counts
    assert [count for _, count in counts] == [0, 10, 1]


@pytest.mark.parametrize(("offset", "step"), [(0, "--smooth"), (0.6, "bpmf survey")])
def test_the_next_step_is_named(drive, offset, step):
    recording = drive(radio=lambda time, id, distance: distance + offset)
    (next_step,) = review(recording, localize(recording, Parameters())).next_step
    assert step in next_step
