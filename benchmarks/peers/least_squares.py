"""Robust least squares at each moment, over all robots at once. No odometry, no calibration."""

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.evaluation.tracks import Tracks
from peers.problem import YAW, Links, Problem, Tuning

WINDOW = 1.0  # s; a link's latest range counts up to this age, divided by the agility
CAUCHY_WIDTH = 2.0  # standard deviations
# In m and rad. So weak a pull to the last fit that it only settles what the ranges leave open.
LAST_FIT_SIGMA = 3.0
ITERATIONS = 10
CONVERGED = 0.005  # m


def least_squares(problem: Problem, tuning: Tuning) -> Tracks:
    links, robots = problem.links, np.arange(len(problem.robots))
    _, link = np.unique(np.sort(links.radio, axis=1), axis=0, return_inverse=True)
    latest, arrival = np.zeros(link.max() + 1, int), np.full(link.max() + 1, -np.inf)
    poses, covariance = problem.start, np.tile(np.eye(3), (len(robots), 1, 1))
    history = []
    for step, time in enumerate(problem.times):
        if len(new := np.arange(*problem.bounds[step : step + 2])):
            latest[link.flat[new]], arrival[link.flat[new]] = new, links.time[new]
            recent = latest[arrival >= min(time - WINDOW / tuning.agility, links.time[new[0]])]
            poses, joint = _fit(problem, links[recent], poses)
            covariance = joint.reshape(len(robots), 4, len(robots), 4)[robots, :YAW, robots, :YAW]
        history.append((poses, covariance))
    return problem.tracks(*map(np.array, zip(*history, strict=True)))


def _fit(problem: Problem, links: Links, last: Floats) -> tuple[Floats, Floats]:
    """Gauss-Newton with Cauchy weights, from the last fit: the poses and their covariance."""
    poses, sigma = last, problem.range_sigma(calibrated=False)
    free = np.array([1, 1, problem.dimensions == 3, 1])
    prior = np.eye(last.size) / LAST_FIT_SIGMA**2
    for _ in range(ITERATIONS):
        expected, by_ends = links.predict(links.at_ends(poses))
        jacobian, residual = (
            links.spread(by_ends * free, len(last)),
            links.distance - expected.value,
        )
        weighted = jacobian.T / (sigma**2 + (residual / CAUCHY_WIDTH) ** 2)
        information = weighted @ jacobian + prior
        change = np.linalg.solve(information, weighted @ residual + prior @ (last - poses).ravel())
        poses = poses + change.reshape(poses.shape)
        if np.abs(change).max() < CONVERGED:
            break
    return poses, np.linalg.inv(information)
