"""In place of each robot's own filter in a team with no anchors, where that could do nothing."""

from collections.abc import Sequence

import numpy as np

from bpmf_localization.core.beliefs import Beliefs, Floats, Mask, Prior
from bpmf_localization.estimators.interface import Estimator, Links, Motion, Neighbours


class IdleEstimator(Estimator):
    """It never has a belief."""

    models_body = True

    def add(self, ids: Sequence[str]) -> None:
        pass

    def mount(self, robot: int, antennas: Floats) -> None:
        pass

    def keep(self, staying: Mask) -> None:
        pass

    def seed(self, robot: int, prior: Prior) -> None:
        pass

    def begin_step(self, duration: float, links: Links, motion: Motion) -> None:
        pass

    def iterate(self, neighbours: Neighbours) -> None:
        pass

    def beliefs(self) -> Beliefs:
        return Beliefs(np.zeros((0, 2)), np.zeros(0))
