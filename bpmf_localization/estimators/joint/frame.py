"""The frame of a team with no anchors: the reference's first pose, held as the origin's states.

The origin is *attached* to a body whose pose in the frame is known from outside the filter:

- at first, to the reference by its own dead reckoning;
- to the *keeper* by the pose that it broadcasts, so that all robots' frames stay one. That is the
  reference, or else the first robot by id that has the frame. The keeper follows nobody;
- to a robot here by its last known pose, after the search has placed it anew.

Of two frames the older one holds, so a reference that restarts takes the team's.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.shared import PoseInFrame
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.inputs import RobotStep
from bpmf_localization.estimators.joint.state import ORIGIN, TeamState
from bpmf_localization.estimators.joint.views import views
from bpmf_localization.estimators.robust.state import POSE
from bpmf_localization.models.moves import Move
from bpmf_localization.models.odometry import COARSE, TURN_BIAS, encoder_variances, is_parked
from bpmf_localization.models.plane import as_matrices, as_places
from bpmf_localization.models.relative_pose import YAW
from bpmf_localization.models.state import DIRECTION, HEIGHT, POSITION

_TRIANGLE = np.triu_indices(YAW + 1)


class Fix(NamedTuple):
    """One robot's x, y, z and yaw in the frame."""

    pose: Floats
    covariance: Floats
    unaided: float = 0.0  # s of motion since ranges last corrected it

    @classmethod
    def of(cls, said: PoseInFrame) -> Fix:
        covariance = np.zeros((YAW + 1, YAW + 1))
        covariance[_TRIANGLE] = covariance.T[_TRIANGLE] = said.covariance
        return cls(np.array(said.pose), covariance)

    @classmethod
    def unknown(cls) -> Fix:
        return cls(np.full(YAW + 1, np.nan), np.zeros((YAW + 1, YAW + 1)))

    def shared(self, reference: str, age: float) -> PoseInFrame:
        triangle = self.covariance[_TRIANGLE]
        return PoseInFrame(reference, age, tuple(self.pose.tolist()), tuple(triangle.tolist()))

    @property
    def variance(self) -> float:
        return float(self.covariance[:2, :2].trace())

    def advanced(self, move: Move | None, duration: float) -> Fix:
        """By coarse odometry with an unknown turn bias, or without any."""
        if move is None:
            drift = c.UNSEEN_SPEED**2 * duration * (duration + 2 * self.unaided)
            noise = np.diag([drift, drift, drift, c.UNSEEN_TURNING * duration])
            return Fix(self.pose, self.covariance + noise, self.unaided + duration)
        displacement, turn, climb = move
        moving = duration * (not is_parked(abs(displacement) / duration, turn / duration))
        step, F = displacement * np.exp(1j * self.pose[YAW]), np.eye(YAW + 1)
        F[:2, YAW] = -step.imag, step.real
        drift, wander = COARSE * np.array(encoder_variances(step, turn, moving, moving))
        wander += TURN_BIAS.sigma**2 * moving * (moving + 2 * self.unaided)
        change = [step.real, step.imag, np.nan_to_num(climb), turn * (moving > 0)]
        covariance = F @ self.covariance @ F.T + np.diag([drift, drift, drift, wander])
        return Fix(self.pose + change, covariance, self.unaided + moving)


class CommonFrame:
    def __init__(self, reference: str) -> None:
        self._reference = reference
        self.began_at = math.inf  # when the reference was at the origin; infinite for no frame
        self._carrier = ""  # the robot here that knows its pose best,
        self._carried: Fix | None = None  # and that pose
        self._is_first = False  # whether that is still the reference's own dead reckoning
        self._had_odometry = False

    def step(
        self, team: TeamState, robots: Mapping[str, RobotStep], here: list[str], duration: float
    ) -> None:
        """After the filter's step. `here` are the robots that this filter is run for."""
        if self._carried and self._carrier in here:
            self._carried = self._carried.advanced(robots[self._carrier].move, duration)
        else:
            self._carried = None
        if self._reference in here:
            self._begin(team, robots[self._reference], duration)
        self._follow_keeper(team, robots, here)
        self._carry(team, here)

    def dead_reckoned(self, team: TeamState, id: str) -> Fix | None:
        """The reference's pose until the filter has it, unless an older frame may yet be heard."""
        listened = team.now - self.began_at > team.parameters.belief_timeout
        return self._carried if self._is_first and id == self._reference and listened else None

    def _begin(self, team: TeamState, reference: RobotStep, duration: float) -> None:
        """Its first pose is that of its first odometry or, if it has none, of its first range."""
        if self.began_at == math.inf:
            self.began_at, self._carrier, self._is_first = team.now, self._reference, True
        body = team.body_slots.number[self._reference]
        has_ranged = np.isfinite([team.ranged_at[body], team.ranged_at[:, body]]).any()
        if self._is_first and not self._had_odometry:
            origin = Fix(np.zeros(YAW + 1), np.zeros((YAW + 1, YAW + 1)))
            if reference.move:
                self._carried = origin.advanced(reference.move, duration)
            elif not (has_ranged and self._carried):
                self._carried = origin
        self._had_odometry |= bool(reference.move)

    def _follow_keeper(
        self, team: TeamState, robots: Mapping[str, RobotStep], here: list[str]
    ) -> None:
        said = {id: r.in_frame for id, r in robots.items() if r.in_frame and r.in_frame.age}
        began = {id: team.now - robots[id].staleness - said[id].age for id in said}
        oldest = min([self.began_at, *began.values()])
        if self.began_at > oldest + c.SAME_FRAME:
            self.began_at, self._carried, self._is_first = oldest, None, False
            team.lose(np.array([ORIGIN]))

        slot, frame, oriented = team.body_slots.number, team.bodies.frame, team.oriented
        own_frames = {frame[slot[id]] for id in here}
        candidates = [
            id
            for id, pose in said.items()
            if began[id] <= oldest + c.SAME_FRAME and math.isfinite(sum(pose.pose))
            if oriented[slot[id]] and frame[slot[id]] in own_frames
        ]
        holders = [id for id in here if oriented[slot[id]] and frame[slot[id]] == frame[ORIGIN]]
        keeper = min(candidates + holders, key=lambda id: (id != self._reference, id), default="")
        if keeper in said:
            robot = robots[keeper]
            fix = Fix.of(said[keeper]).advanced(robot.ahead, max(robot.staleness, 1e-3))
            self.began_at = began[keeper]
            _attach(team, slot[keeper], fix)

    def _carry(self, team: TeamState, here: list[str]) -> None:
        slots = np.array([team.body_slots.number[id] for id in here])
        pose, covariance, known = views(team, 0 * slots + ORIGIN, slots)
        known &= np.isfinite(pose[:, YAW])
        variance = np.where(known, covariance[:, :2, :2].trace(axis1=1, axis2=2), np.inf)
        best = int(variance.argmin())
        if self._carried and variance[best] > c.REATTACH_RATIO * self._carried.variance + 1:
            if team.oriented[carrier := team.body_slots.number[self._carrier]]:
                _attach(team, carrier, self._carried)
        elif known[best]:
            self._carrier, self._carried = here[best], Fix(pose[best], covariance[best])
            self._is_first = False


def _attach(team: TeamState, body: int, fix: Fix) -> None:
    """Replace the origin by the body's pose less `fix`: u₀ = exp(i (ψ − yaw)), p₀ = p − u₀ r."""
    layout, u = team.body, team.direction[body]
    p, z, d = layout[POSITION], layout.index(HEIGHT), layout[DIRECTION]
    direction = np.exp(1j * (np.angle(u) - fix.pose[YAW]))
    arm = direction * complex(*fix.pose[:2])
    by_turn, by_fix = np.zeros(POSE), np.zeros((POSE, YAW + 1))
    by_turn[p], by_turn[d] = as_places(-1j * arm), as_places(1j * direction)
    by_fix[p, :2], by_fix[z, 2], by_fix[:, YAW] = -as_matrices(np.array(direction)), -1, -by_turn
    F = np.eye(POSE)
    F[:, d] = np.outer(by_turn, as_places(1j * u / abs(u) ** 2))

    mean = team.poses[body, :POSE].copy()
    mean[p], mean[d] = mean[p] - as_places(arm), as_places(direction)
    mean[z] -= fix.pose[2]
    origin, states = team.columns(np.array([ORIGIN, body]))[:, :POSE]
    team.lose(np.array([ORIGIN]))
    team.condition_on(origin, mean, states, F, by_fix @ fix.covariance @ by_fix.T)
    team.bodies.frame[ORIGIN] = team.bodies.frame[body]
