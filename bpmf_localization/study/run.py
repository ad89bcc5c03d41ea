"""One estimator on some trials, through the same protocol as on a robot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.core.measurements import Range
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.team import Team
from bpmf_localization.study.trial import Trial


class Outcome(NamedTuple):
    errors: Floats  # (trials, steps, robots, 2): from the truth to the estimate, on the torus
    covariances: Floats  # (trials, steps, robots, 2, 2), as the estimator reported them


def run_trials(parameters: Parameters, trials: Sequence[Trial]) -> Outcome:
    """Run trials of one scenario side by side in one team, whose trials never hear each other."""
    arena = trials[0].arena
    steps, robots, _ = trials[0].positions.shape
    anchors = {f"a{k}": Anchor(x, y) for k, (x, y) in enumerate(arena.anchors.tolist())}
    team = Team(
        parameters,
        anchors,
        remember=False,
        nearest_image=lambda own, far: own + arena.offset(own, far),
    )
    names = [[f"t{trial.number}r{k}" for k in range(robots)] + list(anchors) for trial in trials]
    for trial, ids in zip(trials, names, strict=True):
        for id in ids[:robots]:
            team.join(id)
        for robot, prior in trial.priors.items():
            team.seed(ids[robot], prior)

    shape = len(trials), steps, robots
    outcome = Outcome(np.empty((*shape, 2)), np.empty((*shape, 2, 2)))
    for step in range(steps):
        now = (step + 1) / parameters.rate
        for trial, ids in zip(trials, names, strict=True):
            heard = trial.measurements[step]
            columns = heard.sources.tolist(), heard.targets.tolist(), heard.ranges.tolist()
            for source, target, distance in zip(*columns, strict=True):
                team.hear_range(Range(now, ids[source], ids[target], distance))
        team.step(now)
        estimates = team.estimates()
        truth = np.array([trial.positions[step] for trial in trials])
        outcome.errors[:, step] = arena.offset(truth, estimates.position.reshape(truth.shape))
        outcome.covariances[:, step] = estimates.covariance.reshape(-1, robots, 2, 2)
    return outcome
