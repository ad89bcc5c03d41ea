"""Parameters, each declared once: flags, ROS descriptors, YAML keys and checks derive from it."""

import dataclasses
import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bpmf_localization.errors import InputError, refusal

T = TypeVar("T")
S = TypeVar("S", bound="Settings")

ESTIMATORS = ("bpmf", "robust", "sbp", "nbp", "least_squares")


@dataclass(frozen=True)
class Declaration:
    """One parameter. Its type is that of its default; a tuple holds floats and may be empty."""

    name: str
    default: Any
    help: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    items: tuple[str, ...] = ()  # what each number of a tuple means

    def checked(self, value: Any) -> Any:
        """The value in the declared type, or an InputError."""
        if isinstance(self.default, tuple):
            return self._checked_numbers(value)
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise refusal(self.name, "true or false", value)
            return value
        if isinstance(self.default, str):
            return self._checked_text(value)
        return self._checked_number(value)

    def _checked_text(self, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, str | Path | int):
            raise refusal(self.name, "text", value)
        if self.choices and value not in self.choices:
            raise refusal(self.name, f"one of {', '.join(self.choices)}", value)
        return str(value)

    def _checked_number(self, value: Any) -> float:
        whole = isinstance(self.default, int)
        try:
            # Text is let through because YAML reads 1e-3 as text.
            number = float(value) if isinstance(value, numbers.Real | str) else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if isinstance(value, bool) or not math.isfinite(number) or (whole and number % 1):
            raise refusal(self.name, "a whole number" if whole else "a number", value)
        if self.bounds and not self.bounds[0] <= number <= self.bounds[1]:
            low, high = self.bounds
            raise InputError(f"{self.name} must lie between {low:g} and {high:g}, not {number:g}")
        return int(number) if whole else number

    def _checked_numbers(self, value: Any) -> tuple[float, ...]:
        if value is None:
            return ()
        is_sequence = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        if not is_sequence or len(values := list(value)) not in (0, len(self.items)):
            raise refusal(self.name, f"[{', '.join(self.items)}]", value)
        return tuple(self._checked_number(item) for item in values)


def declare(
    default: T,
    help: str,
    *,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    items: tuple[str, ...] = (),
) -> T:
    """A field of a Settings dataclass."""
    metadata = {"help": help, "unit": unit, "bounds": bounds, "choices": choices, "items": items}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """Base of every frozen dataclass of declared parameters. An instance is always valid."""

    def __post_init__(self) -> None:
        for declared in self.declarations():
            object.__setattr__(self, declared.name, declared.checked(getattr(self, declared.name)))

    @classmethod
    def declarations(cls) -> list[Declaration]:
        return [Declaration(f.name, f.default, **f.metadata) for f in dataclasses.fields(cls)]

    def updated(self: S, **values: Any) -> S:
        """A copy with some values changed."""
        refuse_unknown(values, self.as_dict())
        return dataclasses.replace(self, **values)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, fit for YAML."""
        values = dataclasses.asdict(self)
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


@dataclass(frozen=True)
class Parameters(Settings):
    """How a robot localizes itself. The defaults suit UWB radios on real robots."""

    estimator: str = declare(
        "robust",
        "robust, or bpmf (the paper's method); offline also the baselines sbp, nbp and "
        "least_squares, or your own as module:Class",
    )
    motion_model: str = declare(
        "random_walk",
        "how a robot without odometry is expected to move",
        choices=("random_walk", "constant_velocity"),
    )
    rate: float = declare(5.0, "time steps a second", unit="Hz", bounds=(0.001, 1000))
    iterations: int = declare(1, "message passing iterations a step", bounds=(1, 1000))
    range_sigma: float = declare(0.2, "noise of a range", unit="m", bounds=(0.001, 100))
    velocity_sigma: float = declare(
        0.4,
        "driving noise of random_walk: the spread along each axis after 1 s",
        unit="m/sqrt(s)",
        bounds=(0.0001, 100),
    )
    acceleration_sigma: float = declare(
        0.5,
        "driving noise of constant_velocity: an acceleration that lasts for one step",
        unit="m/s^2",
        bounds=(0.0001, 100),
    )
    area: tuple[float, ...] = declare(
        (),
        "where the robots can be",
        unit="m",
        bounds=(-1e8, 1e8),
        items=("x_min", "y_min", "x_max", "y_max"),
    )
    anchors_file: str = declare("", "table of id, x, y, z for anchors that broadcast nothing")
    seed: int = declare(0, "seeds every random draw", bounds=(0, 2**32 - 1))
    height: float = declare(
        0.0, "height of a robot's antenna, where none is recorded", unit="m", bounds=(-1e4, 1e4)
    )
    antenna_offset: tuple[float, ...] = declare(
        (),
        "where the antenna sits on the robot; applied once the heading is known",
        unit="m",
        bounds=(-100, 100),
        items=("forward", "left"),
    )
    max_range: float = declare(1000.0, "longer ranges are dropped", unit="m", bounds=(0.1, 1e6))
    belief_timeout: float = declare(
        3.0,
        "a neighbour's belief is forgotten at this age, or after two steps if they take longer",
        unit="s",
        bounds=(0.01, 3600),
    )
    leave_after: float = declare(
        120.0,
        "offline, a robot with no input for this long has left",
        unit="s",
        bounds=(0.1, 1e9),
    )
    range_latency: float = declare(
        0.0, "how old a range is when it arrives", unit="s", bounds=(0, 3)
    )
    use_range_stamps: bool = declare(
        False, "date each range by its own stamp, where that is plausible"
    )
    dimensions: int = declare(
        2, "2: heights are known; 3: robust estimates the height", bounds=(2, 3)
    )
    height_range: tuple[float, ...] = declare(
        (),
        "the heights at which the robots can be, in three dimensions",
        unit="m",
        bounds=(-1e4, 1e4),
        items=("z_min", "z_max"),
    )
    tags_file: str = declare("", "table of id, robot, x, y, z for robots that carry several radios")
    share: str = declare(
        "beliefs",
        "what a robot broadcasts: beliefs (three numbers), or also its measurements",
        choices=("beliefs", "measurements"),
    )
    reference: str = declare(
        "",
        "for a team with no anchors: the robot whose first pose is the frame; implies share: "
        "measurements",
    )
    output_rate: float = declare(
        0.0,
        "poses a second, each predicted to its own time; 0 for one a step",
        unit="Hz",
        bounds=(0, 1000),
    )
    solver: str = declare(
        "fast",
        "how bpmf minimizes: fast, or reference (the paper's fmin_tnc recipe)",
        choices=("fast", "reference"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.estimator not in ESTIMATORS and not names_code(self.estimator):
            raise refusal("estimator", f"one of {', '.join(ESTIMATORS)}", self.estimator)
        if self.area and not (self.area[0] < self.area[2] and self.area[1] < self.area[3]):
            raise InputError(f"area needs x_min < x_max and y_min < y_max, not {list(self.area)}")
        if self.height_range and not self.height_range[0] < self.height_range[1]:
            raise InputError(f"height_range needs z_min < z_max, not {list(self.height_range)}")
        if self.dimensions == 3 and self.estimator != "robust":
            raise InputError(f"{self.estimator} is planar: dimensions 3 needs the estimator robust")
        if self.shares_measurements and self.estimator != "robust":
            wanted = "reference" if self.reference else "share: measurements"
            raise InputError(f"{wanted} needs the estimator robust, not {self.estimator}")

    @property
    def shares_measurements(self) -> bool:
        return self.share == "measurements" or bool(self.reference)


@dataclass(frozen=True, kw_only=True)
class ImuUnits(Settings):
    """For an IMU's driver that does not use ROS's units. Nodes and readers share them."""

    imu_force_unit: str = declare("m/s^2", "unit of the IMU's force", choices=("m/s^2", "g"))
    imu_rate_unit: str = declare("rad/s", "unit of the IMU's rates", choices=("rad/s", "deg/s"))


PAPER = Parameters(
    estimator="bpmf",
    rate=1.0,
    iterations=5,
    range_sigma=1.0,
    velocity_sigma=math.sqrt(1.5),
    acceleration_sigma=math.sqrt(0.03),
)


class Sweep(NamedTuple):
    """One parameter, and the values at which something is run."""

    name: str
    values: list[Any]


def names_code(estimator: Any) -> bool:
    """Whether it is a user's own, as module:Class or file.py:Class."""
    return isinstance(estimator, str) and bool(re.fullmatch(r".+:[^\W\d]\w*", estimator))


def refuse_offline_estimator(parameters: Parameters) -> None:
    """The baselines, and a user's own, are for comparisons."""
    if parameters.estimator not in ("robust", "bpmf"):
        raise InputError(
            f"estimator must be robust or bpmf here: {parameters.estimator} runs only offline"
        )


def refuse_differences(parameters: Parameters) -> None:
    """For an input that has differences (TDoA). The paper's estimators know only ranges."""
    if parameters.estimator != "robust":
        raise InputError(
            f"{parameters.estimator} cannot use differences (TDoA): use the estimator robust"
        )


def refuse_unknown(names: Iterable[Any], known: Iterable[str]) -> None:
    """Raise for the first name that is not known, and offer the nearest one that is."""
    known = list(known)
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise InputError(f"unknown parameter {name!r}{hint}")
