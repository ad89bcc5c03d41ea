"""Which source is at fault, in the sentences that diagnostics, commands and reports share."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from bpmf_localization.core.health import OdometryFault
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.diagnosis.episodes import Episode, Offsets, SourceFault
from bpmf_localization.parameters import Parameters

# Below either, a scale error cannot be told from an antenna delay.
_LARGE_SCALE, _LARGE_OFFSET = 0.04, 1.0  # a share, and m
_LEFT_OUT = "It is left out until it fits again."
# What the odometry does, and what to do about it.
_ODOMETRY: dict[OdometryFault | SourceFault, tuple[str, str]] = {
    OdometryFault.SLIP: (
        "reports motion that the ranges do not show",
        f"The wheels slip, or the robot is stuck or lifted. {_LEFT_OUT}",
    ),
    OdometryFault.YAW_SIGN: (
        "turns the other way than the ranges show",
        "Either its yaw has the wrong sign, or the anchors' axes are mirrored: seen from above, "
        f"y must point to the left of x. {_LEFT_OUT}",
    ),
    OdometryFault.YAW_UNIT: (
        "fits the ranges only if its turns are in degrees",
        f"Give the yaw in rad, and its rate in rad/s. {_LEFT_OUT}",
    ),
    OdometryFault.SCALE: (
        "reports {size:.2g} times the distance that the ranges show",
        f"Check its scale: the wheels' radius, the encoders' counts and the unit. {_LEFT_OUT}",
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


def check_sensors(
    episodes: Sequence[Episode], map_in_doubt: bool, origin: float | None = None
) -> Iterator[Advice]:
    """Faults of the odometry and of the driver. With `origin`, it says when, in s from there."""
    if map_in_doubt:  # a mirrored or distorted track would explain these
        episodes = [
            e for e in episodes if e.fault not in (OdometryFault.YAW_SIGN, OdometryFault.MISFIT)
        ]
    for fault, cases in _odometry_by_fault(episodes).items():
        symptom, remedy = _ODOMETRY[fault]
        symptom = symptom.format(size=max(cases, key=lambda case: case.duration).size)
        robots = listed(sorted({case.robot for case in cases}))
        when = _when(cases, origin)
        yield Advice("odometry", f"The odometry of {robots} {symptom}{when}. {remedy}")
    if cases := [case for case in episodes if case.fault is SourceFault.FROZEN]:
        yield Advice(
            "frozen",
            f"Ranges to {listed(_sources(cases))} are frozen{_when(cases, origin)}: the driver "
            "keeps repeating the last one, and the repeats are dropped. Check the radios' power "
            "and reach, and have the driver publish only new ranges.",
        )


def check_conflicts(episodes: Sequence[Episode], origin: float | None = None) -> Iterator[Advice]:
    """Links that contradict themselves or each other, which their median residuals do not show."""
    if cases := [case for case in episodes if case.is_erratic]:
        yield Advice(
            "duplicate_id",
            f"Ranges to {listed(_sources(cases))} jump between values far apart"
            f"{_when(cases, origin)}. Do two devices answer to one id? Give each its own.",
        )
    if cases := [case for case in episodes if case.fault is SourceFault.UNDECIDED]:
        yield Advice(
            "undecided",
            f"Ranges to {listed(_sources(cases))} contradict each other{_when(cases, origin)}, "
            "and the data cannot tell which source is at fault. The covariance allows for that. "
            "Was one moved, or were two swapped? Measure their positions again, or add an anchor.",
        )


def explained(episodes: Iterable[Episode]) -> set[str]:
    """The radios that the two checks above name, which need no second sentence as suspects."""
    return {e.source for e in episodes if e.fault is not SourceFault.LEFT_OUT or e.is_erratic}


def check_suspects(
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


def _odometry_by_fault(
    episodes: Sequence[Episode],
) -> dict[OdometryFault | SourceFault, list[Episode]]:
    """One cause can pass through several verdicts, so each robot gets only its longest."""
    seconds: dict[str, Counter[OdometryFault]] = defaultdict(Counter)
    for episode in episodes:
        if isinstance(episode.fault, OdometryFault):
            seconds[episode.robot][episode.fault] += round(episode.duration)
    found: dict[OdometryFault | SourceFault, list[Episode]] = defaultdict(list)
    for episode in episodes:
        if episode.fault is SourceFault.SILENT_ODOMETRY or (
            not episode.source and episode.fault is seconds[episode.robot].most_common(1)[0][0]
        ):
            found[episode.fault].append(episode)
    return found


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
