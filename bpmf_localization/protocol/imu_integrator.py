"""Adds up one robot's IMU samples between steps, and knows when they have stopped."""

import math

from bpmf_localization.core.measurements import ImuSample
from bpmf_localization.core.poses import added, scaled
from bpmf_localization.models.preintegration import Increment, scatter
from bpmf_localization.protocol.odometer import Pace
from bpmf_localization.protocol.odometry_tracker import STAMP_AGES

LONGEST_HOLD = 0.15  # s for which a fast IMU's reading may stand in for those that are missing
_ZERO = 0.0, 0.0, 0.0


class ImuIntegrator:
    """A sample holds for the time since the one before.

    The latest also holds from its own time to the step, and the next ones make up for that.
    """

    def __init__(self) -> None:
        self.pace = Pace(LONGEST_HOLD)
        self.latest = ImuSample(-math.inf, _ZERO, _ZERO)
        self.taken = Increment()  # by the last step
        self._pending = Increment()  # from the last step to the latest sample
        self._force = self._rate = _ZERO  # of the samples since then, each times its duration
        self._scatter_and_time = _ZERO  # of the force and of the rate; and their whole duration
        self._unbroken_since = math.inf
        self._taken_at = -math.inf

    def hear(self, received: float, sample: ImuSample) -> None:
        """One that is not newer than the latest is left out."""
        before, (time, force, rate) = self.latest, sample
        timeout = self.pace.timeout
        self.pace.hear(received)
        if not (duration := time - before.time) > 0:
            return
        self.latest = sample
        if self._unbroken_since == math.inf or duration > timeout:
            self._unbroken_since, self._pending = received, Increment()
            return
        self._pending = self._pending.then(Increment.at(force, rate, duration))
        self._force = added(self._force, scaled(force, duration))
        self._rate = added(self._rate, scaled(rate, duration))
        noise = scatter(before.force, force, duration), scatter(before.rate, rate, duration)
        self._scatter_and_time = added(self._scatter_and_time, (*noise, duration))

    def since_step(self, now: float) -> Increment | None:
        """The increment from the last step to `now`; None unless the samples cover that time."""
        if self._unbroken_since > self._taken_at + 1e-6 or self._is_silent(now):
            return None
        return self._pending.then(self._ahead(now))

    def take(self, now: float) -> tuple[Increment, tuple[float, ...]] | None:
        """As `since_step`, with a row of `Motion.imu_reading`. The next increment starts here."""
        increment, self._taken_at = self.since_step(now), now
        if self._is_silent(now):
            self._unbroken_since = math.inf
            return None
        *noise, time = self._scatter_and_time
        mean = *self.latest.force, *self.latest.rate, *noise
        if time:
            mean = tuple(total / time for total in (*self._force, *self._rate, *noise))
        self._force = self._rate = self._scatter_and_time = _ZERO
        self._pending, self.taken = self._ahead(now).inverse(), increment or Increment()
        return (increment, mean) if increment else None

    def _ahead(self, now: float) -> Increment:
        time, force, rate = self.latest
        return Increment.at(force, rate, now - time)

    def _is_silent(self, now: float) -> bool:
        """Also if samples arrive, but their stamps have them far from now."""
        oldest = STAMP_AGES[1] + self.pace.timeout
        return self.pace.is_silent(now) or abs(now - self.latest.time) > oldest
