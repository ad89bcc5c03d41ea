"""A shipped RViz config, with its camera fitted to a stage."""

from pathlib import Path

import yaml

from bpmf_localization.errors import InputError
from bpmf_localization.ros.display.stage import Stage
from bpmf_localization.share import share_path


def write_rviz_config(path: Path, shipped: str, stage: Stage, fixed_frame: str = "map") -> None:
    """`shipped` names the model, in rviz/. A file that is already at `path` is refused."""
    config = yaml.safe_load(share_path("rviz", shipped).read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = fixed_frame
    view = manager["Views"]["Current"]
    del view["Scale"]
    view |= stage.camera()
    try:
        with path.open("x", encoding="utf-8") as file:
            yaml.safe_dump(config, file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
