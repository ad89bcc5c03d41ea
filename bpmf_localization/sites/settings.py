"""What a user can set about a plan."""

from dataclasses import dataclass

from bpmf_localization.parameters import Settings, declare


@dataclass(frozen=True)
class PlanSettings(Settings):
    anchors: int = declare(0, "how many anchors to place; 0 with anchors_file", bounds=(0, 200))
    anchor_height: float = declare(2.5, "at which they are placed", unit="m", bounds=(-1e4, 1e4))
