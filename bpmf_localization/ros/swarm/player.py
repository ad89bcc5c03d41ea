"""Publishes a recording step by step, as its robots' drivers did."""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from builtin_interfaces.msg import Time

from bpmf_localization.core.poses import PlanarPose
from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.models.moves import Move
from bpmf_localization.offline.playback import play
from bpmf_localization.offline.schedule import Schedule
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.inputs import measured_at
from bpmf_localization.protocol.odometer import Odometer
from bpmf_localization.protocol.odometry_checks import SpeedSpikes
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.ros.conversions import stamp_from_nanoseconds
from bpmf_localization.ros.swarm.sensors import DrivenPose, Sensors
from bpmf_localization.simulation.scene import Point, Scene

_LINKS_SHOWN_FOR = 1.0  # s of the recording


class Player:
    def __init__(
        self, recording: Recording, schedule: Schedule, parameters: Parameters, sensors: Sensors
    ) -> None:
        self._parameters = parameters
        self.present: set[str] = set()  # the robots that have joined and not left
        self.refused_speeds: Counter[tuple[str, str]] = Counter()  # by robot and reason
        self._recording, self._schedule, self._sensors = recording, schedule, sensors
        self._odometers: dict[str, Odometer] = defaultdict(Odometer)
        self._spikes: dict[str, SpeedSpikes] = defaultdict(SpeedSpikes)
        self._odometry_poses: dict[str, tuple[PlanarPose, float]] = {}
        self._truth_rows = grouped(recording.truth.id, recording.truth.time)

    def steps(self, origin_ns: int, period_ns: int) -> Iterator[int]:
        """Publish the input of each step that has a robot, and yield that step's number.

        The recording's first step falls at `origin_ns` on the robots' clock.
        """
        for step in play(self._recording, self._schedule):
            self.present, now_ns = step.present, origin_ns + step.number * period_ns
            for id in step.leaving:
                self._odometers.pop(id, None)
            for reading, received in step.ranges:
                stamp = _stamp(self._dated(reading.time, received), step.time, now_ns)
                self._sensors.publish_range(stamp, *reading[1:])
            for difference, received in step.differences:
                stamp = _stamp(self._dated(difference.time, received), step.time, now_ns)
                self._sensors.publish_difference(stamp, *difference[1:])
            for time, id, (_, force, rate) in step.imu:
                self._sensors.publish_imu(_stamp(time, step.time, now_ns), id, (*force, *rate))
            for id, z in step.heights.items():
                self._sensors.publish_height(id, z)
            for time, id, speeds in step.speeds:
                if refusal := self._spikes[id].refusal(speeds):
                    self.refused_speeds[id, refusal] += 1
                else:
                    self._odometers[id].hear(time, speeds)
            if self.present:
                readings = self._odometry(step.time, period_ns / 1e9)
                self._sensors.publish_odometry(stamp_from_nanoseconds(now_ns), readings)
                yield step.number

    def scene(self, step: int, clock: float, estimates: Mapping[str, Ellipse]) -> Scene:
        recording, now = self._recording, self._schedule.times[step]
        ranges, differences, truth = recording.ranges, recording.differences, recording.truth
        places: dict[str, Point] = {}
        for id in self.present & self._truth_rows.keys():
            rows = self._truth_rows[id]
            if earlier := bisect.bisect(rows, now, key=truth.time.__getitem__):
                row = rows[earlier - 1]
                places[id] = truth.x[row], truth.y[row], truth.z[row]
        links: list[tuple[str, str]] = []
        for time, *ends in (
            (ranges.time, ranges.from_id, ranges.to_id),
            (differences.time, differences.id, differences.anchor_a),
            (differences.time, differences.id, differences.anchor_b),
        ):
            recent = slice(*np.searchsorted(time, [now - _LINKS_SHOWN_FOR, now], "right"))
            links += zip(*(map(recording.robot_of, ids[recent]) for ids in ends), strict=True)
        return Scene.compose(
            clock,
            recording.anchors,
            {id: place for id, place in places.items() if np.isfinite(place[:2]).all()},
            {id: ellipse for id, ellipse in estimates.items() if id in self.present},
            links,
        )

    def _dated(self, stamp: float, received: float) -> float:
        """On simulated time, a node takes a stamp near its clock for the time of arrival."""
        if self._parameters.use_range_stamps:
            return measured_at(stamp, received, self._parameters)
        return received

    def _odometry(self, now: float, period: float) -> Iterator[DrivenPose]:
        """A reading a step: its pose sums all the recorded speeds, so nothing is lost."""
        for id, odometer in self._odometers.items():
            move = odometer.take(now)
            if odometer.pace.is_silent(now):
                continue
            displacement, turn, climb = move or (0j, 0.0, 0.0)
            climb = 0.0 if math.isnan(climb) else climb
            pose, z = self._odometry_poses.get(id, (PlanarPose(0j, 0.0), 0.0))
            pose, z = self._odometry_poses[id] = (
                pose.then(PlanarPose(displacement, turn)),
                z + climb,
            )
            forward, turn_rate, left, up = Move(displacement, turn, climb).speeds(period)
            yield DrivenPose(id, pose, forward, turn_rate, z, up, left)


def _stamp(time: float, step_time: float, step_ns: int) -> Time:
    """A time of the recording on the robots' clock, where a step's is known."""
    return stamp_from_nanoseconds(max(step_ns - round((step_time - time) * 1e9), 1))
