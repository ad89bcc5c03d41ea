"""What a survey finds."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats, Indices, Mask
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.diagnosis.located import position_sigma
from bpmf_localization.diagnosis.residuals import MISFIT_SIGMAS
from bpmf_localization.models.plane import Points, as_points
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.survey.frame import Mirror


class Status(Enum):
    KEPT = "kept"  # as the file has it
    SURVEYED = "surveyed"
    MISPLACED = "misplaced"  # surveyed, and not where the file says
    UNHEARD = "unheard"  # no usable range ties it to the others
    LOOSE = "loose"  # its ranges leave it too uncertain
    AMBIGUOUS = "ambiguous"  # two places fit

    @property
    def determined(self) -> bool:
        return self in (Status.KEPT, Status.SURVEYED, Status.MISPLACED)


@dataclass(frozen=True)
class AnchorResiduals:
    """A row for each end of a range that is an anchor."""

    anchor: Indices
    distance: Floats  # m, as measured
    residual: Floats  # m, measured less expected
    sigma: Floats  # m, of one such range

    @property
    def misfit(self) -> Mask:
        return np.abs(self.residual) > MISFIT_SIGMAS * self.sigma


@dataclass(frozen=True)
class Survey:
    """Columns have a row for each anchor, in the file's order."""

    ids: list[str]
    given: Given
    status: list[Status]
    place: Points  # a mere guess unless it is determined; NaN if there is none
    covariance: Floats  # (anchors, 2, 2)
    range_offset: Floats
    offset_sigma: Floats  # NaN where no range calibrates it
    residuals: AnchorResiduals
    tracks: dict[str, Points]  # by robot, with a NaN between two stays
    antenna_height: float  # m, typical of the robots
    range_scale: float  # left over beside the offsets
    wheel_dispute: float  # see Adjusted
    mirror: Mirror
    odometry_is_mirrored: bool
    axes: tuple[str, ...]  # if no two anchors were known: the origin, and that on +x
    off_axis: str  # the first anchor off that axis or off the known anchors' line, if any

    def rows(self, *statuses: Status) -> list[int]:
        return [row for row, status in enumerate(self.status) if status in statuses]

    @property
    def moved(self) -> Floats:
        """How far each lies from where the file has it; NaN if it has none."""
        return np.abs(self.place - as_points(self.given.position))

    @property
    def determined(self) -> Mask:
        return np.array([status.determined for status in self.status])

    @property
    def sigma(self) -> Floats:
        """Along the long axis of each ellipse, so that a circle of it covers the ellipse."""
        return position_sigma(self.covariance)

    def for_nodes(self) -> tuple[dict[str, Anchor], dict[str, AnchorCalibration]]:
        """The determined anchors, with what was estimated rounded to a tenth of a millimetre."""
        anchors, calibration = {}, {}
        for row in np.flatnonzero(self.determined):
            x, y = self.given.position[row].tolist()
            if self.status[row] != Status.KEPT:
                x, y = _rounded(self.place[row].real), _rounded(self.place[row].imag)
            anchors[self.ids[row]] = Anchor(x, y, float(self.given.height[row]))
            calibration[self.ids[row]] = AnchorCalibration(
                _rounded(self.range_offset[row]), _rounded(self.sigma[row])
            )
        return anchors, calibration


def _rounded(metres: float) -> float:
    return round(float(metres), 4) + 0.0  # adding 0 turns -0 into 0
