"""What a user can set about the simulated world."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from bpmf_localization.parameters import PAPER, Parameters, Settings, declare

# The estimator's parameters that describe the world as well. Only the paper's robots move by the
# motion model.
WORLD_PARAMETERS = (
    "motion_model",
    "rate",
    "range_sigma",
    "velocity_sigma",
    "acceleration_sigma",
    "seed",
    "tags_file",
    "anchors_file",
    "area",
)


@dataclass(frozen=True)
class WorldSettings(Settings):
    """The defaults are the paper's scenario. `scenario_defaults` gives those of the others."""

    scenario: str = declare(
        "paper",
        "which world; all but paper bring the defaults for real robots; formation has no anchors",
        choices=("paper", "warehouse", "drones", "formation"),
    )
    robots: int = declare(
        41, "how many robots; the area and its anchors grow with them", bounds=(1, 100_000)
    )
    anchor_layout: str = declare(
        "grid",
        "where the anchors stand",
        choices=("grid", "dense", "sparse", "four_corners", "one_corner"),
    )
    radius: float = declare(20.0, "how far the radios reach", unit="m", bounds=(0.1, 1000))
    nlos_fraction: float = declare(
        0.0, "share of ranges that are blocked at random, 5 m too long on average", bounds=(0, 1)
    )
    loss_fraction: float = declare(0.0, "share of ranges that are lost", bounds=(0, 1))
    odometry: bool = declare(False, "give the robots odometry")
    odometry_drift: float = declare(
        0.02, "error of the odometry, as a share of the distance and the turn", bounds=(0, 1)
    )
    imu: bool = declare(False, "give the robots an IMU; not in the scenario paper")
    tdoa: bool = declare(
        False, "the robots measure differences (TDoA) between anchors, and no ranges to them"
    )
    map: str = declare("", "a Nav2 map's YAML file, whose walls block ranges and robots")

    @property
    def robot_ids(self) -> list[str]:
        return [f"r{number}" for number in range(1, self.robots + 1)]


@dataclass(frozen=True)
class RunLength(Settings):
    duration: float = declare(60.0, "how long the world runs", unit="s", bounds=(0.001, 1e6))


class Defaults(NamedTuple):
    parameters: Parameters
    world: WorldSettings


_DEFAULTS = {
    "paper": Defaults(PAPER, WorldSettings()),
    "warehouse": Defaults(
        Parameters(), WorldSettings("warehouse", robots=12, anchor_layout="sparse", odometry=True)
    ),
    "drones": Defaults(
        Parameters(dimensions=3), WorldSettings("drones", robots=5, anchor_layout="dense")
    ),
    "formation": Defaults(
        Parameters(reference="r1"), WorldSettings("formation", robots=5, odometry=True)
    ),
}


def scenario_defaults(scenario: Any = None) -> Defaults:
    """What a user's flags and files override. `scenario` is unchecked; None is the paper's."""
    chosen = WorldSettings() if scenario is None else WorldSettings(scenario)
    return _DEFAULTS[chosen.scenario]


def scenario_notes(parameters: Parameters, world: WorldSettings) -> list[str]:
    """For a user who gives a site of their own, and may not expect the paper's robots on it."""
    if world.scenario != "paper" or not (parameters.area or parameters.anchors_file or world.map):
        return []
    return [
        f"The scenario is paper, with {parameters.range_sigma:g} m of noise and robots that move "
        "at random. The scenario warehouse has UWB radios and wheeled robots."
    ]
