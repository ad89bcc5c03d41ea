"""Nonparametric belief propagation (Ihler et al.; Lien et al.), a baseline of the paper."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Estimates, Floats, Indices, Mask, Prior
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours
from bpmf_localization.estimators.paper.kernel_density import kernel_sums
from bpmf_localization.estimators.paper.model import (
    LOST_VARIANCE,
    RangeTable,
    first_prior,
    motion_model,
    robot_generator,
)
from bpmf_localization.models.paper_motion import MotionModel, States
from bpmf_localization.parameters import Parameters

PARTICLES = 800
RING_CANDIDATES = 4 * PARTICLES
BANDWIDTH = PARTICLES ** (-1 / 6)  # of a kernel, in standard deviations: the rule of thumb
KERNEL_SHARE = 0.75  # of the range's variance that the kernel supplies; the ring has the rest
FLOOR = 1e-2  # kernels: what a message is worth where it has no particles


class NbpEstimator(Estimator):
    """A belief is 800 particles, and a robot broadcasts them all."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._clouds: list[_Cloud] = []

    def add(self, ids: Sequence[str]) -> None:
        model, seed = motion_model(self.parameters), self.parameters.seed
        self._clouds += [_Cloud(model, robot_generator(seed, id)) for id in ids]

    def keep(self, staying: Mask) -> None:
        self._clouds = list(compress(self._clouds, staying))

    def seed(self, robot: int, prior: Prior) -> None:
        self._clouds[robot].seed(prior)

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        self._links = links
        for cloud in self._clouds:
            cloud.predict(duration)

    def iterate(self, neighbours: Neighbours) -> None:
        assert neighbours.detail is not None
        sigma = self.parameters.range_sigma
        table = RangeTable.of(self._links, neighbours, sigma, usable=neighbours.known)
        counts, references = np.count_nonzero(table.weights, axis=1), table.references()
        for row, (robot, count) in enumerate(zip(table.robots, counts, strict=True)):
            cloud, used = self._clouds[robot], references[row]
            if not cloud.known:
                centres, distances = table.means[row, used], table.distances[row, used]
                cloud.seed(first_prior(centres, distances, cloud.rng))
            rings = _Rings(
                (table.means[row, :count] - cloud.origin).astype(np.float32),
                neighbours.detail[table.links[row, :count]],
                table.variances[row, :count],
                table.distances[row, :count],
                1 / table.weights[row, :count],
            )
            cloud.update(rings)

    def beliefs(self) -> Beliefs:
        means, offsets = self._positions()
        variances = np.einsum("rap,rap->r", offsets, offsets).astype(float) / (2 * PARTICLES)
        known = [cloud.known for cloud in self._clouds]
        return Beliefs(means, np.where(known, variances + self._least_variance(), np.inf), offsets)

    def estimates(self) -> Estimates:
        means, offsets = self._positions()
        offsets = offsets.astype(float)
        scatter = offsets @ offsets.swapaxes(1, 2) / PARTICLES
        return Estimates(means, scatter + self._least_variance() * np.eye(2))

    def _least_variance(self) -> float:
        """Particles that have all become one must not pass for an anchor."""
        return self.parameters.range_sigma**2 / PARTICLES

    def _positions(self) -> tuple[Floats, Floats]:
        positions = np.array([cloud.particles[0] for cloud in self._clouds], np.float32)
        positions = positions.reshape(-1, 2, PARTICLES)
        centres = positions.mean(axis=2)
        origins = np.array([cloud.origin for cloud in self._clouds]).reshape(-1, 2)
        return origins + centres, positions - centres[:, :, None]


class _Rings(NamedTuple):
    """One robot's links, each of which puts it on a ring around a neighbour."""

    centres: Floats  # (links, 2)
    particles: Floats  # (links, 2, particles), from the centre
    spreads: Floats  # (links,): the variance of those particles, 0 for an anchor
    radii: Floats
    variances: Floats  # of the radius

    def of(self, links: Mask) -> _Rings:
        indices = links.nonzero()[0]
        return _Rings(*[field.take(indices, axis=0) for field in self])


class _Cloud:
    """One robot's particles, in single precision and counted from `origin`."""

    def __init__(self, model: MotionModel, rng: np.random.Generator) -> None:
        self.rng = rng
        self.known = False
        self.origin = np.zeros(2)
        self.particles = np.zeros((model.rows, 2, PARTICLES), np.float32)
        self._model = model
        self._gaussian: States | None = None  # the belief, until ranges have made it particles
        self._updated = False

    def seed(self, prior: Prior) -> None:
        rows = self._model.rows
        variances = [prior.position_variance, prior.velocity_variance][:rows]
        self.known, self._updated, self.origin = True, False, np.array(prior.position, float)
        self._gaussian = States(np.zeros((1, rows, 2)), np.diag(variances)[None])
        self._begin(self._draw_gaussian(self._gaussian))

    def predict(self, duration: float) -> None:
        if self._gaussian and not self._updated:
            self._gaussian = self._gaussian.predict(self._model, duration)
            self._begin(self._draw_gaussian(self._gaussian))
        elif self.known:
            self._gaussian = None
            states = self._draw_from_kernels()
            states = np.tensordot(self._model.transition(duration), states, axes=1)
            states += self._model.noise_gain(duration)[:, None, None] * self._normal(2, PARTICLES)
            centre = states[0].mean(axis=1)
            states[0] -= centre[:, None]
            self.origin = self.origin + centre
            self._begin(states)

    def update(self, rings: _Rings) -> None:
        """Importance sampling of the prediction times all messages."""
        candidates, log_weights, rings = self._propose(rings)
        certain = rings.spreads == 0
        if certain.any():
            log_weights = log_weights + _log_anchor_messages(rings.of(certain), candidates[0])
        if not certain.all():
            log_weights = log_weights + self._log_messages(rings.of(~certain), candidates[0])
        self.particles = candidates.take(self._resample(log_weights), axis=2)
        self._updated = True

    def _begin(self, prediction: Floats) -> None:
        if prediction[0, 0].var() >= LOST_VARIANCE:
            self.known, self._gaussian, prediction = False, None, np.zeros_like(prediction)
        self.particles = self._prediction = prediction.astype(np.float32)
        self._pushes = np.empty((0, 2, PARTICLES), np.float32)

    def _propose(self, rings: _Rings) -> tuple[Floats, Floats, _Rings]:
        """Candidates, their log weights, and the links that those weights do not yet include.

        Few draws from a wide prior would land on the rings, so then the narrowest ring proposes.
        """
        if self._gaussian:
            widths = np.sqrt(rings.variances + rings.spreads)
            areas = widths * (rings.radii + widths)
            best, prior = areas.argmin(), self._gaussian.covariances[0]
            if areas[best] < prior[0, 0]:
                directions = self._directions(RING_CANDIDATES)
                noise = np.sqrt(rings.variances[best]) * self._normal(RING_CANDIDATES)
                radii = np.abs(rings.radii[best] + noise)
                senders = np.tile(rings.particles[best], RING_CANDIDATES // PARTICLES)
                positions = rings.centres[best, :, None] + senders + radii * directions
                states = self._draw_gaussian(self._gaussian, RING_CANDIDATES)
                states += (prior[0] / prior[0, 0])[:, None, None] * (positions - states[0])
                # Points are drawn less densely on the outside of a ring than on its inside.
                log_weights = np.log(radii + 1e-30) - (positions**2).sum(axis=0) / (2 * prior[0, 0])
                others = rings.of(np.arange(len(areas)) != best)
                return states.astype(np.float32), log_weights, others
        return self._prediction, np.zeros(PARTICLES, np.float32), rings

    def _log_messages(self, rings: _Rings, positions: Floats) -> Floats:
        """Push each neighbour's particles out on a noisy ring, and smooth them with a kernel."""
        # Drawn once a step, unless a neighbour is heard late, so that the iterations can settle.
        if len(self._pushes) != len(rings.radii):
            sigmas = np.sqrt((1 - KERNEL_SHARE) * rings.variances)
            radii = rings.radii[:, None] + sigmas[:, None] * self._normal(len(sigmas), PARTICLES)
            directions = self._directions(radii.size).reshape(2, *radii.shape)
            self._pushes = (radii * directions).swapaxes(0, 1).astype(np.float32, order="C")
        points = rings.particles + self._pushes
        points += rings.centres[:, :, None]
        bandwidths = np.sqrt(KERNEL_SHARE * rings.variances + BANDWIDTH**2 * rings.spreads)
        return np.log(kernel_sums(points, bandwidths, positions) + FLOOR).sum(axis=0)

    def _resample(self, log_weights: Floats) -> Indices:
        """Systematic resampling."""
        totals = np.exp(np.maximum(log_weights - log_weights.max(), -60)).cumsum(dtype=float)
        phase = self.rng.uniform(0.001, 0.999)  # clear of 0 and 1, where rounding would lose a draw
        passed = (totals * (PARTICLES / totals[-1]) + phase).astype(np.intp)
        return np.bincount(passed, minlength=PARTICLES)[:PARTICLES].cumsum()

    def _draw_from_kernels(self) -> Floats:
        """New particles from the kernel estimate of the belief, with its mean and covariance.

        Without this, resampling would leave ever fewer different velocities.
        """
        states = self.particles.reshape(-1, PARTICLES).astype(float)
        mean = states.mean(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(np.cov(states))
        noise = vectors * np.sqrt(np.maximum(values, 0)) @ self._normal(*states.shape)
        states = mean + np.sqrt(1 - BANDWIDTH**2) * (states - mean) + BANDWIDTH * noise
        return states.reshape(self.particles.shape)

    def _draw_gaussian(self, gaussian: States, count: int = PARTICLES) -> Floats:
        values, vectors = np.linalg.eigh(gaussian.covariances[0])
        root = vectors * np.sqrt(np.maximum(values, 0))
        return np.tensordot(root, self._normal(self._model.rows, 2, count), axes=1)

    def _directions(self, count: int) -> Floats:
        """Unit vectors spread evenly round the circle, by steps of the golden angle."""
        turns = self.rng.random() + np.arange(count) * ((np.sqrt(5) - 1) / 2)
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return np.array([np.cos(angles), np.sin(angles)])

    def _normal(self, *shape: int) -> Floats:
        return self.rng.standard_normal(shape, np.float32)


def _log_anchor_messages(rings: _Rings, positions: Floats) -> Floats:
    """A ring around a known point needs no particles."""
    squares = (positions - rings.centres[:, :, None]) ** 2
    misfits = np.sqrt(squares[:, 0] + squares[:, 1]) - rings.radii[:, None].astype(np.float32)
    return (-0.5 / rings.variances).astype(np.float32) @ (misfits * misfits)
