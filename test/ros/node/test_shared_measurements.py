"""Real nodes that share their measurements."""

import heapq
import itertools

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock
from teams import DAY, assert_honest

import bpmf_localization as bpmf
from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.core.shared import SharedOdometry
from bpmf_localization.errors import InputError
from bpmf_localization.msg import (
    Neighbours,
    RangeMeasurement,
    SharedAntenna,
    SharedMeasurements,
    SharedRange,
)
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.shared_bytes import read_measurements, write_measurements
from bpmf_localization.ros.conversions import stamp_from_seconds
from bpmf_localization.ros.heard_pose import HeardNeighbours
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.parameters import as_overrides
from bpmf_localization.ros.reports import Report
from bpmf_localization.ros.swarm.observer import as_relative_tracks
from bpmf_localization.ros.swarm.sensors import DrivenPose, Sensors
from bpmf_localization.simulation.settings import scenario_defaults
from bpmf_localization.simulation.wheels import Poses
from bpmf_localization.simulation.world import World


@pytest.mark.parametrize("id", ["", "r", "r10", "long", "größer"])
@pytest.mark.parametrize("known", [False, True])
def test_our_bytes_are_those_of_the_message(id, known):
    message = SharedMeasurements(
        id=id, reference=id + "x", time=1e9 + 0.1, frame_age=2.0, run=3, session=4
    )
    message.header.frame_id, message.header.stamp.sec = "map", 7
    message.x, message.y, message.yaw, message.z, message.height = 5.0, 6.0, 7.0, 8.0, 12.0
    message.v_x, message.v_y, message.omega = 9.0, 10.0, 11.0
    message.pose, message.covariance = [1.0, 2.0, 3.0, 4.0] * known, [0.5] * 10 * known
    message.antennas = [SharedAntenna(id=id, x=0.25, y=0.5, z=0.75)] * 2
    message.ranges = [
        SharedRange(to_id=id, range=4.5, variance=0.25, age=0.5, antenna=1, samples=2)
    ] * 3
    stamp, frame, heard = read_measurements(serialize_message(message))
    assert (stamp, frame, heard.time, heard.height) == (7, "map", 1e9 + 0.1, 12)
    assert heard.odometry == SharedOdometry(
        run=3, x=5, y=6, z=8, yaw=7, forward=9, left=10, turn_rate=11
    )
    assert heard.ranges[2] == (id, 4.5, 0.25, 0.5, 1, 2)
    assert (
        deserialize_message(write_measurements(heard, 7 * 10**9, "map"), SharedMeasurements)
        == message
    )


class Station:
    """A node with a clock and topics of its own, so that all it hears passes through the test."""

    def __init__(self, ros, id, offset):
        self.id, self.offset, self._ros = id, offset, ros
        topics = "clock", "measurements", "ranges", "beliefs", "tf"
        remaps = [word for topic in topics for word in ("-r", f"/{topic}:=/{id}/{topic}")]
        values = as_overrides(reference="r1", use_sim_time=True)
        self.node = ros.add(
            LocalizerNode(
                namespace=id, parameter_overrides=values, cli_args=["--ros-args", *remaps]
            )
        )
        self.sent = ros.collect(SharedMeasurements, f"/{id}/measurements")
        self.neighbours = ros.collect(Neighbours, f"/{id}/neighbours")
        self.radio = ros.publisher(SharedMeasurements, f"/{id}/measurements")
        self.ranges = ros.publisher(RangeMeasurement, f"/{id}/ranges")
        self._clock = ros.publisher(Clock, f"/{id}/clock", 1)
        for publisher in (self.ranges, self._clock):
            ros.wait_for_subscribers(publisher)
        ros.wait_for_subscribers(self.radio, 2)

    def stamp(self, time):
        return stamp_from_seconds(time + self.offset)

    def set_clock(self, time):
        self._clock.publish(Clock(clock=(stamp := self.stamp(time))))
        self._ros.wait_for(lambda: self.node.get_clock().now().to_msg() == stamp)


@pytest.mark.long
def test_five_nodes_with_clocks_a_day_apart_loss_and_jitter_do_nearly_as_well_as_offline(ros):
    world, rng = World(*scenario_defaults("formation")), np.random.default_rng(0)
    ticks, ids = list(world.ticks_until(60)), world.robot_ids
    stations = {id: Station(ros, id, DAY * (k + 1) + 0.04 * k) for k, id in enumerate(ids)}
    sensors = Sensors(ros.node, {id: id for id in ids}, with_odometry=ids)
    ros.wait_for(lambda: sensors.heard_by(0))
    driven, in_flight, order = Poses(np.zeros((5, 2)), *np.zeros((2, 5))), [], itertools.count()

    for tick in ticks:
        if measured := tick.measurements:
            ends = world.ids[measured.sources], world.ids[measured.targets]
            for id, to, distance in zip(*ends, measured.ranges, strict=True):
                message = RangeMeasurement(from_id=id, to_id=to, range=distance)
                message.header.stamp = stations[id].stamp(tick.time)
                stations[id].ranges.publish(message)
        while in_flight and in_flight[0][0] <= tick.time:
            *_, receiver, message = heapq.heappop(in_flight)
            receiver.radio.publish(message)
        for k, (id, station) in enumerate(stations.items()):
            pose = PlanarPose(complex(*driven.position[k]), driven.heading[k])
            reading = DrivenPose(id, pose, tick.odometry.v[k], tick.odometry.omega[k])
            sensors.publish_odometry(station.stamp(tick.time), [reading])
            station.set_clock(tick.time)
            for message, other in itertools.product(station.sent, stations.values()):
                if message.id == id != other.id and rng.random() > 0.2:
                    heapq.heappush(
                        in_flight, (tick.time + rng.uniform(0, 0.1), next(order), other, message)
                    )
            station.sent.clear()
        driven = driven.driven(tick.odometry, world.tick_period)

    heard = [HeardNeighbours.of(id, m) for id, each in stations.items() for m in each.neighbours]
    times = [each.stamp_ns / 1e9 - stations[each.id].offset for each in heard]
    recording = world.record(ticks)
    live = bpmf.evaluate(recording, as_relative_tracks(heard, times))
    offline = bpmf.evaluate(recording, bpmf.localize(recording, reference="r1").relative)
    assert live.median < 1.5 * offline.median and live.missing == 0
    assert_honest(live)
    assert stations["r2"].neighbours[-1].header.frame_id == "r2/base_link"


def test_a_bad_message_is_counted_and_the_node_goes_on(ros):
    station, times = Station(ros, "r1", DAY), itertools.count(step=0.2)
    reports = ros.collect(DiagnosticArray, "/diagnostics")
    bad = SharedMeasurements(
        id="r2", reference="r1", time=np.nan, antennas=[SharedAntenna(id="r2")]
    )

    def step():
        station.radio.publish(bad)
        station.set_clock(next(times))

    def warns():
        return reports and "absurd value" in reports[-1].status[0].message

    while not warns() and len(station.sent) < 1000:
        step()
    assert warns() and Report.of(reports[-1].status[0]).dropped[drops.MEASUREMENTS_INVALID]
    assert station.neighbours and not station.neighbours[-1].neighbours


def test_a_reference_beside_anchors_is_refused(ros, save):
    values = as_overrides(reference="r1", anchors_file=str(save("id,x,y\na,0,0\n")))
    with pytest.raises(InputError, match="reference is for a team with no anchors"):
        LocalizerNode(parameter_overrides=values)
