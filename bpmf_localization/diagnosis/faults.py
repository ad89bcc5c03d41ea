"""Which source is at fault, in the sentences that diagnostics, commands and reports share."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from bpmf_localization.core.health import ImuFault, LinkCause, OdometryFault
from bpmf_localization.diagnosis.advice import Advice, check_too_short, listed
from bpmf_localization.diagnosis.episodes import Episode, Fault, Offsets, SourceFault
from bpmf_localization.diagnosis.imu import describe_imu_fault
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops

# Below either, a scale error cannot be told from an antenna delay.
_LARGE_SCALE, _LARGE_OFFSET = 0.04, 1.0  # a share, and m
_LEFT_OUT = "It is left out until it fits again."
_CORRECTED = "It is corrected for meanwhile."
# The count of drops from which a robot is warned of. A single pose jump is only a restart.
_DROP_THRESHOLDS = {
    drops.ODOMETRY_SECOND_SOURCE: 10,
    drops.ODOMETRY_JUMPED: 2,
    drops.ODOMETRY_SPIKE: 1,
}
_CHANGING_HEIGHT = 0.35  # m, the standard deviation of a height error that is no constant
# What the odometry does, and what to do about it.
_ODOMETRY: dict[Fault, tuple[str, str]] = {
    OdometryFault.SLIP: (
        "reports motion that the ranges do not show",
        f"The wheels slip, or the robot is stuck or lifted. {_LEFT_OUT}",
    ),
    OdometryFault.YAW_SIGN: (
        "turns the other way than the ranges show",
        "Either its yaw has the wrong sign, as in north-east-down axes, or the anchors' axes are "
        f"mirrored: seen from above, y must point to the left of x. {_CORRECTED}",
    ),
    OdometryFault.YAW_UNIT: (
        "fits the ranges only if its turns are in degrees",
        f"Give the yaw in rad, and its rate in rad/s. {_CORRECTED}",
    ),
    OdometryFault.NED: (
        "fits the ranges only if its axes are north-east-down (NED)",
        f"Convert it to ROS's: x forward, y left, z up, and the yaw counterclockwise. {_CORRECTED}",
    ),
    OdometryFault.SCALE: (
        "reports {size:.2g} times the distance that the ranges show",
        f"Check its scale: the wheels' radius, the encoders' counts and the unit. {_CORRECTED}",
    ),
    OdometryFault.NO_SIGN: (
        "reports driving forward while the robot reverses",
        "Its speed has no sign: make it negative in reverse. Until then, the heading may be off by "
        "180°.",
    ),
    OdometryFault.MISFIT: (
        "does not fit the ranges",
        f"Check its frame, signs and units, and whether the wheels slip. {_LEFT_OUT}",
    ),
    SourceFault.SILENT_ODOMETRY: (
        "is silent",
        "Check its driver. Until it is back, the robot goes by the ranges alone.",
    ),
}


class Evidence(NamedTuple):
    """On the sources of one running robot, or of all robots of a recording."""

    episodes: Sequence[Episode]  # those that matter
    suspects: Mapping[str, float]  # far ends that keep disagreeing, and by how many metres
    too_short: Mapping[str, float]  # as `check_too_short` takes it
    anchors: Collection[str]
    far_ends: int
    heights: Mapping[str, float]  # by robot, as it was told
    odometry_drops: Mapping[tuple[str, str], int]  # by robot and reason
    origin: float | None = None  # s. With it, a sentence says when, counted from there


def check_sources(evidence: Evidence, parameters: Parameters) -> Iterator[Advice]:
    """All that is wrong with the sensors, the driver, the heights and the links."""
    episodes, suspects, too_short, anchors, far_ends, heights, dropped, origin = evidence
    yield from _check_jumps(dropped)
    two_sources = _robots_with(dropped, drops.ODOMETRY_SECOND_SOURCE)  # which explains any misfit
    episodes = [
        e for e in episodes if not (e.robot in two_sources and isinstance(e.fault, OdometryFault))
    ]
    yield from check_sensors(episodes, is_map_in_doubt(suspects, anchors), origin)
    yield from _check_lag(_of_kind(SourceFault.LAG, episodes), parameters)
    if wrong := _of_kind(SourceFault.HEIGHT, episodes):  # which makes sound anchors look suspect
        yield from _check_height(wrong, heights)
        return
    yield from check_too_short(too_short)
    yield from check_conflicts(episodes, origin)
    named = explained(episodes)
    rest = {id: residual for id, residual in suspects.items() if id not in named}
    yield from _check_suspects(rest, anchors, far_ends)


def check_sensors(
    episodes: Sequence[Episode], map_in_doubt: bool, origin: float | None = None
) -> Iterator[Advice]:
    """Faults of the sensors and the driver. With `origin`, it says when, in s from there."""
    if map_in_doubt:  # a mirrored or distorted track would explain these
        episodes = [
            e for e in episodes if e.fault not in (OdometryFault.YAW_SIGN, OdometryFault.MISFIT)
        ]
    for fault, cases in _by_longest(episodes, OdometryFault, SourceFault.SILENT_ODOMETRY).items():
        symptom, remedy = _ODOMETRY[fault]
        symptom = symptom.format(size=max(cases, key=lambda case: case.duration).size)
        robots = listed(sorted({case.robot for case in cases}))
        when = _when(cases, origin)
        yield Advice("odometry", f"The odometry of {robots} {symptom}{when}. {remedy}")
    for fault, cases in _by_longest(episodes, ImuFault, SourceFault.SILENT_IMU).items():
        size = max(cases, key=lambda case: case.duration).latest
        robots = listed(sorted({case.robot for case in cases}))
        symptom, remedy = describe_imu_fault(fault, size)
        yield Advice("imu", f"The IMU of {robots} {symptom}{_when(cases, origin)}. {remedy}")
    if cases := _of_kind(SourceFault.REVERSED, episodes):
        yield Advice(
            "reversed",
            f"The differences (TDoA) of {listed(sorted({case.robot for case in cases}))} fit only "
            f"with their sign reversed{_when(cases, origin)}. Give the distance to anchor_b less "
            f"that to anchor_a. {_CORRECTED}",
        )
    if cases := _of_kind(SourceFault.FROZEN, episodes):
        yield Advice(
            "frozen",
            f"Ranges to {listed(_sources(cases))} are frozen{_when(cases, origin)}: the driver "
            "keeps repeating the last one, and the repeats are dropped. Check the radios' power "
            "and reach, and have the driver publish only new ranges.",
        )


def _robots_with(dropped: Mapping[tuple[str, str], int], *reasons: str) -> set[str]:
    return {id for (id, why), n in dropped.items() if why in reasons and n >= _DROP_THRESHOLDS[why]}


def _check_jumps(dropped: Mapping[tuple[str, str], int]) -> Iterator[Advice]:
    if two_sources := _robots_with(dropped, drops.ODOMETRY_SECOND_SOURCE):
        yield Advice(
            "two_sources",
            f"The odometry of {listed(sorted(two_sources))} keeps jumping between two tracks, so "
            "two sources publish on its topic. Only one is followed. Stop the other, or give it a "
            "topic of its own.",
        )
    if jumping := _robots_with(dropped, drops.ODOMETRY_SPIKE, drops.ODOMETRY_JUMPED) - two_sources:
        yield Advice(
            "odometry_jumps",
            f"The odometry of {listed(sorted(jumping))} jumps, as when an encoder's count wraps or "
            "its driver restarts. The jumps are left out. Have the driver allow for the wrap.",
        )


def check_conflicts(episodes: Sequence[Episode], origin: float | None = None) -> Iterator[Advice]:
    """Links that contradict themselves or each other, which their median residuals do not show."""
    if cases := [case for case in episodes if case.cause is LinkCause.ERRATIC]:
        yield Advice(
            "duplicate_id",
            f"Ranges to {listed(_sources(cases))} jump between values far apart"
            f"{_when(cases, origin)}. Do two devices answer to one id? Give each its own.",
        )
    if len(_sources(cases := _of_kind(SourceFault.UNDECIDED, episodes))) > 1:
        yield Advice(
            "undecided",
            f"Ranges to {listed(_sources(cases))} contradict each other{_when(cases, origin)}, "
            "and the data cannot tell which source is at fault. The covariance allows for that. "
            "Was one moved, or were two swapped? Measure their positions again, or add an anchor.",
        )


def explained(episodes: Iterable[Episode]) -> set[str]:
    """The radios that `check_sensors` and `check_conflicts` name, and that need no more words."""
    named = SourceFault.FROZEN, SourceFault.UNDECIDED
    return {e.source for e in episodes if e.fault in named or e.cause is LinkCause.ERRATIC}


def _check_lag(cases: Sequence[Episode], parameters: Parameters) -> Iterator[Advice]:
    if not cases:
        return
    lag = max(cases, key=lambda case: case.duration).latest
    latency, robots = parameters.range_latency + lag, listed(sorted({c.robot for c in cases}))
    if latency < 0:
        symptom, remedy = f"ahead of the odometry by {-lag:.2f} s", "Is the odometry late?"
    else:
        symptom = f"{abs(lag):.2f} s {'older' if lag > 0 else 'newer'} than they are dated"
        remedy = f"Set range_latency to {latency:.2f}."
        if parameters.use_range_stamps:
            remedy = f"Check the driver's stamps, or do without and {remedy.lower()}"
    yield Advice("lag", f"The ranges of {robots} are {symptom}. {remedy} {_CORRECTED}")


def _check_height(cases: Sequence[Episode], told: Mapping[str, float]) -> Iterator[Advice]:
    robots = sorted({case.robot for case in cases})
    if changing := [id for id in robots if _spread(cases, id) > _CHANGING_HEIGHT]:
        yield Advice(
            "changing_height",
            f"The ranges of {listed(changing)} show that the height changes, while the run is "
            "planar. Use dimensions: 3, or supply the measured height.",
        )
        return
    worst = max(cases, key=lambda case: abs(case.size) * case.duration)
    id, others = worst.robot, [other for other in robots if other != worst.robot]
    too = f" The height of {listed(others)} is off too." if others else ""
    yield Advice(
        "wrong_height",
        f"The ranges of {listed([id])} fit a height of {told[id] + worst.size:.1f} m "
        f"better than the {told[id]:.1f} m that it was given.{too} Set height, and check the "
        "anchors' z: both count from the same floor.",
    )


def _spread(episodes: Sequence[Episode], robot: str) -> float:
    """The standard deviation of the size, over all of one robot's episodes."""
    own = [episode for episode in episodes if episode.robot == robot]
    reviews = sum(episode.reviews for episode in own)
    mean = sum(episode.reviews * episode.size for episode in own) / reviews
    return math.sqrt(sum(e.reviews * (e.variance + (e.size - mean) ** 2) for e in own) / reviews)


def _check_suspects(
    suspects: Mapping[str, float], anchors: Collection[str], links: int
) -> Iterator[Advice]:
    """`suspects` has the residual of each far end, out of `links`, that keeps disagreeing."""
    worst_first = sorted(suspects, key=lambda id: -abs(suspects[id]))
    if len(suspects) >= 3 and len(suspects) > links / 2:
        yield Advice(
            "poor_fit",
            f"Most ranges disagree with the estimate, above all those to {listed(worst_first)}, "
            "so the data cannot tell which source is at fault. Check whether anchors were moved "
            "or swapped, the heights, and whether range_sigma is too small.",
        )
        return
    if ids := [id for id in worst_first if id in anchors]:
        if len(ids) > 1:
            causes = "Were they swapped in the anchors file, or moved? Measure their positions"
        elif suspects[ids[0]] > 0:
            causes = "Was it moved, or is the line of sight blocked (NLOS)? Measure its position"
        else:
            causes = "Was it moved, or is its antenna delay off? Measure its position"
        yield Advice("suspect_anchor", f"{_misfit('anchor', ids, suspects)} {causes} again.")
    if is_map_in_doubt(suspects, anchors):
        return
    if ids := [id for id in worst_first if id not in anchors]:
        causes = link_causes(min(suspects[id] for id in ids))
        yield Advice("suspect_link", f"{_misfit('robot', ids, suspects)} {causes}")


def is_map_in_doubt(suspects: Iterable[str], anchors: Collection[str]) -> bool:
    """Several wrong anchors can lead robots astray, whose odometry and links then look faulty."""
    return sum(id in anchors for id in suspects) > 1


def link_causes(residual: float) -> str:
    """Why the ranges between two ends can be off by `residual`. No obstacle shortens a range."""
    other = "the line of sight is blocked (NLOS)" if residual > 0 else "an antenna delay is off"
    return f"Either one end of the link is wrong about where it is, or {other}."


def check_long_ranges(
    episodes: Sequence[Episode], learnt: Collection[Offsets], scale: float, parameters: Parameters
) -> Iterator[Advice]:
    """Walls or uncalibrated radios, which are no faults. The arguments are `check_offsets`'s.

    An antenna delay stays the same wherever a robot goes, and a wall's excess does not. Among
    walls, the learnt offsets hold some of that excess. Until a large scale error is learnt, it
    looks like walls.
    """
    walls = abs(scale) < _LARGE_SCALE and list(_check_walls(episodes))
    yield from walls or check_offsets(learnt, scale, parameters)


def _check_walls(episodes: Sequence[Episode]) -> Iterator[Advice]:
    if cases := _of_kind(SourceFault.WALLS, episodes):
        excess = statistics.median(case.size for case in cases)
        yield Advice(
            "walls",
            f"Ranges to {listed(_sources(cases))} read about {off_by(excess)} from some places, "
            "as they do through walls and shelves (NLOS). This is allowed for, and widens the "
            "covariance. More anchors in sight would help.",
        )


def check_moved(standing: Collection[str]) -> Iterator[Advice]:
    """`standing` are the located robots that have not moved far enough to check their ranges."""
    if standing:
        yield Advice(
            "unverified",
            f"The ranges of {listed(standing)} are unverified: at one spot, a wall or a moved "
            "anchor need not show. A drive of some metres would check them.",
        )


def check_offsets(
    learnt: Collection[Offsets], scale: float, parameters: Parameters
) -> Iterator[Advice]:
    """The offsets that the robots have learnt, if they exceed a range's noise. This is no fault.

    `scale` is their typical scale error, whose part at the usual range the offsets include.
    """
    by_anchor = defaultdict(list)
    for offsets in learnt:
        for id, offset in offsets.anchors.items():
            by_anchor[id].append(offset)
    anchors = {id: statistics.median(values) for id, values in by_anchor.items()}
    large = [id for id, offset in anchors.items() if abs(offset) > parameters.range_sigma]
    common = statistics.median([o.common for o in learnt if o.common is not None] or [0.0])
    cause = "as uncalibrated antenna delays make them"
    if abs(common) > _LARGE_OFFSET and abs(scale) > _LARGE_SCALE:
        found = f"{abs(scale):.0%} too {'long' if scale > 0 else 'short'}".replace("%", " %")
        cause = f"or typically {abs(common):.2f} m"
    elif large and max(anchors.values()) - min(anchors.values()) > parameters.range_sigma:
        largest = sorted(large, key=lambda id: -abs(anchors[id]))[:4]
        found = ", ".join(f"{off_by(anchors[id])} to {listed([id])}" for id in largest)
    elif abs(common) > parameters.range_sigma:
        found = f"about {off_by(common)}"
    else:
        return
    yield Advice(
        "offsets",
        f"Ranges read {found}, {cause}. This was learnt and is corrected for; calibrated radios "
        "would be right from the start.",
    )


def check_located(
    state: str, robots: Collection[str], references: int, against: Collection[str]
) -> Iterator[Advice]:
    """Why `robots` are not located, if each ranges to so many anchors and located robots.

    `against` are those of them whose ranges contradict the best guess.
    """
    if references < 3:
        why = (
            "That takes ranges to three anchors or located robots that are not on a line, or to "
            "fewer while it moves with odometry."
        )
    elif against:
        why = (
            f"Ranges to {listed(against)} contradict the place that the others agree on. Look for "
            "moved or swapped anchors."
        )
    else:
        why = (
            "Enough anchors and robots are in reach, but several places fit their ranges, or none. "
            "Look for references near one line or close together, and for moved or swapped anchors."
        )
    yield Advice("not_located", f"{state}: {listed(robots)}. {why}")


def off_by(residual: float) -> str:
    return f"{abs(residual):.2f} m too {'long' if residual > 0 else 'short'}"


def _by_longest(
    episodes: Sequence[Episode], kind: type, silence: SourceFault
) -> dict[Fault, list[Episode]]:
    """One cause can pass through several verdicts, so each robot gets only its longest."""
    seconds: dict[str, Counter[Fault]] = defaultdict(Counter)
    for episode in episodes:
        if isinstance(episode.fault, kind):
            seconds[episode.robot][episode.fault] += round(episode.duration)
    # A speed with no sign causes the other verdicts, however long they last.
    verdicts = {
        robot: OdometryFault.NO_SIGN if OdometryFault.NO_SIGN in own else own.most_common(1)[0][0]
        for robot, own in seconds.items()
    }
    found: dict[Fault, list[Episode]] = defaultdict(list)
    for episode in episodes:
        if episode.fault is silence or episode.fault is verdicts.get(episode.robot):
            found[episode.fault].append(episode)
    return found


def _of_kind(fault: SourceFault, episodes: Iterable[Episode]) -> list[Episode]:
    return [episode for episode in episodes if episode.fault is fault]


def _sources(episodes: Iterable[Episode]) -> list[str]:
    return sorted({episode.source for episode in episodes})


def _when(episodes: Sequence[Episode], origin: float | None) -> str:
    if origin is None:
        return ""
    start, end = min(e.start for e in episodes) - origin, max(e.end for e in episodes) - origin
    throughout = max(episode.duration for episode in episodes) > 0.9 * (end - start)
    return f" ({'' if throughout else 'at times, '}from {start:.0f} s to {end:.0f} s)"


def _misfit(role: str, ids: list[str], residuals: Mapping[str, float]) -> str:
    worst = residuals[ids[0]]
    if len(ids) > 1:
        return f"Ranges to the suspect {role}s {listed(ids)} are off by up to {abs(worst):.2f} m."
    return f"Ranges to the suspect {role} {listed(ids)} read {off_by(worst)}."
