"""Whether a robot's first metres bear out the heading of its initial pose."""

import math
from collections.abc import Iterator

from bpmf_localization.core.beliefs import Estimates, Prior
from bpmf_localization.diagnosis.advice import Advice
from bpmf_localization.models.moves import Move
from bpmf_localization.protocol.poses import heading_of

_CHECKING_TRAVEL = 3.0  # m, after which the ranges have shown the heading
_WRONG_SIGMAS = 3.0
_TOLD_FOR = 10.0  # s


class InitialHeading:
    """`driven` is always the odometer's total."""

    def __init__(self, prior: Prior, driven: Move) -> None:
        self._prior, self._start = prior, driven
        self._checking = True
        self._error, self._wrong_at = 0.0, -math.inf

    def update(self, now: float, estimate: Estimates, driven: Move) -> None:
        """Call it after each step."""
        move = self._start.inverse().then(driven)
        self._checking &= abs(move.displacement) < _CHECKING_TRAVEL
        if self._checking and (heading := heading_of(estimate)) is not None:
            error = math.remainder(heading - self._prior.heading - move.turn, math.tau)
            variance = self._prior.heading_variance + estimate.or_else("heading_variance", 0.0)[0]
            if error**2 > _WRONG_SIGMAS**2 * variance:
                self._error, self._wrong_at, self._checking = error, now, False

    def check(self, now: float) -> Iterator[Advice]:
        if now < self._wrong_at + _TOLD_FOR:
            yield Advice(
                "initial_heading",
                f"The initial pose's heading was about {abs(math.degrees(self._error)):.0f}° off, "
                "and the ranges have corrected it. Point it where the robot drives forward.",
            )
