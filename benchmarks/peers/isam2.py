"""GTSAM's iSAM2 over all robots' poses, read causally. Planar, and every robot needs odometry.

When it calibrates, it estimates an offset for each anchor. GTSAM has no factor with a range scale.
"""

import importlib.util

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.evaluation.tracks import Tracks
from peers.problem import FIXED, PERIOD, YAW, Links, Problem, Tuning, X, Y, Z, odometry_variances

INSTALLED = importlib.util.find_spec("gtsam") is not None
NOT_INSTALLED = "iSAM2 is left out, because GTSAM is not installed: pip install 'gtsam>=4.3'"
if INSTALLED:
    import gtsam

STEPS_PER_KEYFRAME = 5  # 2 Hz; between keyframes, odometry carries the estimate on
CAUCHY_WIDTH = 2.0  # standard deviations
START_SIGMA = 0.1  # m and rad
ANCHOR_SIGMA = 0.001  # m


def isam2(problem: Problem, tuning: Tuning) -> Tracks:
    graph = PoseGraph(problem, tuning)
    poses = np.empty((len(problem.times), len(problem.robots), 4))
    covariances = np.empty((*poses.shape[:2], 3, 3))
    for keyframe in range(0, len(poses), STEPS_PER_KEYFRAME):
        graph.add_keyframe(keyframe)
        steps = np.arange(keyframe, min(keyframe + STEPS_PER_KEYFRAME, len(poses)))
        poses[steps], covariances[steps] = graph.poses_at(steps), graph.covariances
    return problem.tracks(poses, covariances)


class PoseGraph:
    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._tuning = problem, tuning
        self._solver, self._anchors = gtsam.ISAM2(), set()
        self._factors, self._guesses = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self._keyframe, self._poses = 0, problem.start.copy()
        self.covariances = np.zeros((len(problem.robots), 3, 3))
        self._range_noise = gtsam.noiseModel.Robust.Create(
            gtsam.noiseModel.mEstimator.Cauchy.Create(CAUCHY_WIDTH),
            _isotropic(1, problem.range_sigma(calibrated=False)),
        )

    def poses_at(self, steps: Indices) -> Floats:
        """The last keyframe's poses, moved on by the odometry: (steps, robots, 4)."""
        move, turn = self._problem.odometry(self._keyframe, steps)
        in_map = move * np.exp(1j * self._poses[:, YAW])
        return self._poses + np.stack([in_map.real, in_map.imag, 0 * turn, turn], axis=-1)

    def add_keyframe(self, step: int) -> None:
        predicted = self.poses_at(np.arange(self._keyframe, step + 1))
        self._add_poses(predicted[-1], step)
        first = self._problem.bounds[self._keyframe + 1] if step else 0
        links = self._problem.links[first : self._problem.bounds[step + 1]]
        self._add_ranges(links, self._at_keyframe(links, predicted), step)
        self._solver.update(self._factors, self._guesses)
        self._factors, self._guesses = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self._keyframe = step
        for robot in range(len(self._poses)):
            pose = self._solver.calculateEstimatePose2(key := self._key(robot, step))
            self._poses[robot] = pose.x(), pose.y(), 0, pose.theta()
            rotation = pose.rotation().matrix()  # GTSAM's covariance is in the robot's frame
            local = self._solver.marginalCovariance(key)[:Z, :Z]
            self.covariances[robot, :Z, :Z] = rotation @ local @ rotation.T

    def _key(self, robot: int, step: int) -> int:
        return gtsam.symbol("x", step * len(self._poses) + robot)

    def _add_poses(self, guesses: Floats, step: int) -> None:
        moves, turns = self._problem.odometry(self._keyframe, step)
        sigmas = self._tuning.agility * self._move_sigmas(moves, turns)
        for robot, pose in enumerate(guesses.tolist()):
            key, guess = self._key(robot, step), gtsam.Pose2(pose[X], pose[Y], pose[YAW])
            self._guesses.insert(key, guess)
            if step:
                move = gtsam.Pose2(moves[robot].real, moves[robot].imag, turns[robot])
                noise = gtsam.noiseModel.Diagonal.Sigmas(sigmas[robot])
                before = self._key(robot, self._keyframe)
                self._factors.add(gtsam.BetweenFactorPose2(before, key, move, noise))
            else:
                self._factors.add(gtsam.PriorFactorPose2(key, guess, _isotropic(3, START_SIGMA)))

    def _move_sigmas(self, moves: np.ndarray, turns: Floats) -> Floats:
        along, about = odometry_variances(moves, turns, STEPS_PER_KEYFRAME * PERIOD)
        return np.sqrt([along, along, about]).T

    def _add_ranges(self, links: Links, distances: Floats, step: int) -> None:
        columns = distances.tolist(), links.robot.tolist(), links.radio.tolist(), links.lever
        for distance, robots, radios, levers in zip(*columns, strict=True):
            near, far = (1, 0) if robots[0] == FIXED else (0, 1)
            own = self._key(robots[near], step)
            noise = self._range_noise
            if robots[far] != FIXED:
                other = self._key(robots[far], step)
                self._factors.add(gtsam.RangeFactorPose2(own, other, distance, noise))
                continue
            anchor, offset = self._anchor(radios[far], levers[far, :Z])
            if self._tuning.calibrate:
                factor = gtsam.RangeFactorWithTransformBias2D
                self._factors.add(factor(own, anchor, offset, distance, noise, gtsam.Pose2()))
            else:
                self._factors.add(gtsam.RangeFactor2D(own, anchor, distance, noise))

    def _at_keyframe(self, links: Links, poses: Floats) -> Floats:
        """The ranges, corrected for motion since, heights and levers by the predicted `poses`."""
        nearest = np.rint((links.time - self._problem.times[self._keyframe]) / PERIOD).astype(int)
        fixed = (links.robot == FIXED)[..., None]
        then = poses[nearest[:, None], links.robot] * ~fixed
        centres = np.where(fixed, links.lever[..., :Z], poses[-1, links.robot, :Z])
        now = np.linalg.norm(centres[:, 0] - centres[:, 1], axis=1)
        return links.distance + now - links.predict(then)[0].value

    def _anchor(self, radio: int, place: Floats) -> tuple[int, int]:
        """The keys of an anchor's position and of its offset, which its first range adds."""
        anchor, offset = gtsam.symbol("a", radio), gtsam.symbol("o", radio)
        if radio not in self._anchors:
            self._anchors.add(radio)
            sigma = self._problem.range_sigma(calibrated=False)
            self._guesses.insert(anchor, place)
            self._guesses.insert(offset, 0.0)
            self._factors.add(gtsam.PriorFactorPoint2(anchor, place, _isotropic(2, ANCHOR_SIGMA)))
            self._factors.add(gtsam.PriorFactorDouble(offset, 0.0, _isotropic(1, sigma)))
        return anchor, offset


def _isotropic(size: int, sigma: float) -> "gtsam.noiseModel.Isotropic":
    return gtsam.noiseModel.Isotropic.Sigma(size, sigma)
