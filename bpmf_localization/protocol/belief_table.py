"""What was heard from each radio: a short history of its beliefs, or an anchor's position."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.drops import MAX_LATENCY

MAX_SENDERS = 4096
_SPACING = 0.05  # s; a history is thinned to this
# Two beliefs lie on one track only if both are sharp, neither is much sharper, and a robot could
# have gone from one to the other.
_VAGUE = 1.0  # m²
_SHARPER = 9.0  # ratio of variances
_FASTEST = 15.0  # m/s


class Heard(NamedTuple):
    """One broadcast."""

    x: float
    y: float
    z: float
    variance: float  # c_p
    time: float  # on the listener's clock: robots share none


class FarEnd(NamedTuple):
    """One row of `Neighbours`."""

    x: float
    y: float
    z: float
    variance: float
    age: float
    anchor_variance: float = 0.0


NOT_HEARD = FarEnd(0.0, 0.0, 0.0, math.inf, 0.0)


class BeliefTable:
    """Forgets what is stale. Anchors that are given stay, and outrank any broadcast."""

    def __init__(self, parameters: Parameters) -> None:
        self._anchors: dict[str, FarEnd] = {}
        self._histories: dict[str, list[Heard]] = {}
        self.retune(parameters)

    def retune(self, parameters: Parameters) -> None:
        self._period = 1 / parameters.rate
        self._timeout = max(parameters.belief_timeout, 2 * self._period)
        latency = MAX_LATENCY if parameters.use_range_stamps else parameters.range_latency
        self._span = latency + 2 * self._period

    def set_anchors(
        self, anchors: Mapping[str, Anchor], calibration: Mapping[str, AnchorCalibration]
    ) -> None:
        self._anchors = {
            id: FarEnd(x, y, z, 0.0, 0.0, calibration.get(id, AnchorCalibration()).sigma ** 2)
            for id, (x, y, z) in anchors.items()
        }

    def __contains__(self, id: str) -> bool:
        return id in self._anchors or id in self._histories

    def senders(self) -> int:
        return len(self._histories)

    def put(self, id: str, belief: Heard, iteration: int = 0) -> None:
        """A later iteration replaces its step's earlier belief, and keeps that one's time."""
        history = self._histories.get(id)
        if history is None:
            self._histories[id] = [belief]
            return
        latest = history[-1].time
        if belief.time == latest:
            history[-1] = belief
        elif belief.time < latest or (iteration and belief.time - latest < self._period):
            history[-1] = Heard(*belief[:4], latest)
        elif len(history) > 1 and latest - history[-2].time < _SPACING:
            history[-1] = belief
        else:
            history.append(belief)
            while len(history) > 2 and history[1].time < belief.time - self._span:
                del history[0]

    def expire(self, now: float) -> None:
        oldest = now - self._timeout
        for id in [id for id, history in self._histories.items() if history[-1].time < oldest]:
            del self._histories[id]

    def anchor(self, id: str) -> FarEnd | None:
        """The anchor of that id, from the file or from its own broadcast."""
        if found := self._anchors.get(id):
            return found
        history = self._histories.get(id)
        return FarEnd(*history[-1][:4], 0.0) if history and history[-1].variance == 0 else None

    def baseline(self, a: str, b: str) -> float:
        """The distance between two anchors, or NaN unless both ids are anchors'."""
        first, second = self.anchor(a), self.anchor(b)
        return math.dist(first[:3], second[:3]) if first and second else math.nan

    def latest(self, id: str, time: float) -> FarEnd:
        """A robot's latest broadcast, with its age at `time`."""
        if (history := self._histories.get(id)) is None:
            return NOT_HEARD
        x, y, z, variance, heard_at = history[-1]
        return FarEnd(x, y, z, variance, time - heard_at if time > heard_at else 0.0)

    def silence(self, id: str, now: float) -> float:
        """Seconds since the step of a robot's latest broadcast; infinite if there is none."""
        return now - self._histories[id][-1].time if id in self._histories else math.inf

    def at(self, id: str, time: float) -> FarEnd:
        """Where a robot was at `time`: between two broadcasts, or up to a step past the latest."""
        if (history := self._histories.get(id)) is None:
            return NOT_HEARD
        index = len(history) - 1
        while index and history[index - 1].time >= time:
            index -= 1
        before, after = history[max(index - 1, 0)], history[index]
        gap = time - after.time
        if not (gap and index and _on_one_track(before, after)):
            return FarEnd(after.x, after.y, after.z, after.variance, abs(gap))
        span = after.time - before.time
        share = min(gap, span, self._period) / span  # negative between the two
        x, y, z, variance, _ = after
        if gap < 0:
            variance += share * (variance - before.variance)
            gap = 0.0 if span < 2.5 * self._period else min(-gap, span + gap)
        x, y, z = x + share * (x - before.x), y + share * (y - before.y), z + share * (z - before.z)
        return FarEnd(x, y, z, variance, gap)

    def ids(self) -> list[str]:
        return list(self._anchors | self._histories)

    def anchors_among(self, ids: Iterable[str]) -> dict[str, Anchor]:
        return {id: Anchor(*found[:3]) for id in ids if (found := self.anchor(id))}

    def centre_and_reach(self) -> tuple[float, float, float]:
        """The middle of all known positions, and half the diagonal of the box around them."""
        places = list(self._anchors.values()) or [self.latest(id, 0.0) for id in self._histories]
        if not places:
            return 0.0, 0.0, 0.0
        xs, ys = [place.x for place in places], [place.y for place in places]
        reach = math.hypot(max(xs) - min(xs), max(ys) - min(ys)) / 2
        return (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2, reach


def _on_one_track(before: Heard, after: Heard) -> bool:
    low, high = sorted((before.variance, after.variance))
    reach = _FASTEST * (after.time - before.time)
    return high < _VAGUE and high < _SHARPER * low and math.dist(before[:3], after[:3]) < reach
