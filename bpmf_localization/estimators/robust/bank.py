"""The filters of all robots, and the ways in which one is started or changed between steps."""

from __future__ import annotations

import cmath
import math

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.links import LinkTable
from bpmf_localization.estimators.robust.motion import FREE, SPEED_VARIANCES, first_probabilities
from bpmf_localization.estimators.robust.state import MODES, Filters, Layout, Moments
from bpmf_localization.parameters import Parameters


class Bank:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.filters = Filters.blank(0, layout.links)
        self._moments: Moments | None = None
        # Prior variance of each state that is a constant of a radio; NaN for all others.
        self.priors: Floats = np.empty((0, layout.links))

    @property
    def moments(self) -> Moments:
        """Of the states up to the links'."""
        if self._moments is None:
            self._moments = self.filters.moments(self.layout.links)
        return self._moments

    def replace(self, filters: Filters, moments: Moments | None = None) -> None:
        self.filters, self._moments = filters, moments

    def add(self, robots: int) -> None:
        self.replace(self.filters.joined(Filters.blank(robots, self.filters.states)))
        priors = np.full((robots, self.filters.states), np.nan)
        priors[:, self.layout.offset : self.layout.links] = 1
        self.priors = np.concatenate([self.priors, priors])

    def keep(self, staying: Mask) -> None:
        self.replace(self.filters[staying])
        self.priors = self.priors[staying]

    def renew_links(self, row: int, table: LinkTable) -> None:
        """Give a robot's new links states that know nothing."""
        if not table.renewed:
            return
        if (more := table.states - self.filters.states) > 0:
            self.filters = self.filters.widened(table.states)
            self.priors = np.pad(self.priors, ((0, 0), (0, more)), constant_values=np.nan)
        self.filters.renew(row, table.renewed)
        self.priors[row, table.renewed] = np.nan
        for link in table.links.values():
            if link.latest.is_anchor and link.state in table.renewed:
                self.priors[row, link.state] = 1
        table.renewed.clear()

    def renew_offset(self, row: int, state: int, variance: float = 1.0) -> None:
        self.filters.renew(row, [state], variance)
        self.priors[row, state] = variance

    def renew_radios(self, row: int) -> None:
        """Forget all that a robot has learnt of its radio and its link biases."""
        self.filters.renew(row, slice(self.layout.offset, None))
        self.priors[row, np.isfinite(self.priors[row])] = 1

    def start(
        self,
        row: int,
        position: Floats,
        covariance: Floats,
        speed_variances: Floats = SPEED_VARIANCES,
    ) -> None:
        """Put a robot at a place, with no heading."""
        layout = self.layout
        self.filters.renew(row, slice(layout.offset), 0.0)
        mean, spread = self.filters.mean[row], self.filters.covariance[row]
        mean[:, layout.position] = position[layout.position]
        spread[:, layout.position, layout.position] = covariance[layout.position, layout.position]
        spread[:, layout.velocity, layout.velocity] = speed_variances[:, None, None] * np.eye(
            layout.dimensions
        )
        self.forget_heading(row)

    def move(self, row: int, position: Floats, covariance: Floats) -> None:
        """Put a robot at a place that was searched for. Its velocity and heading follow suit."""
        axes, body = self.layout.position, slice(self.layout.offset)
        mean, spread = self.filters.mean[row], self.filters.covariance[row]
        if spread.max() > c.GUESS_VARIANCE**2:  # rounding would leave nothing of its small part
            self.start(row, position, covariance)
            return
        spread[:, body, body.stop :] = spread[:, body.stop :, body] = 0
        shift, found = position[axes] - mean[:, axes], covariance[axes, axes]
        total = spread[:, axes, axes] + found
        gain = spread[:, body, axes] @ np.linalg.inv(total)
        cost = (shift[:, None] @ np.linalg.solve(total, shift[..., None]))[:, 0, 0]
        cost += np.linalg.slogdet(total)[1]
        mean[:, body] += (gain @ shift[..., None])[..., 0]
        spread[:, body, body] -= gain @ spread[:, axes, body]
        # The search has weighed the prediction already, so the position is the search's alone.
        spread[:, axes, axes] = found
        mean[:, axes] = position[axes]
        weight = self.filters.probability[row] * np.exp((cost.min() - cost) / 2) + 1e-200
        self.filters.probability[row], self._moments = weight / weight.sum(), None

    def forget_heading(self, row: int) -> None:
        self._moments = None
        self.filters.renew(row, self.layout.direction, 0.5)
        self.filters.renew(row, [self.layout.turn_bias], c.TURN_BIAS_SIGMA**2)

    def set_heading(
        self, row: int, heading: float, variance: float, turn_bias: float = 0.0
    ) -> None:
        """u's moments for a normally distributed heading."""
        self.forget_heading(row)
        layout, unit = self.layout, cmath.rect(1, heading)
        axes = np.array([[unit.real, -unit.imag], [unit.imag, unit.real]])
        kept = math.exp(-variance)
        spread = np.array([(1 - kept) ** 2 / 2 + c.WHEEL_SCALE_SIGMA**2, (1 - kept**2) / 2])
        self.filters.mean[row, :, layout.direction] = math.sqrt(kept) * axes[:, 0]
        self.filters.mean[row, :, layout.turn_bias] = turn_bias
        self.filters.covariance[row, :, layout.direction, layout.direction] = axes * spread @ axes.T

    def reset_modes(self, row: int, driven: bool, parameters: Parameters) -> None:
        probability = first_probabilities(parameters)
        if driven:
            probability = np.ones(MODES)
            probability[FREE] = c.ODOMETRY_FAILURE_RATE
        self.filters.probability[row] = probability / probability.sum()

    def blur(self, row: int, variance: float) -> None:
        """Add to the variance, in m², of a robot's position along each axis."""
        position = self.layout.position
        self.filters.covariance[row, :, position, position] += variance * np.eye(
            self.layout.dimensions
        )

    def blur_together(self, row: int, variance: float, states: list[int], shifts: Floats) -> None:
        """Likewise in the plane, for an error that moves `states` by `shifts` (n, 2) a metre."""
        effect = np.eye(self.filters.states, 2)
        effect[states] = shifts
        self.filters.covariance[row] += variance * effect @ effect.T
