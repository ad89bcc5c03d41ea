"""What RViz's camera must take in, for a simulated world and for a recording."""

import numpy as np

from bpmf_localization.recordings.recording import Recording
from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.simulation.world import World


def stage_of_world(world: World) -> Stage:
    floor = np.pad(world.arena.outline, [(0, 0), (0, 1)])
    return Stage.around([*floor, *world.anchors.values()], spatial=world.scenario.flying)


def stage_of_recording(recording: Recording, spatial: bool) -> Stage:
    truth = np.column_stack([recording.truth.x, recording.truth.y, recording.truth.z])
    return Stage.around(np.vstack([*recording.anchors.values(), truth]), spatial)
