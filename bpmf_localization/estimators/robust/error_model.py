"""The errors of each range as the filter is told them, and what its residuals teach of them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.links import Link, Observation
from bpmf_localization.estimators.robust.robot import Robot
from bpmf_localization.estimators.robust.update import Row
from bpmf_localization.parameters import Parameters


class Use(NamedTuple):
    """A range that went into the filter, with what `learn` needs of it."""

    link: Link
    observation: Observation
    separation: complex  # m, from the far end to the robot
    row: Row
    noise: float  # m², the radio's part of the row's variance


class _FarError(NamedTuple):
    """What the far end adds to a range's error."""

    bias: float  # m²
    carried: float  # of that, since the link was last used
    white: float  # m²


def uses_of(
    robot: Robot,
    ranges: list[tuple[Link, Observation]],
    now: float,
    position: complex,
    covariance: list[list[float]],
    parameters: Parameters,
) -> list[Use]:
    """The step's ranges for a filter that predicts `position` with that covariance."""
    anchors = robot.anchors_heard(now)
    neighbours = len(robot.heard(now)) - anchors
    doubt = c.DOUBTED_DENSITY if anchors >= 3 else c.WILD_DENSITY
    inflation = max(neighbours * robot.reliance * c.CORRELATION_INFLATION, 1.0)
    inflation *= robot.noise.neighbours.value
    nlos_share, uses = robot.noise.nlos_share.value, []
    for link, seen in ranges:
        if seen.is_vague:
            continue
        antenna, path = robot.antennas[seen.antenna], link.paths[seen.antenna]
        separation, age = position - complex(seen.x, seen.y), now - robot.lag - seen.time
        travel, turn = abs(separation - path.separation), abs(robot.path.now.heading - path.heading)
        lever, unmodelled = _lever(robot, antenna.lever, seen.time, age, parameters)
        bulge = _bulge(seen, separation, covariance)
        noise = seen.variance * robot.noise.white.value
        far = _far_error(robot, link, seen, travel, inflation)
        renewal = travel / c.MULTIPATH_LENGTH + turn / c.MULTIPATH_TURN
        # By the predicted length: a Jacobian that shares the range's noise makes its state drift.
        length = path.length or seen.distance
        multipath = math.sqrt(robot.noise.multipath_variance(length, parameters))
        # A sigma that has grown must not scale up the error that was learnt.
        carried = math.exp(-renewal - (now - path.time) / c.MULTIPATH_TIME)
        carried *= min(path.sigma / multipath, 1.0)
        cleared = (now - link.judged_at) / c.LINK_MEMORY + travel / c.MULTIPATH_LENGTH
        still_blocked = link.nlos**2 * math.exp(-cleared)
        row = Row(
            age=age,
            lever_x=lever.real,
            lever_y=lever.imag,
            x=seen.x,
            y=seen.y,
            z=seen.z - antenna.up * (parameters.dimensions == 3),
            distance=seen.distance - bulge,
            variance=noise + unmodelled + 2 * bulge * bulge + far.white,
            nlos_share=nlos_share + (1 - nlos_share) * still_blocked,
            usable=not link.excluded,
            wild_density=c.WILD_DENSITY if seen.is_anchor else doubt,
            span=0.0 if seen.is_anchor else abs(path.separation),
            far_state=link.state,
            path_state=path.state,
            antenna_state=antenna.state,
            far_sigma=math.sqrt(far.bias),
            path_sigma=multipath,
            antenna_sigma=c.RADIO_OFFSET_SIGMA / 2 if antenna.state else 0.0,
            far_carried=far.carried,
            path_carried=carried,
        )
        uses.append(Use(link, seen, separation, row, noise))
    return uses


def learn(
    robot: Robot,
    now: float,
    uses: list[Use],
    fits: Sequence[Sequence[float]],
    parameters: Parameters,
) -> None:
    """Update the links' statistics and the noise, from a `Fit` for each of the uses."""
    squares = redundancy = path_squares = path_redundancy = blocked = clear = 0.0
    reduced = by_neighbours = 0.0
    for (link, seen, separation, row, noise), fit in zip(uses, fits, strict=False):
        residual, error, variance, good, nlos, reduction = fit[:6]
        multipath, multipath_variance, far, far_variance = fit[6:]
        trust = row.usable * good
        share = trust * noise / variance
        squares, redundancy = squares + share * error * error / variance, redundancy + share
        blocked, clear = blocked + (1 - link.nlos) * nlos, clear + 1 - link.nlos
        reduced += reduction
        if seen.is_anchor:
            robot.anchored_at = now if trust > 0.5 else robot.anchored_at
            novelty = trust * (1 - row.path_carried)
            path_squares += novelty * multipath * multipath
            path_redundancy += novelty * (1 - multipath_variance)
        else:
            by_neighbours += reduction
            link.far_sigma = row.far_sigma
            novelty = trust * (1 - row.far_carried) * c.CORRELATION_INFLATION
            robot.noise.neighbours.rescale(novelty * far * far, novelty * (1 - far_variance), 1.0)
        link.judge(now, residual, nlos, good > 0.5)
        link.far_variance, link.process_noise = seen.far_variance, robot.process_noise
        path = link.paths[seen.antenna]
        path.time, path.separation, path.heading = now, separation, robot.path.now.heading
        path.sigma, path.length = row.path_sigma, row.distance - residual
    robot.noise.add_white(squares, redundancy, parameters)
    robot.noise.add_multipath(path_squares, path_redundancy, parameters)
    robot.noise.nlos_share.add(blocked, clear, c.NLOS_SHARE**2)
    robot.floor *= min(max(1 - reduced + by_neighbours, 0.0), 1.0)
    robot.reliance = min(max(robot.reliance * (1 - reduced) + by_neighbours, 0.0), 1.0)


def _far_error(
    robot: Robot, link: Link, seen: Observation, travel: float, inflation: float
) -> _FarError:
    """An anchor's offset is constant. A neighbour's position error is a Gauss–Markov process.

    The neighbour's process noise Q is taken to be this robot's. What Q has just added is the
    neighbour's alone. The older part is shared with other robots in ways that three numbers cannot
    tell, so it is multiplied by `inflation`, as in covariance intersection. As in any Kalman
    filter, that part keeps about c_p / (c_p + Q) of itself; a change of c_p or of the bearing
    renews it too.
    """
    offset, c_p = c.RADIO_OFFSET_SIGMA**2, seen.far_variance
    if seen.is_anchor:  # its sigma is a bound already, which the report must not widen again
        return _FarError(offset + c_p / c.OVERBOUND, 1.0, 0.0)
    fresh = min(robot.fresh_variance, c_p)
    shared = inflation * (c_p - fresh)
    before, after = sorted((link.far_variance, c_p))
    renewal = (robot.process_noise - link.process_noise) / c_p + travel / seen.distance
    correlation = math.sqrt(before / after) * math.exp(-renewal)
    extrapolation = (c.MODE_SPEEDS[1] * seen.staleness / 4) ** 2
    white = fresh + c.BROADCAST_JITTER * (c_p - fresh) + extrapolation
    return _FarError(offset + shared, (offset + correlation * shared) / (offset + shared), white)


def _bulge(seen: Observation, separation: complex, covariance: list[list[float]]) -> float:
    """The second-order term: by how much errors across the line of sight lengthen a range, in m."""
    (xx, xy), (_, yy) = covariance
    x, y = separation.real, separation.imag
    across = (xx * y * y - 2 * xy * x * y + yy * x * x) / (x * x + y * y + 1e-12)
    return math.sqrt(seen.distance**2 + max(across, 0.0) + seen.far_variance) - seen.distance


def _lever(
    robot: Robot, lever: complex, time: float, age: float, parameters: Parameters
) -> tuple[complex, float]:
    """The antenna's lever at `time`, and the variance that constant velocity leaves, in m².

    With odometry, the lever also takes up the bend of the path since.
    """
    if not robot.driven:
        return lever, (parameters.acceleration_sigma * age * age / 2) ** 2
    if not lever and age <= robot.path.duration:
        return lever, 0.0
    now, then = robot.path.now, robot.path.at(time)
    bend = then.position - now.position + age * robot.path.velocity
    return (bend + lever * cmath.rect(1, then.heading)) * cmath.rect(1, -now.heading), 0.0
