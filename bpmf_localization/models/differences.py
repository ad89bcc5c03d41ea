"""The model of a time difference of arrival (TDoA): the range to anchor b less that to anchor a.

    d = r_b − r_a

The tag's own offset cancels. An anchor's errors count with the sign of its range.
"""

from typing import NamedTuple

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.models.plane import Points
from bpmf_localization.models.ranging import RangeModel, Ranges
from bpmf_localization.models.state import MeasurementModel, StateLayout
from bpmf_localization.solvers.gauss_newton import Linearization

DIFFERENCE_NOISE = 2.0  # the variance of a difference over that of a range
REVERSED_SHARE = 1e-3  # of drivers, which give r_a − r_b


class Partners(NamedTuple):
    """The anchors a, as arrays that broadcast to (..., measurements)."""

    present: Mask  # false for a plain range
    far: Points
    far_height: Floats


class Differences(NamedTuple):
    """Differences and plain ranges side by side."""

    to_b: Ranges  # its `distance` is what was measured
    partners: Partners | None  # None if all are plain ranges


class DifferenceModel(MeasurementModel[Differences]):
    def __init__(self, layout: StateLayout) -> None:
        self._ranges = RangeModel(layout)

    def linearize(self, state: Floats, measured: Differences) -> Linearization:
        to_b = self._ranges.linearize(state, measured.to_b)
        if measured.partners is None:
            return to_b
        present, far, far_height = measured.partners
        to_a = self._ranges.linearize(
            state, Ranges(0 * far_height, far, far_height, 0.0, measured.to_b.mounts)
        )
        return Linearization(
            to_b.residual - present * to_a.residual,
            to_b.jacobian - present[..., None] * to_a.jacobian,
        )
