"""Simulated teams, and robots that each run by themselves over an imperfect network."""

import functools
import heapq
import itertools
from dataclasses import replace

import numpy as np

from bpmf_localization import Localizer
from bpmf_localization.evaluation.relative import compare_relative
from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks, grouped, sorted_ids
from bpmf_localization.simulation.settings import scenario_defaults
from bpmf_localization.simulation.world import simulate

DAY = 86_400.0
PERIOD = 0.2


@functools.cache
def world(scenario="formation", seconds=50, seed=0, tags_file="", **settings):
    parameters, defaults = scenario_defaults(scenario)
    parameters = parameters.updated(seed=seed, tags_file=tags_file)
    return simulate(parameters, defaults.updated(**settings), seconds)


def spoilt(recording, table, **columns):
    """With some columns of one of its tables replaced."""
    return replace(recording, **{table: replace(getattr(recording, table), **columns)})


def only(recording, table, rows):
    columns = vars(getattr(recording, table))
    return spoilt(recording, table, **{name: column[rows] for name, column in columns.items()})


def assert_honest(score):
    assert score.coverage95 >= 0.88 and score.misleading <= 0.02, score.figures()


class Network:
    """A `Localizer` for each robot of a recording. Their clocks are days apart, and out of step.

    `is_on(id, time)` and `reaches(sender, receiver, time)` say who runs and who hears whom.
    `settings(id)` gives parameters for one robot alone.
    """

    def __init__(
        self,
        recording,
        loss=0.0,
        jitter=0.0,
        is_on=lambda id, time: True,
        reaches=lambda sender, receiver, time: True,
        settings=lambda id: {},
        **parameters,
    ):
        self.recording, self.ids = recording, sorted_ids(recording.truth.id)
        self.robots, self.poses, self.views = {}, [], []
        self._rng, self._loss, self._jitter = np.random.default_rng(0), loss, jitter
        self._is_on, self._reaches = is_on, reaches
        self._parameters = {id: parameters | settings(id) for id in self.ids}
        self._clock = {id: DAY * k for k, id in enumerate(self.ids)}
        self._events, self._order = [], itertools.count()

        ranges, odometry, heights = recording.ranges, recording.odometry, recording.heights
        for row in zip(ranges.time, ranges.from_id, ranges.to_id, ranges.distance, strict=True):
            self._at(row[0], self._range, *row[1:])
        for row in zip(odometry.time, odometry.id, odometry.v, odometry.omega, strict=True):
            self._at(row[0], self._odometry, *row[1:])
        self._heights = {id: heights.z[r[0]] for id, r in grouped(heights.id, heights.time).items()}
        for id in self.ids:
            phase = self._rng.uniform(0, PERIOD) if id != self.ids[0] else -1e-3
            for time in np.arange(phase, ranges.time[-1], PERIOD):
                self._at(time, self._turn, id)
        while self._events:
            time, _, action, arguments = heapq.heappop(self._events)
            action(time, *arguments)

    def tracks(self):
        time, id, poses = zip(*self.poses, strict=True)
        return Tracks(time=np.array(time), id=np.array(id, object), **_columns(poses))

    def relative(self):
        time, id, other, poses = zip(*self.views, strict=True)
        ids = {"id": np.array(id, object), "other": np.array(other, object)}
        return RelativeTracks(time=np.array(time), **ids, **_columns(poses))

    def score(self, since=30.0, until=np.inf):
        """Of the views that there are."""
        errors = compare_relative(self.recording, self.relative())
        rows = (since <= errors.time) & (errors.time < until) & np.isfinite(errors.error)
        return replace(errors, warmed_up=rows).score()

    def warnings(self, id):
        return {text for _, robot, pose in self.poses if robot == id for text in pose.warnings}

    def _at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def _range(self, time, id, to, distance):
        if id in self.robots and (to not in self.ids or self._hears(to, id, time)):
            self.robots[id].add_range(time + self._clock[id], to, distance)

    def _odometry(self, time, id, v, omega):
        if id in self.robots:
            self.robots[id].add_odometry(time + self._clock[id], v, omega)

    def _hears(self, sender, receiver, time):
        return sender in self.robots and self._reaches(sender, receiver, time)

    def _turn(self, time, id):
        """Just after each of the robot's steps."""
        if not self._is_on(id, time):
            self.robots.pop(id, None)
            return
        if id not in self.robots:
            self.robots[id] = Localizer(id, self.recording.anchors, **self._parameters[id])
            self.robots[id].add_odometry(time + self._clock[id], 0.0, 0.0)
        robot = self.robots[id]
        robot.add_height(time + self._clock[id] + 1e-3, self._heights.get(id, 0.0))
        self.poses.append((time, id, robot.pose(time + self._clock[id])))
        if self._parameters[id].get("share") != "beliefs":
            self.views += [(time, id, *view) for view in robot.neighbours().items()]
        packet = robot.broadcast()
        for other in self.ids:
            if self._hears(id, other, time) and self._rng.random() >= self._loss:
                self._at(
                    time + 2e-3 + self._jitter * self._rng.random(), self._arrive, other, packet
                )

    def _arrive(self, time, id, packet):
        if id in self.robots:
            self.robots[id].receive(time + self._clock[id], packet)


def _columns(poses):
    return {
        "position": np.array([(pose.x, pose.y) for pose in poses]),
        "covariance": np.array([pose.covariance[:2, :2] for pose in poses]),
        "heading": np.array([np.nan if pose.yaw is None else pose.yaw for pose in poses]),
        "determined": np.array([pose.located for pose in poses]),
    }
