"""The faults and offsets that a robot has found, for its user."""

import math

import numpy as np

from bpmf_localization.core.health import Health, LinkFault
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.bank import Bank
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.parameters import Parameters


def health_of(row: int, robot: Robot, bank: Bank, now: float, parameters: Parameters) -> Health:
    if robot.phase is not Phase.TRACKING:
        swapped = tuple(robot.found.swapped) if robot.found else ()
        return Health(robot.odometry.fault, robot.odometry.scale, undecided=swapped)
    mode, layout = bank.filters.probability[row].argmax(), bank.layout
    mean, covariance = bank.filters.mean[row, mode], bank.filters.covariance[row, mode]
    links = robot.heard(now)
    anchors = [link for link in links if link.latest.is_anchor and not link.excluded]

    faulty = {}
    for link in links:
        jumps = math.sqrt(link.scatter) > c.NLOS_EXCESS * parameters.range_sigma
        erratic = jumps and c.READMITTED_BELOW < link.misfit < 1 - c.NLOS_SHARE
        if link.excluded or erratic:
            faulty[link.latest.key] = LinkFault(link.bias, erratic)

    # Offset and scale are hard to tell apart, but what they add to a usual range is not.
    sums = np.zeros((1 + len(anchors), len(mean)))
    sums[:, layout.offset], sums[:, layout.scale] = (
        c.OWN_OFFSET_SIGMA,
        c.RANGE_SCALE_SIGMA * robot.reach,
    )
    states = [link.state for link in anchors]
    sums[range(1, len(sums)), states] = c.RADIO_OFFSET_SIGMA
    sure = ((sums @ covariance) * sums).sum(axis=1) < c.RADIO_OFFSET_SIGMA**2
    common, *offsets = (
        value if known else None for value, known in zip((sums @ mean).tolist(), sure, strict=True)
    )

    sigmas = c.RADIO_OFFSET_SIGMA * np.sqrt(covariance[states, states])
    largest = c.RADIO_OFFSET_SIGMA * np.abs(mean[states]) + c.PLAUSIBLE * sigmas
    undecided = np.flatnonzero((largest > c.LARGEST_OFFSET) & (sigmas > 2 * c.RADIO_OFFSET_SIGMA))
    keys = [link.latest.key for link in anchors]
    return Health(
        robot.odometry.fault,
        robot.odometry.scale,
        faulty,
        tuple(keys[k] for k in undecided) if len(undecided) > 1 else (),
        common,
        {key: offset for key, offset in zip(keys, offsets, strict=True) if offset is not None},
    )
