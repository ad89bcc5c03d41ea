"""What is wrong with a team that shares its measurements, and with its frame."""

from collections.abc import Collection, Iterator, Mapping

from bpmf_localization.core.health import TeamHealth
from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.errors import NO_ANCHORS, InputError
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.factory import refuse_two_frames

_ABOUT_DROPS = {
    drops.MEASUREMENTS_INVALID: (
        "Shared measurements with a NaN or an absurd value arrive and are ignored. Find their "
        "sender with `ros2 topic echo /measurements`."
    ),
    drops.MEASUREMENTS_OTHERS_ID: (
        "Two robots share measurements under one id, or name the same radio as their own. Give "
        "each its own id, and check tags_file."
    ),
    drops.MEASUREMENTS_OTHER_FRAME: (
        "Measurements of a robot with another reference or map_frame arrive and are ignored. Give "
        "all robots the same, or give each team its own topics."
    ),
    drops.MEASUREMENTS_SURPLUS: (
        "Shared measurements arrive from more ids than a robot keeps. Look for a node that keeps "
        "changing its id, or split the topic."
    ),
}


def refuse_without_frame(
    parameters: Parameters, anchors: Collection[str], robots: Collection[str]
) -> None:
    """Either anchors give the frame, or one of the robots does."""
    refuse_two_frames(parameters, anchors)
    if parameters.reference and parameters.reference not in robots:
        raise InputError(
            f"reference {parameters.reference!r} is none of the robots, which are {listed(robots)}"
        )
    if not (parameters.reference or anchors):
        raise InputError(f"there are {NO_ANCHORS}")


def check_messages(dropped: Mapping[str, int]) -> Iterator[Advice]:
    return (Advice(reason, text) for reason, text in _ABOUT_DROPS.items() if dropped.get(reason))


def check_teammates(id: str, team: TeamHealth) -> Iterator[Advice]:
    """What one robot's own `Faults` do not show: the others' odometry, and its own radio."""
    if others := [other for other in team.faulty_odometry if other != id]:
        yield Advice(
            "teammate_odometry",
            f"The odometry that {listed(others)} shares does not fit the ranges. "
            "Check its signs, scale and units, and whether the wheels slip.",
        )
    if id in team.faulty_radios:
        yield Advice(
            "own_radio",
            f"The ranges of {listed([id])} contradict those of the team. Check its radio and its "
            "antenna delay.",
        )


def check_frame(id: str, team: TeamHealth, reference: str) -> Iterator[Advice]:
    """Why a robot with no anchors does not see its team, or has no pose in the team's frame."""
    if team.robots == [id]:
        yield Advice(
            "no_teammates",
            f"No other robot shares its measurements. Start each with reference: {reference}, and "
            "check that they hear each other.",
        )
    elif not team.sees_others:
        yield explain_unseen("Not located", [id], team.can_orient, team.moving)
    elif not team.has_frame and reference in team.robots:
        yield Advice(
            "no_frame",
            f"The team's frame is not known, since the reference, {reference!r}, has no heading "
            "among the others yet. Drive it a few metres.",
        )
    elif not team.has_frame:
        yield Advice(
            "no_frame",
            f"The team has no frame: the reference, {reference!r}, is not heard. Start it, or set "
            f"reference to one of {listed(team.robots)}.",
        )


def explain_unseen(
    state: str, robots: Collection[str], can_orient: bool, moving: Collection[str]
) -> Advice:
    """Why `robots` do not know the bearings of the others, of whom some are `moving`."""
    if not can_orient:
        why = "With no anchors, a robot needs odometry or several tags to tell their bearings."
    elif not moving:
        why = (
            "While the team stands, ranges show no bearings. Drive each robot a few metres, along "
            "a curve."
        )
    elif set(robots).isdisjoint(moving):
        why = "A robot that stands does not learn its own heading. Drive it a few metres."
    else:
        why = (
            "While robots move alike, or only straight ahead, a turned or mirrored team fits the "
            "same ranges. Have one drive differently from the others, along a curve."
        )
    return Advice("not_located", f"{state}: the teammates of {listed(robots)}. {why}")
