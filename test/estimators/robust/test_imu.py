from dataclasses import replace
from functools import cache

import flight_world as world
import numpy as np
import pytest
from flight_accuracy import with_gaps
from flights import coverage, errors, fly, localize

from bpmf_localization.core.health import ImuFault, OdometryFault
from bpmf_localization.diagnosis.episodes import SourceFault
from bpmf_localization.diagnosis.faults import check_sensors
from bpmf_localization.offline.playback import feed, play
from bpmf_localization.offline.schedule import plan
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.recording import Heights, Imu


def told(run):
    return " ".join(text for _, text in check_sensors(run.episodes, False))


@cache
def without_imu(odometry=False):
    return errors(localize(fly(imu=False, odometry=odometry)).tracks)["position"]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_from_a_cold_start_in_flight_it_finds_heading_tilt_and_speed(dimensions):
    recording = fly(seed=dimensions)
    if dimensions == 2:
        truth = recording.truth
        recording = replace(recording, heights=Heights(truth.time, truth.id, truth.z))
    run = localize(recording, dimensions=dimensions)
    found = errors(run.tracks)
    assert found["heading"].max() < 0.1 and found["tilt"].max() < 0.04
    assert np.median(found["velocity"]) < (0.1 if dimensions == 3 else 0.45)  # less the climb
    assert np.median(found["position"]) < 0.06 and coverage(run.tracks) > 0.95
    assert not run.episodes


def test_it_bridges_gaps_in_the_ranges():
    aided, alone = (localize(with_gaps(fly(38, imu=imu))).tracks for imu in (True, False))
    assert errors(aided)["position"].max() < 0.4 < 1.5 < errors(alone)["position"].max()
    assert coverage(aided) > 0.95


def test_its_biases_are_learnt():
    recording, parameters = fly(40), Parameters(dimensions=3)
    team = Team(parameters, recording.anchors)
    for step in play(recording, plan(recording, parameters)):
        feed(team, step, recording.anchors)
        team.step(step.time)
    bias = team.kinematics().imu_bias[0]
    assert bias[:3] == pytest.approx(world.IMU_BIAS[:3], abs=0.07)
    assert bias[3:] == pytest.approx(world.IMU_BIAS[3:], abs=0.003)


def spoilt(imu, force=(1, 1, 1), rate=None, axes="xyz"):
    """With other signs or units, and its axes in another order."""
    factors = {"a": force, "g": force if rate is None else rate}
    columns = (
        factor * getattr(imu, kind + axis)
        for kind in "ag"
        for factor, axis in zip(factors[kind], axes, strict=True)
    )
    return Imu(imu.time, imu.id, *columns)


@pytest.mark.parametrize(
    ("spoil", "fault", "words"),
    [
        (lambda imu: spoilt(imu, [1 / 9.81] * 3, [1] * 3), ImuFault.FORCE_UNIT, "is in g"),
        (lambda imu: spoilt(imu, rate=[57.3] * 3), ImuFault.RATE_UNIT, "in degrees"),
        (lambda imu: replace(imu, az=imu.az - 9.81), ImuFault.NO_GRAVITY, "with gravity in it"),
        (lambda imu: spoilt(imu, (1, -1, -1)), ImuFault.TILTED, "mounted otherwise"),
        (lambda imu: spoilt(imu, (1, 1, -1), axes="zyx"), ImuFault.TILTED, "mounted otherwise"),
        (lambda imu: spoilt(imu, rate=[-1] * 3), ImuFault.MISFIT, "does not fit"),
        (lambda imu: imu.of(imu.time < 12), SourceFault.SILENT_IMU, "is silent"),
    ],
    ids=["g", "degrees", "no gravity", "upside down", "on its side", "gyro reversed", "silent"],
)
def test_a_faulty_imu_is_named_and_no_worse_than_none(spoil, fault, words):
    recording = fly()
    run = localize(replace(recording, imu=spoil(recording.imu)))
    assert fault in {episode.fault for episode in run.episodes} and words in told(run)
    found = errors(run.tracks)
    assert np.median(found["position"]) < 1.2 * np.median(without_imu())
    assert coverage(run.tracks) > 0.95 and not (found["heading"] > 0.5).any()


def test_beside_odometry_it_adds_the_tilt_and_takes_over_when_that_ends():
    recording = with_gaps(fly(38, odometry=True))
    run = localize(replace(recording, odometry=recording.odometry.of(recording.odometry.time < 24)))
    found = errors(run.tracks)
    assert found["position"].max() < 0.4 and found["heading"].max() < 0.1
    assert np.median(found["tilt"]) < 0.03 and coverage(run.tracks) > 0.95
    assert [episode.fault for episode in run.episodes] == [SourceFault.SILENT_ODOMETRY]


def test_beside_odometry_one_that_is_turned_about_the_vertical_is_named():
    recording = fly(odometry=True)
    run = localize(replace(recording, imu=spoilt(recording.imu, (1, -1, 1), axes="yxz")))
    (episode,) = run.episodes
    assert episode.fault is ImuFault.TURNED and episode.latest == pytest.approx(np.pi / 2, abs=0.4)
    assert errors(run.tracks)["position"].mean() < 1.1 * without_imu(odometry=True).mean()


def test_the_gyro_takes_the_place_of_turns_that_the_odometry_overstates():
    recording = fly(odometry=True)
    skidding = replace(
        recording, odometry=replace(recording.odometry, omega=1.3 * recording.odometry.omega)
    )
    aided, alone = (localize(each).tracks for each in (skidding, replace(skidding, imu=Imu())))
    assert errors(aided)["heading"].max() < 0.05 and not errors(alone)["heading"].max() < 0.1


def test_odometry_in_north_east_down_axes_is_named_as_such_and_corrected_for():
    recording = fly(imu=False, odometry=True)
    odometry = recording.odometry
    ned = replace(odometry, omega=-odometry.omega, v_y=-odometry.v_y, v_z=-odometry.v_z)
    run = localize(replace(recording, odometry=ned))
    assert max(run.episodes, key=lambda episode: episode.duration).fault is OdometryFault.NED
    assert "north-east-down" in told(run) and "slip" not in told(run)
    assert errors(run.tracks)["position"].mean() < without_imu().mean()
