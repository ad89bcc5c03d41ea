"""What is possible: one Kalman filter of all robots, linearized at their true positions."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.paper.model import motion_model
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.parameters import Parameters
from bpmf_localization.simulation.bound import conditioned
from bpmf_localization.simulation.ranging import Measurements
from bpmf_localization.study.run import Outcome
from bpmf_localization.study.settings import Scenario
from bpmf_localization.study.trial import Trial


def run_bound(scenario: Scenario, parameters: Parameters, trial: Trial) -> Outcome:
    """Filter one trial. The bound is also told which ranges are blocked, and leaves them out.

    The state is every position, then every velocity if the motion model has one.
    """
    model, period = motion_model(parameters), 1 / parameters.rate
    steps, robots, _ = trial.positions.shape
    size = 2 * robots
    transition = sparse.kron(model.transition(period), sparse.identity(size), format="csr")
    gain = model.noise_gain(period)
    noise = np.kron(np.outer(gain, gain), np.eye(size))

    state = np.zeros(model.rows * size)
    middle = (scenario.side / 2,) * 2
    starts = [trial.priors[k].position if k in trial.priors else middle for k in range(robots)]
    state[:size] = np.ravel(starts)
    variances = [scenario.prior_variance, scenario.start_velocity_variance][: model.rows]
    covariance = np.diag(np.repeat(variances, size))

    outcome = Outcome(np.empty((1, steps, robots, 2)), np.empty((1, steps, robots, 2, 2)))
    for step, truth in enumerate(trial.positions):
        state = transition @ state
        covariance = transition @ (transition @ covariance).T + noise
        error = trial.arena.offset(truth, state[:size].reshape(-1, 2)).ravel()
        jacobian, range_errors = _linearize(trial, truth, trial.measurements[step])

        information = (jacobian.T @ jacobian).toarray() / parameters.range_sigma**2
        evidence = jacobian.T @ (range_errors - jacobian @ error) / parameters.range_sigma**2
        updated_rows, covariance = conditioned(covariance, information)
        state = state + evidence @ updated_rows

        outcome.errors[0, step] = trial.arena.offset(truth, state[:size].reshape(-1, 2))
        blocks = covariance[:size, :size].reshape(robots, 2, robots, 2)
        outcome.covariances[0, step] = np.einsum("kikj->kij", blocks)
    return outcome


def _linearize(
    trial: Trial, truth: Floats, heard: Measurements
) -> tuple[sparse.csr_matrix, Floats]:
    """The derivative of the unblocked ranges by the positions, and the noise of each."""
    sources, targets = heard.sources[~heard.blocked], heard.targets[~heard.blocked]
    points = np.concatenate([truth, trial.arena.anchors])
    offsets = trial.arena.offset(points[targets], points[sources])
    distances, directions, _ = expected_range(offsets)
    rows = np.repeat(np.arange(len(sources)), 4)
    columns = np.column_stack([2 * sources, 2 * sources + 1, 2 * targets, 2 * targets + 1])
    entries = np.column_stack([directions, -directions]).ravel(), (rows, columns.ravel())
    jacobian = sparse.csr_matrix(entries, shape=(len(sources), points.size))
    return jacobian[:, : truth.size], heard.ranges[~heard.blocked] - distances
