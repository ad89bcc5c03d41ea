"""Which radios the simulated robots carry, and where those are."""

from collections.abc import Mapping, Sequence

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.core.measurements import Tag
from bpmf_localization.errors import InputError
from bpmf_localization.models.antenna import lever_arms
from bpmf_localization.simulation.ranging import Measurements
from bpmf_localization.simulation.wheels import Poses


class Mounts:
    """A robot without tags has one radio, at its centre and with its own id."""

    def __init__(self, robot_ids: Sequence[str], tags: Mapping[str, Tag]) -> None:
        numbers = {id: number for number, id in enumerate(robot_ids)}
        tagged = {tag.robot for tag in tags.values()}
        strangers = (tagged - numbers.keys()) | ((tags.keys() & numbers.keys()) - tagged)
        if strangers:
            raise InputError(
                f"tags_file names {min(strangers)!r}, but the simulated robots are r1 to "
                f"r{len(robot_ids)}, and no tag may have another robot's id"
            )
        self.radios = {id: Tag(id) for id in robot_ids if id not in tagged} | dict(tags)
        self.carrier = np.array([numbers[tag.robot] for tag in self.radios.values()])  # by radio
        self._arms = np.array([tag[1:] for tag in self.radios.values()])

    def place(self, poses: Poses) -> tuple[Floats, Floats]:
        """The radios' positions, (radios, 2), and their heights."""
        arms = lever_arms(self._arms, poses.heading[self.carrier])
        return poses.position[self.carrier] + arms[:, :2], poses.height[self.carrier] + arms[:, 2]

    def between_robots(self, measured: Measurements) -> Measurements:
        """Without the ranges between two radios of one robot."""
        carrier = np.append(self.carrier, -1)  # which stands for every anchor
        far = carrier[np.minimum(measured.targets, len(self.carrier))]
        return measured.of(carrier[measured.sources] != far)
