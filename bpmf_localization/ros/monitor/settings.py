"""What `bpmf status` and team_view can be told."""

from dataclasses import dataclass
from pathlib import Path

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.parameters import Settings, declare


@dataclass(frozen=True)
class MonitorSettings(Settings):
    anchors_file: str = declare("", "anchors to show even where no robot reports them")
    timeout: float = declare(
        10.0, "how long to wait at most for the team to be heard", unit="s", bounds=(0, 3600)
    )

    def read_anchors(self) -> dict[str, Anchor]:
        from bpmf_localization.recordings.anchors import read_anchors

        return read_anchors(Path(self.anchors_file).expanduser()) if self.anchors_file else {}


@dataclass(frozen=True)
class ViewSettings(MonitorSettings):
    rviz_config: str = declare("", "a new file, for an RViz config whose camera fits the team")
