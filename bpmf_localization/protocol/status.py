"""The facts of one robot's recent past, for the diagnosis to judge."""

import math
from dataclasses import dataclass, field
from itertools import chain, compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Estimates, Floats, Indices, joined
from bpmf_localization.core.health import ImuFault, LinkFault, OdometryFault, TeamHealth
from bpmf_localization.estimators import is_robust
from bpmf_localization.models.antenna import lever_arms, lever_variance
from bpmf_localization.models.plane import as_points
from bpmf_localization.models.ranging import expected_range
from bpmf_localization.protocol.inputs import ID_SAMPLE
from bpmf_localization.protocol.step import link_key, memory
from bpmf_localization.protocol.team import Team

_OUTLIVED = 2.0  # s that ranges must go on after a sensor stops, or the whole robot is off


@dataclass(frozen=True)
class Faults:
    """The estimator's `Health` with ids for its keys, and what the protocol itself has noticed."""

    odometry: OdometryFault | None = None
    odometry_scale: float = 1.0
    odometry_silent: bool = False  # it came once and no longer does, while ranges still do
    frozen: tuple[str, ...] = ()
    faulty: dict[str, LinkFault] = field(default_factory=dict)
    undecided: tuple[str, ...] = ()
    range_offset: float | None = None
    anchor_offsets: dict[str, float] = field(default_factory=dict)
    lag: float | None = None
    height_error: float | None = None
    imu: ImuFault | None = None
    imu_size: float = 0.0
    imu_silent: bool = False
    reversed_differences: bool = False


class PlacedRanges(NamedTuple):
    """Ranges, each with the estimates of its two ends at the time when it was measured."""

    time: Floats
    link: Indices
    distance: Floats  # less the offset that the anchors file gives
    separation: Floats  # (ranges, 3): own antenna less the far one; NaN where one has no estimate
    own: Estimates  # a row for each range
    far_variance: Floats  # m² on each axis; also what an unknown heading leaves of own antenna


@dataclass(frozen=True)
class Status:
    """One robot's last ten seconds, or five steps if those take longer."""

    id: str
    now: float
    radios: list[str]  # the ids of its antennas
    estimate: Estimates  # one row
    height: float  # as it was told
    height_measured: bool  # by a topic or a table, rather than set as a parameter
    faults: Faults
    anchors: dict[str, Anchor]  # ranged recently
    neighbours: list[str]  # robots ranged recently, whose beliefs were heard
    unknown_ids: list[str]  # ranged recently, but no anchor and no belief has that id
    peers: list[str]  # those of them that also range to this robot, as other robots do
    strangers: list[str]  # a sample of the ids in ranges that did not involve this robot
    known_ids: list[str]  # a sample of the anchors and of the senders of beliefs
    known_anchors: dict[str, Anchor]  # the anchors in that sample, ranged or not
    far_ids: list[str]  # what `ranges.link` counts
    ranges: PlacedRanges  # a median for each link and step
    range_rate: float  # valid ranges a second
    seconds_without_range: float  # counted from the first step, if there never was one
    recent_ranges: list[float]  # the last few finite values, those dropped as too long included
    team: TeamHealth | None = None  # with shared measurements
    anchors_ranged_at: dict[str, float] = field(default_factory=dict)  # last, however long ago
    has_differences: bool = False  # so that some of `ranges` are only implied


def faults_of(team: Team, id: str) -> Faults:
    """Call it after that robot's first step."""
    member, health = team.members[id], team.health(id)
    needs_names = health.faulty or health.undecided or health.anchor_offsets
    names = {link_key(name): name for name in member.last_ranged} if needs_names else {}
    parameters, ranged_at = team.parameters, team.now - member.seconds_without_range
    silent, imu_silent = (
        pace.is_silent(team.now) and -math.inf < pace.heard_at < ranged_at - _OUTLIVED
        for pace in (member.odometer.pace, member.imu.pace)
    )
    lately = team.now - parameters.range_latency - memory(parameters) / 2
    return Faults(
        OdometryFault.NO_SIGN if member.speed_sign.is_missing else health.odometry,
        health.odometry_scale,
        silent and is_robust(parameters),  # no other built-in one uses it
        tuple(member.frozen_ids(lately)),
        {names[key]: fault for key, fault in health.faulty.items() if key in names},
        tuple(sorted(names[key] for key in health.undecided if key in names)),
        health.range_offset,
        {names[key]: offset for key, offset in health.anchor_offsets.items() if key in names},
        health.lag,
        health.height_error,
        health.imu,
        health.imu_size,
        imu_silent,
        health.reversed_differences,
    )


def status_of(team: Team, id: str) -> Status:
    """Call it once a step of that robot has ended."""
    member, table, since = team.members[id], team.table, team.now - memory(team.parameters)
    ranged = [name for name, time in member.last_ranged.items() if time >= since]
    anchors, known_ids = table.anchors_among(ranged), table.ids()[:ID_SAMPLE]
    unknown = [name for name in ranged if not team.knows(name)]
    far_ids, ranges = _placed_ranges(team, id)
    return Status(
        id=id,
        now=team.now,
        radios=list(member.antennas),
        estimate=team.past[-1].estimates.rows([team.past[-1].rows[id]]),
        height=member.height,
        height_measured=member.height_measured,
        faults=faults_of(team, id),
        anchors=anchors,
        neighbours=[name for name in ranged if team.knows(name) and name not in anchors],
        unknown_ids=unknown,
        peers=[name for name in unknown if member.ranges_both_ways(name)],
        strangers=sorted(set(team.strangers)),
        known_ids=known_ids,
        known_anchors=table.anchors_among(known_ids),
        far_ids=far_ids,
        ranges=ranges,
        range_rate=member.range_rate,
        seconds_without_range=member.seconds_without_range,
        recent_ranges=list(member.recent_ranges),
        team=team.team_health(id),
        has_differences=any(any(past.step.partner_ids) for past in team.past),
        anchors_ranged_at={
            id: member.last_ranged[id] for id in table.anchors_among(member.last_ranged)
        },
    )


def implied_ranges(difference: Floats, to_partner: Floats, own: Estimates) -> Floats:
    """Differences as ranges, with the estimated range to the partner added. The residual stays."""
    offset, scale = own.or_else("range_offset", 0.0), own.or_else("range_scale", 0.0)
    return difference + expected_range(to_partner, offset, scale).value


def _placed_ranges(team: Team, id: str) -> tuple[list[str], PlacedRanges]:
    past = [(step, rows[id], estimates) for step, rows, estimates in team.past if id in rows]
    steps, rows, answers = zip(*past, strict=True)
    times, counts = [step.now for step in steps], [len(step.far_ids) for step in steps]
    mine = np.concatenate([step.links.robot for step in steps]) == np.repeat(rows, counts)

    def gathered(name: str) -> Floats:
        return np.concatenate(list(map(attrgetter(name), steps)), axis=-1)[..., mine]

    time = np.repeat(times, counts)[mine] - gathered("links.age")
    distance, antenna, z = map(gathered, ("links.distance", "links.antenna", "own_heights"))
    *there, variance, _, surveyed = gathered("far_columns")
    names = list(compress(chain.from_iterable(step.far_ids for step in steps), mine.tolist()))
    far_ids = {name: number for number, name in enumerate(dict.fromkeys(names))}
    number = np.array([far_ids[name] for name in names], int)

    first_rows = np.cumsum([0, *(len(answer.position) for answer in answers[:-1])])
    track = joined(answers).rows(first_rows + rows)
    own = track.rows(np.searchsorted(times, time - 1e-9).clip(max=len(times) - 1))
    tags = np.array([tag[1:] for tag in team.members[id].antennas.values()])[antenna.astype(int)]
    heading = np.nan if own.heading is None else own.heading
    arms, doubt = lever_arms(tags, heading), lever_variance(as_points(tags), heading)
    x, y = (np.interp(time, times, axis, left=np.nan) for axis in track.position.T)
    z = z - tags[:, 2] if track.height is None else np.interp(time, times, track.height)
    separation = np.column_stack([x, y, z]) + arms - np.transpose(there)
    separation[np.isinf(variance)] = np.nan
    partners = list(compress(chain.from_iterable(s.partner_ids for s in steps), mine.tolist()))
    if any(partners):
        places = np.array([(team.table.anchor(id) or [np.nan] * 3)[:3] for id in partners])
        sign = -1 if team.health(id).reversed_differences else 1
        to_partner = separation + np.transpose(there) - places
        implied = implied_ranges(sign * gathered("links.difference"), to_partner, own)
        distance = np.where(gathered("links.partner") < 0, distance, implied)
    return list(far_ids), PlacedRanges(
        time, number, distance, separation, own, variance + surveyed + doubt
    )
