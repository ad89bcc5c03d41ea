"""When a node iterates, on the wall clock or on simulated time of any speed."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from rclpy.clock import Clock, ClockType, JumpThreshold, ROSClock
from rclpy.duration import Duration
from rclpy.node import Node

_LONGEST_HEARING = 100_000_000  # ns


@dataclass(frozen=True)
class Schedule:
    """Steps begin at whole multiples of 1 / rate, and hold a slot for each iteration.

    With `hearing`, a closing slot follows the last of those, once its broadcasts can have arrived.
    """

    rate: float
    iterations: int
    hearing: bool = False

    @property
    def period_ns(self) -> int:
        return round(1e9 / self.rate)

    @property
    def slots(self) -> int:
        return self.iterations + self.hearing

    def time_of(self, step: int, slot: int = 0) -> int:
        """The start of a slot, in nanoseconds. The one after a step's last begins the next step."""
        if self.hearing and slot == self.iterations:
            wait = min(self.period_ns // self.iterations // 4, _LONGEST_HEARING)
            return self.time_of(step, slot - 1) + wait
        return (
            step * self.period_ns + min(slot, self.iterations) * self.period_ns // self.iterations
        )

    def slot_at(self, nanoseconds: int) -> tuple[int, int]:
        """(step, slot). A timer or a rounded clock that is a hair early still counts."""
        nanoseconds += min(1_000_000, self.period_ns // self.iterations // 10)
        step, within = divmod(nanoseconds, self.period_ns)
        if self.hearing and nanoseconds >= self.time_of(step, self.iterations):
            return step, self.iterations
        return step, within * self.iterations // self.period_ns


class Ticker:
    """Calls `on_tick(step, slot)` once a slot. Slots that have passed are skipped.

    `on_restart()` comes first if simulated time has jumped back, or was switched on or off.
    """

    def __init__(
        self,
        node: Node,
        schedule: Schedule,
        on_tick: Callable[[int, int], None],
        on_restart: Callable[[], None] = lambda: None,
    ) -> None:
        self._clock, self._schedule = cast(ROSClock, node.get_clock()), schedule
        self._on_tick, self._on_restart = on_tick, on_restart
        self._slot: tuple[int, int] | None = None
        self._moved_at = time.monotonic()  # when simulated time last did
        self.simulated: bool = self._clock.ros_time_is_active

        # A steady timer, since one on the system clock stalls when that clock is set back.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        now = time.time_ns()
        until_next_step = schedule.time_of(schedule.slot_at(now)[0] + 1) - now
        self._timer = node.create_timer(until_next_step / 1e9, self._on_timer, clock=steady)
        self._aim_timer()
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1),
            min_backward=Duration(nanoseconds=-1),
            on_clock_change=True,
        )
        self._jumps = self._clock.create_jump_callback(any_change, post_callback=self._on_clock)

    def now(self) -> float:
        """Seconds for judging age: setting the system clock does not move them."""
        return self._clock.now().nanoseconds / 1e9 if self.simulated else time.monotonic()

    def stopped_for(self) -> float:
        """The seconds of wall time for which simulated time has stood still."""
        return time.monotonic() - self._moved_at if self.simulated else 0.0

    def time_at(self, nanoseconds: int) -> float:
        """What `now` gave at a recent time of the node's clock."""
        if self.simulated:
            return nanoseconds / 1e9
        return time.monotonic() - (time.time_ns() - nanoseconds) / 1e9

    def _on_timer(self) -> None:
        self._aim_timer()
        if not self.simulated and (slot := self._schedule.slot_at(time.time_ns())) != self._slot:
            self._tick(slot)

    def _on_clock(self, _jump: object) -> None:
        simulated, nanoseconds = self._clock.ros_time_is_active, self._clock.now().nanoseconds
        slot, self._moved_at = self._schedule.slot_at(nanoseconds), time.monotonic()
        if simulated != self.simulated or (self._slot and slot < self._slot):
            self.simulated, self._slot = simulated, None
            self._on_restart()
        if simulated and nanoseconds and slot != self._slot:  # 0 is ROS's "no time yet"
            self._tick(slot)

    def _tick(self, slot: tuple[int, int]) -> None:
        self._slot = slot
        self._on_tick(*slot)

    def _aim_timer(self) -> None:
        """The next call is fixed already: choose the period that puts the one after it on a slot.

        Resetting the timer would be simpler, but on a starved CPU each reset makes the events
        executor queue one more call, until no node gets its turn.
        """
        next_call = time.time_ns() + (self._timer.time_until_next_call() or 0)
        step, iteration = self._schedule.slot_at(next_call)
        period = self._schedule.time_of(step, iteration + 1) - next_call
        self._timer.timer_period_ns = 10**9 if self.simulated else period
