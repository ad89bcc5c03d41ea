"""One step of the joint filter, which holds the whole team in one Gaussian. See docs/teams.md."""

from collections.abc import Iterator, Mapping

import numpy as np

from bpmf_localization.core.beliefs import Indices
from bpmf_localization.estimators.joint.admission import Admission
from bpmf_localization.estimators.joint.correction import correct
from bpmf_localization.estimators.joint.frame import CommonFrame, Fix
from bpmf_localization.estimators.joint.gauge import (
    cluster_turns,
    keep_gauge_hidden,
    turn_along_arcs,
)
from bpmf_localization.estimators.joint.inputs import RobotStep, TeamRanges
from bpmf_localization.estimators.joint.prediction import adapt_noise, measure_heights, predict
from bpmf_localization.estimators.joint.review import hold_wheel_scales, lose_strays, review_offsets
from bpmf_localization.estimators.joint.state import BODIES, ORIGIN, TeamState
from bpmf_localization.estimators.joint.views import views
from bpmf_localization.estimators.robust.constants import REVIEW_PERIOD
from bpmf_localization.models.relative_pose import YAW
from bpmf_localization.parameters import Parameters


class JointFilter:
    def __init__(self, parameters: Parameters) -> None:
        self.team, self._admission = TeamState(parameters), Admission(parameters.seed)
        self.frame = CommonFrame(parameters.reference)
        self._reviewed_at = -np.inf

    def body_of(self, id: str) -> int:
        return self.team.body_slots.number[id]

    def slots(self, ids: list[str]) -> Indices:
        return np.array([self.body_of(id) for id in ids], int)

    def fixes(self, ids: list[str]) -> Iterator[tuple[str, Fix]]:
        """With `reference`, the poses in its frame of those robots that have one."""
        if self.team.parameters.reference:
            bodies = self.slots(ids)
            poses, covariances, known = views(self.team, 0 * bodies + ORIGIN, bodies)
            for row in np.flatnonzero(known & np.isfinite(poses[:, YAW])):
                yield ids[row], Fix(poses[row], covariances[row])

    def forget(self, ids: list[str]) -> None:
        """Search for these robots anew, without their older ranges."""
        if ids:
            self.team.lose(bodies := self.slots(ids))
            self._admission.forget(bodies)
            self._admission.hurry()

    def keep(self, ids: list[str]) -> None:
        """Have a body for each of these robots, and for no other. Called between steps."""
        team = self.team
        leaving = np.ones(team.body_slots.size, bool)
        leaving[[ORIGIN, *self.slots([id for id in ids if id in team.body_slots.number])]] = False
        gone = np.array([slot for slot in team.body_slots.number.values() if leaving[slot]], int)
        if len(gone):
            team.lose(gone)
            team.bodies.clear(gone)
            team.ranged_at[gone] = team.ranged_at[:, gone] = -np.inf
            team.last_distance[gone] = team.last_distance[:, gone] = np.nan
            team.radio_slots.release(np.isin(team.radios.body, gone))
            team.body_slots.release(leaving)
            self._admission.forget(gone)
        _, new = team.body_slots.assign(ids)
        if len(new):
            team.make_room()
            team.lose(new)
            self._admission.hurry()

    def step(
        self,
        now: float,
        duration: float,
        robots: Mapping[str, RobotStep],
        ranges: TeamRanges,
        here: list[str],
    ) -> None:
        """`here` are the robots that this filter is run for."""
        team, admission = self.team, self._admission
        team.now = now
        reviewing = now - self._reviewed_at > REVIEW_PERIOD - duration / 2
        by_slot = {team.body_slots.number[id]: robot for id, robot in robots.items()}
        predict(team, by_slot, duration)
        admission.hear(team, ranges)

        if team.tracked.any():
            poses, variance = team.poses.copy(), team.P.diagonal()[team.layout[BODIES]].copy()
            team.turns = cluster_turns(team)
            if team.parameters.dimensions == 3:  # in the plane, the state is a given height's error
                measure_heights(team)
            correct(team, ranges)
            reduction = variance - team.P.diagonal()[: len(variance)]
            adapt_noise(team, team.poses - poses, reduction.reshape(poses.shape), duration)
            if reviewing:
                review_offsets(team)
                hold_wheel_scales(team)
            turn_along_arcs(team, poses)
            keep_gauge_hidden(team, team.poses - poses)

        if reviewing:
            self._reviewed_at = now
            if lose_strays(team):
                admission.hurry()
            team.regroup()
            admission.review(team)
        if team.parameters.reference:
            self.frame.step(team, robots, here, duration)
