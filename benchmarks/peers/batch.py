"""GTSAM's Levenberg-Marquardt over a whole recording, with each pose's marginal covariance.

The graph is iSAM2's. A robot without odometry follows a random walk.
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import Tracks
from peers import isam2
from peers.isam2 import STEPS_PER_KEYFRAME, PoseGraph
from peers.problem import YAW, Problem, Tuning, Z

if isam2.INSTALLED:
    import gtsam

WALK_SIGMA = 0.3  # m or rad from one keyframe to the next, before tuning


def batch(problem: Problem, tuning: Tuning, start: Tracks) -> Tracks:
    """Smooth the rough tracks `start`. The first poses are the true ones."""
    return BatchGraph(problem, tuning).smooth(_guesses(problem, start))


class BatchGraph(PoseGraph):
    def smooth(self, guesses: Floats) -> Tracks:
        problem = self._problem
        keyframes = np.arange(0, len(guesses), STEPS_PER_KEYFRAME)
        for step in keyframes.tolist():
            self._add_poses(guesses[step], step)
            first = problem.bounds[self._keyframe + 1] if step else 0
            links = problem.links[first : problem.bounds[step + 1]]
            distances = self._at_keyframe(links, guesses[self._keyframe : step + 1])
            self._add_ranges(links, distances, step)
            self._keyframe = step

        values = gtsam.LevenbergMarquardtOptimizer(self._factors, self._guesses).optimize()
        marginals = gtsam.Marginals(self._factors, values)
        poses = np.zeros((len(keyframes), len(problem.robots), 4))
        covariances = np.zeros((*poses.shape[:2], 3, 3))
        for row, robot in np.ndindex(poses.shape[:2]):
            pose = values.atPose2(key := self._key(robot, int(keyframes[row])))
            poses[row, robot] = pose.x(), pose.y(), 0, pose.theta()
            rotation, local = pose.rotation().matrix(), marginals.marginalCovariance(key)[:Z, :Z]
            covariances[row, robot, :Z, :Z] = rotation @ local @ rotation.T
        return problem.tracks(poses, covariances, keyframes)

    def _move_sigmas(self, moves: np.ndarray, turns: Floats) -> Floats:
        walking = ~self._problem.has_odometry[:, None]
        return np.where(walking, WALK_SIGMA, super()._move_sigmas(moves, turns))


def _guesses(problem: Problem, start: Tracks) -> Floats:
    """Poses (steps, robots, 4) from the determined rows of `start`.

    Where it has no heading, the odometry carries the nearest one on.
    """
    guesses = np.zeros((len(problem.times), len(problem.robots), 4))
    for robot, id in enumerate(problem.robots):
        own = start.of(id)
        sure = own.or_else("determined", 1) > 0
        sure |= ~sure.any()
        track = np.interp(problem.times, own.time[sure], own.position[sure] @ [1, 1j])
        guesses[:, robot, :Z] = np.column_stack([track.real, track.imag])
        heading = own.or_else("heading", np.nan)
        if (known := np.isfinite(heading)).any():
            yaw = problem.reckoned_yaw[:, robot]
            drift = np.unwrap(heading[known] - np.interp(own.time[known], problem.times, yaw))
            guesses[:, robot, YAW] = yaw + np.interp(problem.times, own.time[known], drift)
    guesses[0] = problem.start
    return guesses
