"""Adaptive measurement noise, by variance component estimation (Förstner)."""

from bpmf_localization.estimators.robust import constants as c


class VarianceFactor:
    """By how much a variance differs from its prior value: squared residuals over redundancy."""

    def __init__(self) -> None:
        self.value = 1.0
        self._redundancy = c.NOISE_PRIOR_COUNT

    def add(self, squares: float, redundancy: float, floor: float) -> None:
        """Take residuals that were normalized with the present value. `floor` is its least one."""
        total = self._redundancy + redundancy
        self.value = max(self.value * (self._redundancy + squares) / total, floor)
        self._redundancy = min(total, c.NOISE_MEMORY)
