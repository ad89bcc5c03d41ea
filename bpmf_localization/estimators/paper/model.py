"""What the paper's method and its two baselines assume alike: motion, range noise, first prior."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices, Mask, Prior
from bpmf_localization.estimators.interface import Links, Neighbours
from bpmf_localization.models.paper_motion import ConstantVelocity, MotionModel, RandomWalk
from bpmf_localization.parameters import Parameters

FIRST_POSITION_VARIANCE = 900.0  # m²
FIRST_VELOCITY_VARIANCE = 0.6  # m²/s²
LOST_VARIANCE = 1e8  # m²; a wider prediction tells nothing and breaks the arithmetic: start anew
SMALLEST_RANGE_VARIANCE = 1e-6  # m², whatever a driver claims


def motion_model(parameters: Parameters) -> MotionModel:
    if parameters.motion_model == "random_walk":
        return RandomWalk(parameters.velocity_sigma)
    return ConstantVelocity(parameters.acceleration_sigma)


def robot_generator(seed: int, id: str) -> np.random.Generator:
    """A robot's own random numbers, the same wherever and with whomever it is computed."""
    digest = hashlib.sha256(id.encode(errors="replace")).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:8], "little")])


def first_prior(centres: Floats, distances: Floats, rng: np.random.Generator) -> Prior:
    """The paper's prior: somewhere on the circle around one anchor, or amid several."""
    x, y = centres.mean(axis=0)
    if len(centres) == 1:
        angle = rng.uniform(0, 2 * np.pi)
        x, y = x + distances[0] * np.cos(angle), y + distances[0] * np.sin(angle)
    return Prior((x, y), FIRST_POSITION_VARIANCE, FIRST_VELOCITY_VARIANCE)


class RangeTable(NamedTuple):
    """The usable ranges, a row for each robot that has any. Rows are filled up with zeros."""

    robots: Indices  # (rows,)
    links: Indices  # (rows, columns): where each entry is in `Links`
    means: Floats  # (rows, columns, 2), of the neighbours
    variances: Floats  # (rows, columns), of the neighbours
    distances: Floats  # (rows, columns), in the plane
    weights: Floats  # (rows, columns): one over the variance of the distance

    @classmethod
    def of(cls, links: Links, neighbours: Neighbours, sigma: float, usable: Mask) -> RangeTable:
        variances = links.variance_or(sigma)
        weights = links.count / np.maximum(variances, SMALLEST_RANGE_VARIANCE)
        fields = (
            neighbours.mean,
            neighbours.variance,
            neighbours.horizontal(links.distance),
            weights,
        )

        entries = np.flatnonzero(usable)
        owners = links.robot[entries]
        columns = np.arange(len(entries)) - np.searchsorted(owners, owners)
        robots = owners[columns == 0]
        rows = np.searchsorted(robots, owners)
        shape = len(robots), columns.max(initial=0) + 1

        def spread(values: np.ndarray) -> np.ndarray:
            table = np.zeros(shape + values.shape[1:], values.dtype)
            table[rows, columns] = values
            return table

        return cls(robots, spread(entries), *(spread(field[entries]) for field in fields))

    def references(self) -> Mask:
        """What each robot starts from: its anchors, or its neighbours if it has none."""
        filled = self.weights > 0
        anchors = filled & (self.variances == 0)
        return np.where(anchors.any(axis=1, keepdims=True), anchors, filled)
