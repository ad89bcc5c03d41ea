from collections import Counter

import pytest

from bpmf_localization.core.health import ImuFault, LinkCause, LinkFault, OdometryFault
from bpmf_localization.protocol.status import Faults
from bpmf_localization.ros.reports import LOCALIZATION, Report, describe_faults, describe_losses


def report(values):
    return Report("/r1/bpmf_node", LOCALIZATION, "r1", False, "", dict(values))


@pytest.mark.parametrize(
    "faults",
    [
        Faults(),
        Faults(OdometryFault.SLIP, frozen=("a: 1", "b")),
        Faults(OdometryFault.SCALE, 0.25, odometry_silent=True, undecided=("a", "b")),
        Faults(faulty={"a": LinkFault(-0.5), "erratic": LinkFault(2.125, LinkCause.ERRATIC)}),
        Faults(faulty={"a": LinkFault(0.75, LinkCause.BLOCKED)}, lag=0.5, height_error=-1.25),
        Faults(OdometryFault.MISFIT, imu=ImuFault.TURNED, imu_size=-1.5),
        Faults(imu=ImuFault.FORCE_UNIT, imu_size=1.0, reversed_differences=True),
        Faults(imu_silent=True),
    ],
)
def test_faults_are_read_as_they_were_written(faults):
    assert report(describe_faults(faults)).faults == faults


def test_losses_and_offsets_are_read():
    dropped, unplaced = Counter({"range is zero": 3}), Counter({"a9": 2})
    offsets = {"range offset (m)": "0.400", "anchor offsets (m)": "a (+0.52), b 2 (-0.31)"}
    read = report([*describe_losses(dropped, unplaced), *offsets.items()])
    assert (read.dropped, read.unplaced) == (dropped, unplaced)
    assert read.faults == Faults(range_offset=0.4, anchor_offsets={"a": 0.52, "b 2": -0.31})


def test_nonsense_is_passed_over():
    keys = "odometry fault", "odometry scale", "range offset (m)", "dropped: x", "unplaced: x"
    read = report(dict.fromkeys(keys, "nan"))
    assert (read.faults, read.dropped, read.unplaced) == (Faults(), {}, {})
