"""What every reader returns: columns in metres, seconds and radians, each sorted by time."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from bpmf_localization.core.beliefs import Anchor, Floats, Indices, Mask
from bpmf_localization.core.measurements import AnchorCalibration, ImuSample, Tag
from bpmf_localization.files.ids import Ids
from bpmf_localization.protocol.drops import difference_fault

Table = TypeVar("Table", bound="Columns")


def _no_numbers() -> Floats:
    return np.empty(0)


def _no_ids() -> Ids:
    return np.empty(0, dtype=object)


@dataclass(frozen=True)
class Columns:
    """Arrays of one length. An optional one that is left out is filled with its blank value."""

    blanks: ClassVar[dict[str, float]] = {}

    def __post_init__(self) -> None:
        rows = len(vars(self)["time"])
        for name, blank in self.blanks.items():
            if len(getattr(self, name)) != rows and self.is_blank(name):
                object.__setattr__(self, name, np.full(rows, blank))

    def of(self: Table, rows: Indices | Mask) -> Table:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def is_blank(self, name: str) -> bool:
        """Whether this is an optional column that says nothing."""
        if name not in self.blanks:
            return False
        column, blank = getattr(self, name), self.blanks[name]
        return bool(np.all(np.isnan(column) if np.isnan(blank) else column == blank))


@dataclass(frozen=True)
class Ranges(Columns):
    """As measured: invalid values are left for the protocol to drop and count."""

    blanks: ClassVar[dict[str, float]] = {"variance": 0.0, "stamp": np.nan}

    time: Floats = field(default_factory=_no_numbers)  # when it arrived
    from_id: Ids = field(default_factory=_no_ids)  # who measured it
    to_id: Ids = field(default_factory=_no_ids)
    distance: Floats = field(default_factory=_no_numbers)
    variance: Floats = field(default_factory=_no_numbers)  # m², by its driver; 0 if unknown
    stamp: Floats = field(default_factory=_no_numbers)  # when it was measured; NaN if unknown


@dataclass(frozen=True)
class Differences(Columns):
    """TDoA, as measured: the distance to `anchor_b` less that to `anchor_a`."""

    blanks: ClassVar[dict[str, float]] = Ranges.blanks

    time: Floats = field(default_factory=_no_numbers)
    id: Ids = field(default_factory=_no_ids)
    anchor_a: Ids = field(default_factory=_no_ids)
    anchor_b: Ids = field(default_factory=_no_ids)
    difference: Floats = field(default_factory=_no_numbers)
    variance: Floats = field(default_factory=_no_numbers)
    stamp: Floats = field(default_factory=_no_numbers)


@dataclass(frozen=True)
class Imu(Columns):
    """Specific force and turn rate, along forward, left and up."""

    time: Floats = field(default_factory=_no_numbers)
    id: Ids = field(default_factory=_no_ids)
    ax: Floats = field(default_factory=_no_numbers)
    ay: Floats = field(default_factory=_no_numbers)
    az: Floats = field(default_factory=_no_numbers)
    gx: Floats = field(default_factory=_no_numbers)
    gy: Floats = field(default_factory=_no_numbers)
    gz: Floats = field(default_factory=_no_numbers)

    def samples(self, rows: Indices | slice) -> list[ImuSample]:
        columns = self.time, self.ax, self.ay, self.az, self.gx, self.gy, self.gz
        values = zip(*(column[rows].tolist() for column in columns), strict=True)
        return [ImuSample(time, (x, y, z), (p, q, r)) for time, x, y, z, p, q, r in values]


@dataclass(frozen=True)
class Odometry(Columns):
    """Body-frame speeds, held until that robot's next row."""

    blanks: ClassVar[dict[str, float]] = {"v_y": 0.0, "v_z": np.nan}

    time: Floats = field(default_factory=_no_numbers)
    id: Ids = field(default_factory=_no_ids)
    v: Floats = field(default_factory=_no_numbers)
    omega: Floats = field(default_factory=_no_numbers)
    v_y: Floats = field(default_factory=_no_numbers)  # to the left
    v_z: Floats = field(default_factory=_no_numbers)  # up; NaN where unknown


@dataclass(frozen=True)
class Heights(Columns):
    """Known antenna heights, held until that robot's next row."""

    blanks: ClassVar[dict[str, float]] = {"broadcast": 0.0}

    time: Floats = field(default_factory=_no_numbers)
    id: Ids = field(default_factory=_no_ids)
    z: Floats = field(default_factory=_no_numbers)
    broadcast: Floats = field(default_factory=_no_numbers)  # 1 if it may be the robot's estimate


@dataclass(frozen=True)
class Truth(Columns):
    """Where the robots really were. No estimator sees it."""

    blanks: ClassVar[dict[str, float]] = {"z": np.nan}

    time: Floats = field(default_factory=_no_numbers)
    id: Ids = field(default_factory=_no_ids)
    x: Floats = field(default_factory=_no_numbers)
    y: Floats = field(default_factory=_no_numbers)
    yaw: Floats = field(default_factory=_no_numbers)  # NaN where unknown
    z: Floats = field(default_factory=_no_numbers)  # NaN where unknown


@dataclass(frozen=True)
class Recording:
    """One run of a team. An id is an anchor's, a tag's, or else a robot's."""

    anchors: dict[str, Anchor]
    ranges: Ranges
    odometry: Odometry = field(default_factory=Odometry)
    heights: Heights = field(default_factory=Heights)
    truth: Truth = field(default_factory=Truth)
    dropped: Counter[str] = field(default_factory=Counter)  # rows the reader left out, by reason
    warnings: tuple[str, ...] = ()
    tags: dict[str, Tag] = field(default_factory=dict)
    calibration: dict[str, AnchorCalibration] = field(default_factory=dict)  # of some anchors
    differences: Differences = field(default_factory=Differences)
    imu: Imu = field(default_factory=Imu)
    odometry_drops: Counter[tuple[str, str]] = field(default_factory=Counter)  # by robot and reason

    @cached_property
    def radio_times(self) -> Floats:
        """Of the ranges and the differences, in order."""
        return np.sort(np.concatenate([self.ranges.time, self.differences.time]))

    @cached_property
    def radio_ids(self) -> set[str]:
        """All that the ranges and the differences name."""
        ranges, differences = self.ranges, self.differences
        pairs = *differences.anchor_a, *differences.anchor_b
        return {*ranges.from_id, *ranges.to_id, *differences.id, *pairs}

    def robot_of(self, id: str) -> str:
        """The robot that carries a tag; any other id as it is."""
        return self.tags[id].robot if id in self.tags else id

    def baselines(self) -> Floats:
        """For each difference, the distance between its anchors; NaN unless both are known."""
        nowhere, differences = Anchor(np.nan, np.nan), self.differences
        a, b = (
            np.reshape([self.anchors.get(id, nowhere) for id in ids], (-1, 3))
            for ids in (differences.anchor_a, differences.anchor_b)
        )
        return np.linalg.norm(a - b, axis=1)

    def difference_faults(self, range_sigma: float) -> list[str | None]:
        """For each difference, why a robot would drop it, or None."""
        rows = zip(self.differences.difference.tolist(), self.baselines().tolist(), strict=True)
        return [difference_fault(value, baseline, range_sigma) for value, baseline in rows]

    def for_dimensions(self, dimensions: int) -> "Recording":
        """In three, without the broadcast heights: an estimate would confirm itself."""
        if dimensions == 2:
            return self
        return replace(self, heights=self.heights.of(self.heights.broadcast == 0))
