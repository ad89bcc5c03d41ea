from dataclasses import replace

import numpy as np
import pytest
from flights import coverage, errors, fly, localize

from bpmf_localization.diagnosis.episodes import SourceFault
from bpmf_localization.diagnosis.located import is_located
from bpmf_localization.recordings.recording import Differences, Ranges
from bpmf_localization.report.review import review


def spoilt(recording, change):
    differences = recording.differences
    changed = replace(differences, difference=change(differences.difference))
    return replace(recording, differences=changed)


@pytest.mark.parametrize("pairs", ["ring", "star", "any"])
def test_differences_alone_locate_a_robot_from_a_cold_start(pairs):
    run = localize(fly(20, imu=False, pairs=pairs))
    assert is_located(run.tracks, run.parameters)[run.tracks.time > 3].all()
    assert np.median(errors(run.tracks, 3)["position"]) < 0.12 and coverage(run.tracks, 0) > 0.95
    assert not run.episodes


def test_a_fifth_of_them_may_be_far_off():
    rng = np.random.default_rng(0)
    wild = lambda d: d + (rng.random(len(d)) < 0.2) * rng.normal(0, 2, len(d))  # noqa: E731
    tracks = localize(spoilt(fly(pairs="ring"), wild)).tracks
    assert errors(tracks)["position"].max() < 0.3 and coverage(tracks) > 0.95


@pytest.mark.parametrize(("pairs", "anchor"), [("ring", "a3"), ("star", "a0")])
def test_a_fault_is_laid_on_the_anchor_even_if_it_is_in_every_pair(pairs, anchor):
    run = localize(fly(40, pairs=pairs, excess=lambda time, id: 3.0 * (time > 12) * (id == anchor)))
    assert {episode.source for episode in run.episodes} == {anchor}
    assert np.median(errors(run.tracks)["position"]) < 0.1 and coverage(run.tracks) > 0.9


def test_beside_ranges_they_place_a_robot_that_neither_would():
    ranges, recording = fly(20, imu=False).ranges, fly(20, imu=False, pairs="star")
    ranges = ranges.of(np.isin(ranges.to_id, ["a3", "a4"]))
    few = recording.differences.of(np.isin(recording.differences.anchor_b, ["a1", "a2"]))
    both, *alone = (
        localize(replace(recording, ranges=some, differences=others)).tracks
        for some, others in [(ranges, few), (ranges, Differences()), (Ranges(), few)]
    )
    assert errors(both, 3)["position"].mean() < 0.15 and coverage(both, 0) > 0.95
    assert all(errors(tracks, 3)["position"].mean() > 0.4 for tracks in alone)


def test_with_no_difference_to_spare_the_sign_is_left_alone():
    recording = fly(imu=False, pairs="star")
    three = recording.differences.of(np.isin(recording.differences.anchor_b, ["a1", "a2", "a3"]))
    run = localize(replace(recording, differences=three))
    assert not run.episodes and coverage(run.tracks, 0) > 0.95


def test_one_pair_leaves_a_robot_unlocated_and_inside_its_ellipse():
    recording = fly(15, imu=False, pairs="ring")
    one = recording.differences.of(recording.differences.anchor_b == "a1")
    run = localize(replace(recording, differences=one))
    assert not is_located(run.tracks, run.parameters).any() and coverage(run.tracks, 0) > 0.9


def test_a_reversed_sign_is_named_and_corrected_for():
    run = localize(recording := spoilt(fly(pairs="ring"), np.negative))
    assert [episode.fault for episode in run.episodes] == [SourceFault.REVERSED]
    (warning,) = review(recording, run).warnings
    assert "sign reversed" in warning
    assert np.median(errors(run.tracks)["position"]) < 0.08 and coverage(run.tracks, 5) > 0.95
