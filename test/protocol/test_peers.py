"""One message of shared measurements: its bytes, its checks, and its place in time."""

import math
import struct
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.core.shared import (
    Measurements,
    PoseInFrame,
    SharedAntenna,
    SharedOdometry,
    SharedRange,
)
from bpmf_localization.models.moves import Move
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.peers import MAX_PEERS, PeerTable
from bpmf_localization.protocol.shared_bytes import read_measurements, write_measurements
from bpmf_localization.protocol.sharing import SharingTeam

PARAMETERS = Parameters(reference="me")
IN_FRAME = PoseInFrame("me", 4.0, (1.0, 2.0, 0.0, 0.5), (1.0, 0, 0, 0, 1.0, 0, 0, 1.0, 0, 1.0))


def message(time=0.0, id="r", session=1, **changes):
    """Of a robot that drives along x at 1 m/s, and is 5 m from the robot `me`."""
    odometry = SharedOdometry(1, x=time % 1000, forward=1.0)
    antennas, ranges = (
        (SharedAntenna(id, 0.0, 0.0, 0.0),),
        (SharedRange("me", 5.0, 0.0, 0.0, 0, 1),),
    )
    sound = Measurements(id, session, time, 0.0, odometry, antennas, ranges, IN_FRAME)
    return sound._replace(**changes)


def test_a_message_survives_its_bytes_and_a_range_takes_24_of_them():
    sent = message(12.5)
    assert read_measurements(write_measurements(sent, 3_500_000_000, "map")) == (3.5, "map", sent)
    longer = write_measurements(sent._replace(ranges=sent.ranges * 2))
    assert len(longer) - len(write_measurements(sent)) == 24


@given(st.data())
def test_damaged_bytes_are_refused_or_taken_and_never_stop_a_step(data):
    team = SharingTeam(PARAMETERS)
    team.join("me")
    for step in range(4):
        damaged = bytearray(write_measurements(message(step / 5)))
        for _ in range(data.draw(st.integers(0, 4))):
            damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
        with suppress(struct.error, LookupError, UnicodeDecodeError):
            heard = read_measurements(bytes(damaged))
            team.hear_measurements(heard.measurements, step / 5)
        team.step(step / 5)
        assert np.isfinite(team.sightings().poses.covariance).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"time": math.nan},
        {"id": ""},
        {"height": math.inf},
        {"odometry": SharedOdometry(1, x=math.nan)},
        {"odometry": SharedOdometry(1, forward=1e9)},
        {"antennas": ()},
        {"antennas": (SharedAntenna("r", 1e6, 0, 0),)},
        {"ranges": (SharedRange("me", -1, 0, 0, 0, 1),)},
        {"ranges": (SharedRange("me", 5, 0, 0, 1, 1),)},
        {"ranges": (SharedRange("me", 5, 0, 0, 0, 0),)},
        {"ranges": (SharedRange("r", 5, 0, 0, 0, 1),)},
        {"in_frame": IN_FRAME._replace(pose=(math.nan, 0, 0, 0))},
        {"in_frame": IN_FRAME._replace(covariance=(-1.0,) * 10)},
    ],
    ids=str,
)
def test_a_bad_message_is_dropped_and_counted(changes):
    table = PeerTable(dropped := Counter())
    table.hear(message()._replace(**changes), 0.0, PARAMETERS)
    assert dropped == {drops.MEASUREMENTS_INVALID: 1} and not table.peers


def test_an_echo_is_ignored_but_another_robot_with_this_id_is_counted():
    team = SharingTeam(PARAMETERS)
    team.join("me")
    team.step(0.0)
    (own,) = team.measurements
    team.hear_measurements(own, 0.01)
    assert not team.dropped
    team.hear_measurements(own._replace(session=own.session + 1), 0.01)
    assert team.dropped == {drops.MEASUREMENTS_OTHERS_ID: 1}


def test_repeated_and_very_late_messages_give_no_ranges():
    table = PeerTable(dropped := Counter())
    for time, received in [(10, 0), (10, 0.1), (10.2, 0.2), (5, 0.3)]:
        table.hear(message(time), received, PARAMETERS)
    assert dropped == {drops.MEASUREMENTS_REPEATED: 1, drops.MEASUREMENTS_LATE: 1}
    assert [each.time for each in table.peers["r"].take_ranges()] == pytest.approx([0, 0.2])


def test_a_flood_of_ids_is_bounded():
    table = PeerTable(dropped := Counter())
    for number in range(MAX_PEERS + 5):
        table.hear(message(id=f"r{number}"), 0.0, PARAMETERS)
    assert len(table.peers) == MAX_PEERS and dropped == {drops.MEASUREMENTS_SURPLUS: 5}
    table.expire(60.0, PARAMETERS)
    assert not table.peers and not table.owners


@pytest.mark.parametrize("clock", [0.0, 86_000.0, 1.8e9])
def test_the_moves_add_up_whatever_the_clock_the_loss_and_the_order(random, clock):
    table, total = PeerTable(Counter()), Move()
    sent = np.arange(100) / 5
    arrivals = sorted((t + random.uniform(0, 0.5), t) for t in sent if random.random() > 0.3)
    table.hear(
        message(clock - 0.2, odometry=SharedOdometry(1, x=-0.2, forward=1.0)), -0.2, PARAMETERS
    )
    for now in sent:
        while arrivals and arrivals[0][0] <= now:
            received, time = arrivals.pop(0)
            table.hear(message(clock + time), received, PARAMETERS)
        total = total.then(table.peers["r"].take_progress(now, 0.2, 0.2).move or Move())
    assert total.displacement == pytest.approx(sent[-1], abs=0.1)


def test_no_move_is_taken_across_a_restart():
    table = PeerTable(Counter())
    moves = []
    for now, each in enumerate(
        [message(5), message(6), message(0, session=2), message(1, session=2)]
    ):
        table.hear(each, now, PARAMETERS)
        moves.append(table.peers["r"].take_progress(now, 1.0, 1.0).move)
    assert [move and move.displacement for move in moves] == [None, 1, None, 1]
