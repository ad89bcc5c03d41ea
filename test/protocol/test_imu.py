"""From an IMU's messages to a step's increment."""

import flight_world as world
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bpmf_localization.core.measurements import ImuSample
from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.parameters import ImuUnits
from bpmf_localization.protocol.imu_integrator import ImuIntegrator
from bpmf_localization.protocol.mounted_imu import ImuMessage, MountedImu

TIMES = np.arange(0, 2, 0.005)
AT_REST = (0.0, 0.0, 9.81), (0.0, 0.0, 0.0)


def samples(times):
    readings = world.imu(times).tolist()
    return [ImuSample(t, tuple(r[:3]), tuple(r[3:])) for t, r in zip(times, readings, strict=True)]


def increments(delay, times=TIMES, steps=(0.4, 0.6, 0.8, 1.0)):
    integrator, waiting, taken = ImuIntegrator(), samples(times), []
    for now in steps:
        while waiting and waiting[0].time + delay(waiting[0].time) <= now:
            integrator.hear(waiting[0].time + delay(waiting[0].time), waiting.pop(0))
        taken.append(integrator.take(now))
    return taken


def test_samples_that_arrive_after_their_step_count_in_the_next():
    def whole(taken):
        _, (first, _), (second, _), (third, _) = taken
        return np.hstack(first.then(second).then(third))

    late, prompt = increments(lambda time: 0.08 * (0.5 < time < 0.85)), increments(lambda _: 0)
    assert whole(late) == pytest.approx(whole(prompt), abs=1e-9)
    assert np.abs(np.hstack(late[1][0]) - np.hstack(prompt[1][0])).max() > 1e-4


def test_no_increment_spans_a_silence():
    times = np.r_[np.arange(0, 30, 0.05), np.arange(31, 32, 0.05)]
    taken = increments(lambda _: 0, times, np.arange(0.01, 32, 0.25))
    assert all(taken[1:121]) and not any(taken[121:125]) and all(taken[125:])


def test_a_turned_imu_on_a_lever_and_in_other_units_reads_as_at_the_base():
    lever, turn = (0.3, -0.2, 0.1), Rotation.from_euler("ZYX", [2.0, 0.4, 3.0])
    felt = world.imu(TIMES, lever)
    forces, rates = turn.inv().apply(felt[:, :3]) / 9.81, np.degrees(turn.inv().apply(felt[:, 3:]))
    imu = MountedImu(ImuUnits(imu_force_unit="g", imu_rate_unit="deg/s"))
    found = [
        imu.sample(t, ImuMessage(t, "imu", force, rate), SpatialPose(lever, tuple(turn.as_quat())))
        for t, force, rate in zip(TIMES, forces, rates, strict=True)
    ]
    at_base = np.array([(*sample.force, *sample.rate) for sample in found])
    assert at_base[1:] == pytest.approx(world.imu(TIMES)[1:], abs=2e-3)
    assert np.abs(felt - world.imu(TIMES)).max() > 0.05


@pytest.mark.parametrize(("clock", "late_by"), [(0.0, 0.0), (-5000.0, 0.01), (70.0, 0.01)])
def test_bursts_are_dated_by_their_stamps_on_any_clock(clock, late_by):
    imu, received = MountedImu(ImuUnits()), np.ceil(TIMES / 0.05 - 1e-9) * 0.05 + 0.01
    dated = [
        imu.sample(arrival, ImuMessage(time + clock, "", *AT_REST), SpatialPose()).time
        for time, arrival in zip(TIMES, received, strict=True)
    ]
    assert dated[20:] == pytest.approx(TIMES[20:] + late_by, abs=1e-3)


def test_without_stamps_it_goes_by_the_receipt():
    imu, message = MountedImu(ImuUnits()), ImuMessage(0.0, "", *AT_REST)
    assert [imu.sample(t, message, SpatialPose()).time for t in (7.0, 7.1, 7.2)] == [7.0, 7.1, 7.2]
