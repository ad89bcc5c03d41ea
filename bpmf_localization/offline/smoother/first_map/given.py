"""What the anchors file says before the survey."""

from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Floats, Mask
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.recordings.recording import Recording


@dataclass(frozen=True)
class Given:
    """Columns with a row for each anchor, in the file's order."""

    position: Floats  # (anchors, 2); NaN where unknown
    height: Floats
    range_offset: Floats
    sigma: Floats  # 0 for a position that is given as exact

    @classmethod
    def of(cls, recording: Recording) -> "Given":
        places = np.array(list(recording.anchors.values()), dtype=float)
        rows = [recording.calibration.get(id, AnchorCalibration()) for id in recording.anchors]
        return cls(places[:, :2], places[:, 2], *np.array(rows, dtype=float).T)

    @property
    def placed(self) -> Mask:
        return np.isfinite(self.position[:, 0])

    @property
    def exact(self) -> Mask:
        return self.placed & (self.sigma == 0)
