"""The filter's cycle for a whole team: predict, correct, and accept the correction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpmf_localization.estimators.interface import Motion
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust import motion
from bpmf_localization.estimators.robust.bank import Bank
from bpmf_localization.estimators.robust.error_model import Use, learn, uses_of
from bpmf_localization.estimators.robust.observations import Ranges
from bpmf_localization.estimators.robust.robot import Phase, Robot
from bpmf_localization.estimators.robust.state import Filters, Moments
from bpmf_localization.estimators.robust.update import Fit, Row, observe_state, update
from bpmf_localization.parameters import Parameters


class Correction(NamedTuple):
    """What some ranges would make of the filters."""

    filters: Filters
    moments: Moments
    ranges: Ranges
    fits: list[tuple[dict[int, list[Use]], Fit]]  # batch by batch


def predict(
    robots: Sequence[Robot],
    bank: Bank,
    moved: Motion,
    now: float,
    duration: float,
    parameters: Parameters,
) -> None:
    """Move the filters on to `now`, in place, and give them the measured heights."""
    layout, before, terms = bank.layout, bank.moments, []
    columns = moved.measured, moved.displacement, moved.turn, moved.climb, before.mean
    rows = zip(robots, *[column.tolist() for column in columns], strict=True)
    for row, (robot, measured, displacement, turn, climb, mean) in enumerate(rows):
        was_driven = robot.driven
        drive = robot.drive(now, (complex(*displacement), turn, climb) if measured else None)
        if robot.driven != was_driven:
            bank.reset_modes(row, robot.driven, parameters)
        if drive:
            direction, bias = complex(*mean[layout.direction]), mean[layout.turn_bias]
            terms.append(motion.terms_of(drive, duration, direction, bias))
        else:
            terms.append(motion.ADRIFT if robot.adrift else motion.UNDRIVEN)
    filters = motion.predict(bank.filters, np.array(terms), duration, parameters)
    if layout.dimensions == 3 and len(gauged := np.flatnonzero(np.isfinite(moved.height))):
        information = np.full(len(gauged), c.HEIGHT_SIGMA**-2)
        observe_state(filters, gauged, 2, moved.height[gauged], information)
        for row in gauged.tolist():
            robots[row].height = now, float(moved.height[row])
    bank.replace(filters)

    growth = (bank.moments.covariance - before.covariance)[:, :2, :2].tolist()
    for robot, ((along_x, _), (_, along_y)) in zip(robots, growth, strict=True):
        robot.step_noise = max(along_x + along_y, 0.0) / 2
        robot.process_noise += robot.step_noise
        robot.floor += robot.step_noise


def correct(
    robots: Sequence[Robot], bank: Bank, ranges: Ranges, now: float, parameters: Parameters
) -> Correction | None:
    """The update of the tracking robots. It changes nothing, so an iteration may repeat it."""
    if not ranges:
        return None
    prior, moments, uses = bank.filters, bank.moments, {}
    likeliest = np.arange(len(robots)), prior.probability.argmax(axis=1)
    places, spreads = (
        moments.mean[:, :2].tolist(),
        prior.covariance[:, :, :2, :2][likeliest].tolist(),
    )
    for row, heard in ranges.items():
        if robots[row].phase is Phase.TRACKING:
            place = complex(*places[row])
            if used := uses_of(robots[row], heard, now, place, spreads[row], parameters):
                uses[row] = used
    if not uses:
        return Correction(prior, moments, ranges, [])

    excess, posterior, fits = c.NLOS_EXCESS * parameters.range_sigma, prior, []
    rows = sorted(uses, key=lambda row: len(uses[row])) if len(uses) > c.BATCH else list(uses)
    for start in range(0, len(rows), c.BATCH):
        batch = {row: uses[row] for row in rows[start : start + c.BATCH]}
        width = max(map(len, batch.values()))
        padded = [[use.row for use in own] + [Row()] * (width - len(own)) for own in batch.values()]
        table = np.array(padded)
        if len(batch) == len(robots):
            posterior, fit = update(prior, moments.mean, table, bank.layout, excess)
        else:
            posterior, index = prior.copy() if posterior is prior else posterior, list(batch)
            posterior[index], fit = update(
                prior[index], moments.mean[index], table, bank.layout, excess
            )
        fits.append((batch, fit))
    return Correction(posterior, posterior.moments(bank.layout.links), ranges, fits)


def accept(
    robots: Sequence[Robot],
    bank: Bank,
    correction: Correction | None,
    now: float,
    parameters: Parameters,
) -> None:
    """Make a correction the state, and learn from its residuals."""
    if not correction:
        return
    bank.replace(correction.filters, correction.moments)
    for batch, fit in correction.fits:
        by_robot = np.array(fit).transpose(1, 2, 0).tolist()
        for (row, uses), fits in zip(batch.items(), by_robot, strict=True):
            learn(robots[row], now, uses, fits, parameters)
    probabilities = bank.filters.probability.tolist()
    for row, ranges in correction.ranges.items():
        if (robot := robots[row]).driven:
            robot.remember(ranges)
            if sum(probabilities[row][motion.FREE]) > 0.5:
                robot.odometry_doubted_at = now
