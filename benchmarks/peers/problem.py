"""A recording as the arrays that every peer works on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask
from bpmf_localization.evaluation.tracks import Tracks, numbered, sorted_ids
from bpmf_localization.models.ranging import ExpectedRange, expected_range
from bpmf_localization.recordings.recording import Recording

PERIOD = 0.1  # s between two estimates, half of the robust estimator's
X, Y, Z, YAW = range(4)  # the columns of a pose
FIXED = -1  # in place of a robot's number: an anchor
MAD_TO_SIGMA = 1.4826


class Tuning(NamedTuple):
    """A peer's settings. Each peer says which of them it has."""

    agility: float = 1.0  # factor on how quickly old ranges cease to count
    calibrate: bool = True  # estimate the sensors' lasting errors
    constant_velocity: bool = True  # or else a random walk, for robots without odometry


@dataclass(frozen=True)
class Links:
    """Ranges in order of time, each with two ends."""

    time: Floats
    distance: Floats
    radio: Indices  # (ranges, 2)
    robot: Indices  # (ranges, 2)
    lever: Floats  # (ranges, 2, 3): the antenna in its robot's frame, or the anchor in the map

    def __getitem__(self, rows: Indices | slice) -> "Links":
        return Links(*(column[rows] for column in vars(self).values()))

    def at_ends(self, values: Floats) -> Floats:
        """Each robot's row of `values` at both ends of each range, and zeros for an anchor."""
        return np.vstack([values, np.zeros(values.shape[1])])[self.robot]

    def predict(self, ends: Floats) -> tuple[ExpectedRange, Floats]:
        """With these poses, (ranges, 2, 4): the distances, and their derivatives by the poses."""
        arm = (self.lever[..., X] + 1j * self.lever[..., Y]) * np.exp(1j * ends[..., YAW])
        antennas = ends[..., :YAW] + np.stack([arm.real, arm.imag, self.lever[..., Z]], axis=-1)
        expected = expected_range(antennas[:, 0] - antennas[:, 1])
        by_antenna = expected.gradient[:, None] * [[1], [-1]]
        by_yaw = by_antenna[..., Y] * arm.real - by_antenna[..., X] * arm.imag
        return expected, np.concatenate([by_antenna, by_yaw[..., None]], axis=-1)

    def spread(self, by_ends: Floats, robots: int) -> Floats:
        """Derivatives by the two ends as a dense Jacobian, (ranges, robots · columns)."""
        jacobian = np.zeros((len(by_ends), robots + 1, by_ends.shape[2]))
        jacobian[np.arange(len(by_ends))[:, None], self.robot] = by_ends
        return jacobian[:, :FIXED].reshape(len(by_ends), -1)


class Problem:
    """Robots with no truth to start from are left out. In the plane every z is 0, and the known
    heights are part of the levers."""

    def __init__(self, recording: Recording, dimensions: int) -> None:
        ranges, self.dimensions = recording.ranges, dimensions
        ranging = {recording.robot_of(id) for id in {*ranges.from_id, *ranges.to_id}}
        self.robots = sorted_ids(ranging.intersection(recording.truth.id) - set(recording.anchors))
        self.times = np.arange(ranges.time[0], ranges.time[-1] + PERIOD, PERIOD)
        self.links = _links(recording, self.robots, dimensions)
        # The ranges of step k are those from bounds[k] up to bounds[k + 1].
        self.bounds = np.append(0, np.searchsorted(self.links.time, self.times + 1e-6))

        self.has_odometry = np.isin(self.robots, recording.odometry.id)
        reckoned = [_dead_reckoning(recording, id, self.times) for id in self.robots]
        self.reckoned_place, self.reckoned_yaw = map(np.transpose, zip(*reckoned, strict=True))

        truth = np.stack([_true_poses(recording, id, self.times) for id in self.robots], axis=1)
        truth[..., Z] = np.nan_to_num(truth[..., Z]) if dimensions == 3 else 0
        self.start = truth[0].copy()
        for robot in np.flatnonzero(np.isnan(self.start[:, YAW])):
            self.start[robot, YAW] = _first_heading(truth[:, robot], self.reckoned_place[:, robot])
        self._range_sigmas = self._measure_range_sigmas(np.nan_to_num(truth))

    def range_sigma(self, calibrated: bool) -> float:
        """The ranges' error against the truth: with or without a common offset and scale."""
        return self._range_sigmas[calibrated]

    def odometry(self, first: int, last: int | Indices) -> tuple[np.ndarray, Floats]:
        """Each robot's move between two steps, as forward + i left, and its turn."""
        move = self.reckoned_place[last] - self.reckoned_place[first]
        yaw = self.reckoned_yaw[first]
        return move * np.exp(-1j * yaw), self.reckoned_yaw[last] - yaw

    def tracks(self, poses: Floats, covariances: Floats, steps: Indices | None = None) -> Tracks:
        """From poses, (steps, robots, 4), and the covariances of x, y, z, (steps, robots, 3, 3)."""
        times = self.times if steps is None else self.times[steps]
        poses, covariances = poses.reshape(-1, 4), covariances.reshape(-1, 3, 3)
        return Tracks(
            time=np.repeat(times, len(self.robots)),
            id=np.tile(np.array(self.robots, dtype=object), len(times)),
            position=poses[:, :Z],
            covariance=covariances[:, :Z, :Z],
            heading=poses[:, YAW],
            height=poses[:, Z] if self.dimensions == 3 else None,
            height_variance=covariances[:, Z, Z] if self.dimensions == 3 else None,
        )

    def _measure_range_sigmas(self, truth: Floats) -> tuple[float, float]:
        steps = np.searchsorted(self.times, self.links.time - PERIOD / 2)
        ends = truth[steps[:, None], self.links.robot] * (self.links.robot != FIXED)[..., None]
        distances = self.links.predict(ends)[0].distance
        errors = self.links.distance - distances
        raw = MAD_TO_SIGMA * np.median(np.abs(errors))
        typical = np.abs(errors) <= 3 * raw
        trend = np.polyval(np.polyfit(distances[typical], errors[typical], 1), distances)
        return raw, MAD_TO_SIGMA * np.median(np.abs(errors - trend))


def odometry_variances(move: np.ndarray, turn: Floats, duration: float) -> tuple[Floats, Floats]:
    """Of each axis of a move, and of its turn, before tuning: 3 cm and 0.02 rad in a metre."""
    travel = np.abs(move)
    return 0.03**2 * travel + 1e-5 * duration, 0.02**2 * (travel + np.abs(turn)) + 1e-5 * duration


def _links(recording: Recording, robots: list[str], dimensions: int) -> Links:
    ranges, tags = recording.ranges, recording.tags
    levers = dict.fromkeys(robots, (0.0, 0.0, 0.0)) | recording.anchors
    levers |= {id: tag[1:] for id, tag in tags.items() if tag.robot in robots}
    radios = list(levers)
    radio = np.column_stack([numbered(ids, radios) for ids in (ranges.from_id, ranges.to_id)])
    robot = numbered(np.array([recording.robot_of(id) for id in radios]), robots)[radio]
    lever = np.array(list(levers.values()), dtype=float)[radio]
    for number, id in enumerate(robots if dimensions == 2 else ()):
        rows, ends = np.nonzero(robot == number)
        heights = recording.heights
        lever[rows, ends, Z] += _held(heights.time, heights.z, heights.id == id, ranges.time[rows])
    known = recording.calibration
    offsets = np.array([known[id].range_offset if id in known else 0.0 for id in radios])
    links = Links(ranges.time, ranges.distance - offsets[radio].sum(axis=1), radio, robot, lever)
    valid = np.isfinite(ranges.distance) & (ranges.distance > 0)
    return links[np.flatnonzero(valid & (radio >= 0).all(axis=1) & (robot[:, 0] != robot[:, 1]))]


def _held(time: Floats, values: Floats, rows: Mask, at: Floats) -> Floats:
    """The latest of these rows' values at each moment, and 0 before the first."""
    return np.append(0.0, np.nan_to_num(values[rows]))[np.searchsorted(time[rows], at, "right")]


def _dead_reckoning(recording: Recording, id: str, times: Floats) -> tuple[np.ndarray, Floats]:
    """The place, as x + iy, and the yaw that a robot's odometry sums to at each time."""
    odometry, rows = recording.odometry, recording.odometry.id == id
    changes = np.union1d(times, odometry.time[rows])
    v, v_y, omega = (
        _held(odometry.time, speed, rows, changes[:-1])
        for speed in (odometry.v, odometry.v_y, odometry.omega)
    )
    yaw = np.append(0, np.cumsum(omega * np.diff(changes)))
    moves = (v + 1j * v_y) * np.diff(changes) * np.exp(0.5j * (yaw[:-1] + yaw[1:]))
    steps = np.searchsorted(changes, times)
    place, yaw = np.append(0, np.cumsum(moves))[steps], yaw[steps]
    return (place - place[0]) * np.exp(-1j * yaw[0]), yaw - yaw[0]


def _true_poses(recording: Recording, id: str, times: Floats) -> Floats:
    truth, rows = recording.truth, recording.truth.id == id
    columns = truth.x[rows], truth.y[rows], truth.z[rows], np.unwrap(truth.yaw[rows])
    return np.column_stack([np.interp(times, truth.time[rows], column) for column in columns])


def _first_heading(truth: Floats, reckoned_place: np.ndarray) -> float:
    """For a truth with no yaw: the one that turns the odometry's first half metre onto it."""
    step = np.argmax(np.abs(reckoned_place) > 0.5)
    east, north = truth[step, :Z] - truth[0, :Z]
    return float(np.angle(complex(east, north) * reckoned_place[step].conjugate()))
