"""The smoother with an IMU and with differences."""

from dataclasses import replace

import numpy as np
import pytest
from flight_accuracy import with_gaps
from flights import coverage, errors, fly, localize

from bpmf_localization.diagnosis.episodes import SourceFault


@pytest.mark.parametrize("pairs", ["", "ring"])
def test_an_imu_fills_the_gaps_and_gives_the_heading_from_the_start(pairs):
    recording = with_gaps(fly(27, pairs=pairs))
    tracks = localize(recording, smooth=True, output_rate=20).tracks
    found = errors(tracks, since=1)
    assert found["position"].max() < 0.12 and found["heading"].max() < 0.1
    assert np.median(found["velocity"]) < 0.06 and coverage(tracks, 1) > 0.9


def test_reversed_differences_are_right_from_the_start_and_still_named():
    recording = fly(20, imu=False, pairs="ring")
    differences = replace(recording.differences, difference=-recording.differences.difference)
    run = localize(replace(recording, differences=differences), smooth=True)
    assert errors(run.tracks, since=1)["position"].max() < 0.25
    assert [episode.fault for episode in run.episodes] == [SourceFault.REVERSED]


def test_a_faulty_imu_changes_nothing():
    recording = fly(12)
    imu = replace(recording.imu, az=-recording.imu.az, gz=-recording.imu.gz)
    faulty, none = (
        localize(each, smooth=True) for each in (replace(recording, imu=imu), fly(12, imu=False))
    )
    assert faulty.tracks.position == pytest.approx(none.tracks.position, abs=1e-3)
