"""Publishes a recording step by step, as its robots' drivers did."""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.evaluation.tracks import grouped
from bpmf_localization.offline.schedule import Schedule, batches
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.odometer import Odometer
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.ros.conversions import PlanarPose, stamp_from_nanoseconds
from bpmf_localization.ros.swarm.sensors import OdometryReading, Sensors
from bpmf_localization.simulation.scene import Point, Scene

_LINKS_SHOWN_FOR = 1.0  # s of the recording
_MAX_SPEED = 1000.0  # m/s or rad/s; beyond it one row would spoil every later pose


class Player:
    def __init__(self, recording: Recording, schedule: Schedule, sensors: Sensors) -> None:
        self.present: set[str] = set()  # the robots that have joined and not left
        self.dropped: Counter[str] = Counter()
        self._recording, self._schedule, self._sensors = recording, schedule, sensors
        self._odometers: dict[str, Odometer] = defaultdict(Odometer)
        self._odometry_poses: dict[str, PlanarPose] = {}
        self._truth_rows = grouped(recording.truth.id, recording.truth.time)

    def steps(self, origin_ns: int, period_ns: int) -> Iterator[int]:
        """Publish the input of each step that has a robot, and yield that step's number.

        The recording's first step falls at `origin_ns` on the robots' clock.
        """
        recording, schedule = self._recording, self._schedule
        tables = recording.ranges, recording.odometry, recording.heights
        inputs = zip(*(batches(table, schedule.times) for table in tables), strict=True)
        for step, (ranges, speeds, heights) in enumerate(inputs):
            self.present.difference_update(schedule.leaving.get(step, ()))
            self.present.update(schedule.joining.get(step, ()))
            now, now_ns = float(schedule.times[step]), origin_ns + step * period_ns
            for time, from_id, to_id, distance in ranges:
                stamp = stamp_from_nanoseconds(now_ns - round((now - time) * 1e9))
                self._sensors.publish_range(stamp, from_id, to_id, distance)
            for id, z in {id: z for _, id, z in heights}.items():
                self._sensors.publish_height(id, z)
            for time, id, v, omega in speeds:
                if not abs(v) + abs(omega) < _MAX_SPEED:
                    self.dropped[drops.ODOMETRY_INVALID] += 1
                elif id in self.present:
                    self._odometers[id].hold_speeds(max(time, schedule.times[0]), v, omega)
            if self.present:
                readings = self._odometry(now, period_ns / 1e9)
                self._sensors.publish_odometry(stamp_from_nanoseconds(now_ns), readings)
                yield step

    def scene(self, step: int, clock: float, estimates: Mapping[str, Ellipse]) -> Scene:
        recording, now = self._recording, self._schedule.times[step]
        ranges, truth = recording.ranges, recording.truth
        recent = slice(*np.searchsorted(ranges.time, [now - _LINKS_SHOWN_FOR, now], "right"))
        places: dict[str, Point] = {}
        for id in self.present & self._truth_rows.keys():
            rows = self._truth_rows[id]
            if earlier := bisect.bisect(rows, now, key=truth.time.__getitem__):
                row = rows[earlier - 1]
                places[id] = truth.x[row], truth.y[row], truth.z[row]
        return Scene.compose(
            clock,
            recording.anchors,
            {id: place for id, place in places.items() if np.isfinite(place[:2]).all()},
            {id: ellipse for id, ellipse in estimates.items() if id in self.present},
            zip(ranges.from_id[recent], ranges.to_id[recent], strict=True),
        )

    def _odometry(self, now: float, period: float) -> Iterator[OdometryReading]:
        """A reading a step: its pose sums all the recorded speeds, so nothing is lost."""
        for id, odometer in self._odometers.items():
            _, forward, left, turn = odometer.take(now, antenna=0j)
            move = PlanarPose(complex(forward, left), turn)
            pose = self._odometry_poses[id] = self._odometry_poses.get(id, PlanarPose(0j, 0)).then(
                move
            )
            v = math.copysign(abs(move.position), forward) / period
            yield OdometryReading(id, pose, v, turn / period)
