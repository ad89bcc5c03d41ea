"""Global localization: every place that fits a robot's ranges, by robust multi-start least squares.

With odometry, the ranges of the last minute all bear on one rigid placement of the dead-reckoned
path. Points of the plane are complex numbers.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.range_model import expected_range, horizontal_distance
from bpmf_localization.estimators.robust import constants as c

# The unknowns. A problem without a path leaves out the last three.
X, Y, Z, OFFSET, SCALE, HEADING, WHEELS, TURN_BIAS = range(8)
_PRIOR_SIGMAS = np.array(
    [
        *[np.inf] * 3,
        c.OWN_OFFSET_SIGMA,
        c.RANGE_SCALE_SIGMA,
        np.inf,
        c.WHEEL_SCALE_SIGMA,
        c.TURN_BIAS_SIGMA,
    ]
)
_PAIRS = np.array(list(combinations(range(c.PAIRED_REFERENCES), 2))).T
_STUDENT = 4.0  # degrees of freedom of a prior


class Evidence(NamedTuple):
    """One range for the search, or arrays (robots, 1, ranges). The defaults are a filler."""

    x: Floats | float = 0.0  # of the far antenna
    y: Floats | float = 0.0
    z: Floats | float = 0.0  # less the own antenna's height, then, above the robot's centre now
    distance: Floats | float = 1.0
    variance: Floats | float = 1.0  # of all its errors that are not unknowns
    blur: Floats | float = 0.0  # m², c_p of a vague neighbour
    weight: Floats | float = 0.0  # below 1 where ranges share their errors
    nlos_share: Floats | float = 0.0
    wild_density: Floats | float = 1.0
    swappable: Floats | float = 0.0  # 1 for an anchor's present range
    # Where the antenna was, in the robot's present frame, and ∫ age dp along the path since.
    forward: Floats | float = 0.0
    left: Floats | float = 0.0
    moment_forward: Floats | float = 0.0
    moment_left: Floats | float = 0.0

    @classmethod
    def stacked(cls, robots: list[list[Evidence]]) -> Evidence:
        width = max(map(len, robots))
        table = np.array([rows + [cls()] * (width - len(rows)) for rows in robots])
        return cls(*np.ascontiguousarray(table.transpose(2, 0, 1))[:, :, None])


class Expectation(NamedTuple):
    """What is known of each robot's position beforehand."""

    mean: Floats  # (robots, 3)
    information: Floats  # (robots, 3, 3), with heavy tails; 0 if nothing is known
    height: Floats  # (robots, 2): the least and the greatest height to start from
    height_information: Floats  # (robots,), about the middle of those
    offset_sigma: Floats  # (robots,), m


class Candidates(NamedTuple):
    unknowns: Floats  # (robots, candidates, unknowns)
    covariance: Floats  # (robots, candidates, unknowns, unknowns)
    cost: Floats  # (robots, candidates): the negative log posterior
    residual: Floats  # these two as in Assessment
    swapped: Floats


class Assessment(NamedTuple):
    cost: Floats  # (robots, candidates): the negative log likelihood
    residual: Floats  # (robots, candidates, ranges)
    swapped: Floats  # likewise: the probability that the range's anchor is swapped with another


def search(
    evidence: Evidence, expected: Expectation, nlos_excess: float, with_path: bool
) -> Candidates:
    """Gauss–Newton from many starts. The best references must come first among the evidence.

    `nlos_excess` is the mean excess of an NLOS range, in m.
    """
    unknowns = _starts(evidence, expected, with_path)
    size = unknowns.shape[2]
    # Levenberg's damping keeps a step to about the distance between two starts.
    typical = np.average(evidence.distance, axis=2, weights=evidence.weight)[:, 0]
    reach = np.maximum(typical * 2 * np.pi / c.RING_STARTS, 0.5)
    damping = np.zeros((len(reach), 1, size))
    damping[..., :OFFSET] = reach[:, None, None] ** -2
    damping[..., HEADING : HEADING + 1] = 1.0
    stiffness = np.tile(_PRIOR_SIGMAS[:size] ** -2, (len(reach), 1, 1))
    stiffness[:, 0, OFFSET] = expected.offset_sigma**-2
    stiffness[:, 0, Z] = expected.height_information
    centre = np.zeros_like(stiffness)
    centre[:, 0, Z] = expected.height.mean(axis=1)

    # A start at which two anchors look swapped does without them, or they would pull it away.
    weight = evidence.weight / evidence.variance
    if np.any(evidence.swappable):
        weight = weight * (1 - assess(unknowns, evidence, nlos_excess).swapped)
    for iteration in range(c.SEARCH_ITERATIONS):
        residual, jacobian = linearize(unknowns, evidence)
        if iteration < c.SEARCH_ITERATIONS // 2 + 1:  # Cauchy weights pull from afar
            share: Floats = 1 / (1 + residual * residual / (4 * evidence.variance))
        else:
            share = _densities(residual, evidence.variance, evidence, nlos_excess)[0]
        weighted = jacobian * (share * weight)
        normal = weighted.transpose(1, 2, 0, 3) @ jacobian.transpose(1, 2, 3, 0)
        gradient = np.einsum("urck,rck->rcu", weighted, residual) + stiffness * (centre - unknowns)
        normal.reshape(*gradient.shape[:2], -1)[..., :: size + 1] += stiffness + damping
        pull, distance = _towards(expected, unknowns)
        trust = ((_STUDENT + 2) / (_STUDENT + distance))[..., None]
        normal[..., :OFFSET, :OFFSET] += trust[..., None] * expected.information[:, None]
        gradient[..., :OFFSET] += trust * pull
        unknowns = unknowns + np.linalg.solve(normal, gradient[..., None])[..., 0]

    cost, residual, swapped = assess(unknowns, evidence, nlos_excess)
    cost += (stiffness * (unknowns - centre) ** 2).sum(axis=2) / 2
    cost += (_STUDENT + 2) / 2 * np.log1p(_towards(expected, unknowns)[1] / _STUDENT)
    # A little damping stays, to bound the sigma along a ring.
    normal.reshape(*cost.shape, -1)[..., :: size + 1] -= 0.7 * damping
    return Candidates(unknowns, np.linalg.inv(normal), cost, residual, swapped)


def misfit(
    unknowns: Floats, evidence: Evidence, nlos_excess: float, doubt: Floats | float = 0.0
) -> Floats:
    """The negative log likelihood (robots, candidates) of places that are `doubt` m² uncertain."""
    return assess(unknowns, evidence, nlos_excess, doubt).cost


def assess(
    unknowns: Floats, evidence: Evidence, nlos_excess: float, doubt: Floats | float = 0.0
) -> Assessment:
    """How the ranges fit places that are `doubt` m² uncertain, if two anchors may be swapped."""
    residual, variance = linearize(unknowns, evidence)[0], evidence.variance + doubt
    density = _densities(residual, variance, evidence, nlos_excess)[1]
    odds = _swap_odds(residual, variance, density, evidence)
    either = 1 + odds.sum(axis=2) / 2
    cost = -(evidence.weight * np.log(density)).sum(axis=2) - np.log(either)
    return Assessment(cost, residual, odds / either[..., None])


def linearize(unknowns: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
    """Residuals (robots, candidates, ranges), and the ranges' derivative by each unknown."""
    value = unknowns.transpose(2, 0, 1)[..., None]
    shape = *unknowns.shape[:2], np.shape(evidence.x)[2]
    separation, jacobian = np.empty((*shape, 4)), np.empty((len(value), *shape))
    for axis in (X, Y, Z):
        separation[..., axis] = value[axis] - evidence[axis]
    # A fourth axis gives about the mean distance from a vague neighbour: √(d² + c_p).
    separation[..., 3] = np.sqrt(evidence.blur)
    if with_path := len(value) > HEADING:
        rotation = np.exp(1j * value[HEADING])
        path = rotation * (evidence.forward + 1j * evidence.left)
        veer = -1j * rotation * (evidence.moment_forward + 1j * evidence.moment_left)
        arm = (1 + value[WHEELS]) * path + value[TURN_BIAS] * veer
        separation[..., X] += arm.real
        separation[..., Y] += arm.imag
    model = expected_range(separation, value[OFFSET], value[SCALE])
    jacobian[:OFFSET] = np.moveaxis(model.gradient[..., :OFFSET], -1, 0)
    jacobian[OFFSET], jacobian[SCALE] = 1.0, model.distance
    if with_path:
        along = jacobian[X] - 1j * jacobian[Y]
        jacobian[HEADING] = -(along * arm).imag
        jacobian[WHEELS], jacobian[TURN_BIAS] = (along * path).real, (along * veer).real
    return evidence.distance - model.value, jacobian


def _densities(
    residual: Floats, variance: Floats | float, evidence: Evidence, nlos_excess: float
) -> tuple[Floats, Floats]:
    """The probability that each range is a good one, and its density as good, NLOS or wild."""
    peak = (1 - evidence.nlos_share) / np.sqrt(2 * np.pi * variance)
    good = peak * np.exp(residual * residual / (-2 * variance))
    excess = nlos_excess + np.sqrt(variance)
    long = (residual > 0) * np.exp(np.abs(residual) / -excess) * (evidence.nlos_share / excess)
    total = good + long + evidence.wild_density
    return good / total, total


def _swap_odds(
    residual: Floats, variance: Floats | float, density: Floats, evidence: Evidence
) -> Floats:
    """For each range, the odds that it and another were measured to each other's anchors."""
    odds, columns = np.zeros_like(residual), np.flatnonzero(np.any(evidence.swappable, axis=(0, 1)))
    if len(columns):
        own = np.s_[..., columns, None]
        distance, spread = np.asarray(evidence.distance), np.asarray(variance)[own]
        crossed = distance[own] - (distance - residual)[..., None, columns]
        ratio = np.exp(crossed * crossed / (-2 * spread)) / np.sqrt(2 * np.pi * spread)
        ratio *= (evidence.swappable / density)[own] * (1 - np.eye(len(columns)))
        odds[..., columns] = c.SWAP_PROBABILITY * (ratio * ratio.swapaxes(2, 3)).sum(axis=3)
    return odds


def _towards(expected: Expectation, unknowns: Floats) -> tuple[Floats, Floats]:
    """The prior's pull on each candidate, and its squared Mahalanobis distance."""
    apart = expected.mean[:, None] - unknowns[..., :OFFSET]
    pull = apart @ expected.information
    return pull, (pull * apart).sum(axis=2)


def _starts(evidence: Evidence, expected: Expectation, with_path: bool) -> Floats:
    """Places that fit one or two of the ranges exactly, and last the expected one."""
    far = (evidence.x + 1j * np.asarray(evidence.y))[:, 0]
    arm = (evidence.forward + 1j * np.asarray(evidence.left))[:, 0]
    present = np.asarray(evidence.weight)[:, 0] > 0
    around = np.exp(2j * np.pi * np.arange(c.RING_STARTS) / c.RING_STARTS)
    robot = np.arange(len(far))[:, None]
    planar = (expected.height[:, 0] == expected.height[:, 1]).all()

    layers = []
    for height in expected.height.T[: 1 if planar else 2]:
        rise = np.asarray(evidence.z)[:, 0] - height[:, None]
        radius = horizontal_distance(np.asarray(evidence.distance)[:, 0], rise)
        ring = far[:, :1] + radius[:, :1] * around
        if with_path:  # swing the path round each point of the ring until another range fits
            other = robot, np.argmax(np.abs(arm - arm[:, :1]) * present, axis=1)[:, None]
            chord = arm[other] - arm[:, :1]
            ends = _crossings(ring, np.abs(chord), far[other], radius[other])
            ring = np.tile(ring, 2)
            heading = np.angle((ends - ring) * chord.conj())
            place = ring - np.exp(1j * heading) * arm[:, :1]
        else:
            pairs = _PAIRS[:, _PAIRS[1] < present.shape[1]]
            first, second = ((robot, pick % present.sum(axis=1)[:, None]) for pick in pairs)
            crossings = _crossings(far[first], radius[first], far[second], radius[second])
            place = np.concatenate([ring, crossings], axis=1)
            heading = np.zeros(place.shape)
        layer = np.zeros((*place.shape, TURN_BIAS + 1))
        layer[..., X], layer[..., Y], layer[..., HEADING] = place.real, place.imag, heading
        layer[..., Z] = height[:, None]
        layers.append(layer)
    last = layers[0][:, :1].copy()
    known = expected.information[:, X, X] > 0
    last[known, 0, :OFFSET] = expected.mean[known]
    return np.concatenate([*layers, last], axis=1)[..., : None if with_path else HEADING]


def _crossings(
    centre: np.ndarray, radius: Floats, other: np.ndarray, other_radius: Floats
) -> np.ndarray:
    """Both points of each circle that lie on the other circle, or nearest to it."""
    apart = other - centre
    gap = np.abs(apart)
    cosine = (gap**2 + radius**2 - other_radius**2) / (2 * gap * radius + 1e-12)
    bearing, swing = np.angle(apart), np.arccos(np.clip(cosine, -1, 1))
    sides = [centre + radius * np.exp(1j * (bearing + side * swing)) for side in (1, -1)]
    return np.concatenate(sides, axis=1)
