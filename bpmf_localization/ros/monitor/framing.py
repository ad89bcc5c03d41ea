"""Which part of the world a picture of real robots takes in."""

import numpy as np

from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.ros.monitor.overview import Overview

_NOTHING_YET = Stage(np.array([[-10.0, -10, 0], [10, 10, 0]]))
_VAGUE = 20.0  # m; a longer ellipse may lie anywhere, and would shrink the rest to a dot
_MARGIN = 0.1  # of the longer side


class Framing:
    """It changes only for a newcomer that would be out of sight: the user's zoom cannot follow."""

    def __init__(self) -> None:
        self._stage = _NOTHING_YET
        self._seen: set[str] = set()

    def fit(self, overview: Overview) -> Stage:
        vague = {r.id for r in overview.robots if r.estimate and r.estimate.length > _VAGUE}
        places = {id: place for id, place in overview.places.items() if id not in vague}
        newcomers = np.reshape([places[id] for id in places.keys() - self._seen], (-1, 3))[:, :2]
        low, high = self._stage.box[:, :2]
        if (places and not self._seen) or ((newcomers < low) | (newcomers > high)).any():
            box = Stage.around(list(places.values()), spatial=False).box
            margin = _MARGIN * np.ptp(box, axis=0).max() * np.array([1, 1, 0])
            self._stage = Stage(box + np.array([-margin, margin]), overview.has_heights)
        self._seen = {*places, *(self._seen & vague)}
        return self._stage
