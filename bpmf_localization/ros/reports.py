"""What a node says on /diagnostics about its sources and faults: how it is written and read."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import islice

from diagnostic_msgs.msg import DiagnosticStatus

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.health import ImuFault, LinkCause, LinkFault, OdometryFault
from bpmf_localization.diagnosis.located import LOCATED_SIGMA
from bpmf_localization.diagnosis.robot import Diagnosis
from bpmf_localization.protocol.status import Faults, Status

LOCALIZATION, DRIVER = "localization", "driver"  # how the names of the two kinds of report end
_UNHEARD_ANCHORS = 32  # at most; a large site's whole list would swell every report
_UNPLACED_IDS = 8  # at most, likewise
_IMU_ANGLE, _IMU_FORCE = "IMU mounting error (rad)", "IMU gravity"
_IMU_SIZES = {
    ImuFault.TILTED: _IMU_ANGLE,
    ImuFault.TURNED: _IMU_ANGLE,
    ImuFault.FORCE_UNIT: _IMU_FORCE,
    ImuFault.NO_GRAVITY: _IMU_FORCE,
}
_METRES_BY_ID = re.compile(r"(?:^|, )(.+?) \(([-+]\d+\.\d+)(?: m)?\)")  # a1 (+0.52), a2 (-0.31)


class LinkHealth(Enum):
    """A link between two robots takes the later of their two verdicts in this order."""

    UNJUDGED = "not judged"
    HEALTHY = "healthy"
    SUSPECT = "suspect"


@dataclass(frozen=True)
class Report:
    """One node's latest status. Version 0.1.0 lists no links, anchors or faults."""

    node: str  # its full name, as /r1/bpmf_node
    kind: str
    id: str
    is_fine: bool
    message: str
    values: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, status: DiagnosticStatus) -> "Report | None":
        """None for what other packages' nodes report."""
        node, _, kind = status.name.rpartition(": ")
        values = {each.key: each.value for each in status.values}
        if {LOCALIZATION: "odometry", DRIVER: "ranges published"}.get(kind) not in values:
            return None
        is_fine = status.level == DiagnosticStatus.OK
        return cls(f"/{node}", kind, status.hardware_id, is_fine, status.message, values)

    @property
    def is_located(self) -> bool:
        if "located" in self.values:
            return self.values["located"] == "yes"
        sigma = _number(self.values.get("position uncertainty (m)"))
        return sigma is not None and sigma < LOCATED_SIGMA

    @property
    def lists_links(self) -> bool:
        return bool(self._keyed("link"))

    @property
    def tags(self) -> list[str]:
        return list(self._keyed("tag"))

    @property
    def links(self) -> dict[str, LinkHealth]:
        """By the id at the far end."""
        known = {health.value: health for health in LinkHealth}
        links = {id: known.get(v, LinkHealth.UNJUDGED) for id, v in self._keyed("link").items()}
        return links | dict.fromkeys(self._metres_by_id("suspect links"), LinkHealth.SUSPECT)

    @property
    def anchors(self) -> dict[str, Anchor]:
        anchors = {}
        for id, text in self._keyed("anchor").items():
            with contextlib.suppress(ValueError):
                x, y, z = map(float, text.split())
                if math.isfinite(x + y + z):
                    anchors[id] = Anchor(x, y, z)
        return anchors

    @property
    def faults(self) -> Faults:
        odometry = {fault.value: fault for fault in OdometryFault}
        imu = {fault.value: fault for fault in ImuFault}
        angle, force = (_number(self.values.get(key)) or 0.0 for key in (_IMU_ANGLE, _IMU_FORCE))
        return Faults(
            odometry.get(self.values.get("odometry fault", "")),
            _number(self.values.get("odometry scale")) or 1.0,
            "odometry silent" in self.values,
            tuple(self._keyed("frozen")),
            {id: _link_fault(text) for id, text in self._keyed("left out").items()},
            tuple(self._keyed("undecided")),
            _number(self.values.get("range offset (m)")),
            self._metres_by_id("anchor offsets (m)"),
            _number(self.values.get("range lag (s)")),
            _number(self.values.get("height error (m)")),
            imu.get(self.values.get("IMU fault", "")),
            angle or force,
            "IMU silent" in self.values,
            "differences reversed" in self.values,
        )

    @property
    def dropped(self) -> Counter[str]:
        return self._counts("dropped")

    @property
    def unplaced(self) -> Counter[str]:
        return self._counts("unplaced")

    def _counts(self, word: str) -> Counter[str]:
        return Counter({key: int(n) for key, n in self._keyed(word).items() if n.isdecimal()})

    def _metres_by_id(self, key: str) -> dict[str, float]:
        return {id: float(value) for id, value in _METRES_BY_ID.findall(self.values.get(key, ""))}

    def _keyed(self, word: str) -> dict[str, str]:
        prefix = f"{word}: "
        return {k.removeprefix(prefix): v for k, v in self.values.items() if k.startswith(prefix)}


def describe_surroundings(status: Status, found: Diagnosis) -> Iterator[tuple[str, str]]:
    faults = status.faults
    suspects = [*found.suspects, *faults.undecided, *faults.frozen]
    usual = LinkHealth.HEALTHY if found.located and found.has_moved else LinkHealth.UNJUDGED
    links = dict.fromkeys([*status.anchors, *status.neighbours], usual)
    links |= dict.fromkeys(faults.faulty, LinkHealth.UNJUDGED)
    links |= dict.fromkeys(suspects, LinkHealth.SUSPECT)
    anchors = dict(islice(status.known_anchors.items(), _UNHEARD_ANCHORS)) | status.anchors
    yield "located", "yes" if found.located else "no"
    if found.notes:
        yield "notes", " ".join(note.text for note in found.notes)
    yield from ((f"tag: {id}", "on this robot") for id in status.radios if id != status.id)
    yield from ((f"link: {id}", health.value) for id, health in links.items())
    yield from ((f"anchor: {id}", f"{x:.3f} {y:.3f} {z:.3f}") for id, (x, y, z) in anchors.items())


def describe_faults(faults: Faults) -> Iterator[tuple[str, str]]:
    """As they stand, even if they are too young for a warning."""
    if faults.odometry:
        yield "odometry fault", faults.odometry.value
    if faults.odometry is OdometryFault.SCALE:
        yield "odometry scale", f"{faults.odometry_scale:.3f}"
    if faults.odometry_silent:
        yield "odometry silent", "yes"
    if faults.imu:
        yield "IMU fault", faults.imu.value
    if faults.imu in _IMU_SIZES:
        yield _IMU_SIZES[faults.imu], f"{faults.imu_size:.3f}"
    if faults.imu_silent:
        yield "IMU silent", "yes"
    if faults.reversed_differences:
        yield "differences reversed", "yes"
    yield from ((f"frozen: {id}", "yes") for id in faults.frozen)
    yield from ((f"undecided: {id}", "yes") for id in faults.undecided)
    for id, (bias, cause) in faults.faulty.items():
        why = "" if cause is LinkCause.MISPLACED else f", {cause.value}"
        yield f"left out: {id}", f"{bias:+.3f} m{why}"
    if faults.lag is not None:
        yield "range lag (s)", f"{faults.lag:.3f}"
    if faults.height_error is not None:
        yield "height error (m)", f"{faults.height_error:.3f}"


def describe_losses(dropped: Counter[str], unplaced: Counter[str]) -> Iterator[tuple[str, str]]:
    yield from ((f"dropped: {reason}", str(count)) for reason, count in sorted(dropped.items()))
    yield from ((f"unplaced: {id}", str(n)) for id, n in unplaced.most_common(_UNPLACED_IDS))


def _link_fault(text: str) -> LinkFault:
    cause = next((each for each in LinkCause if text.endswith(each.value)), LinkCause.MISPLACED)
    return LinkFault(_number(text.partition(" ")[0]) or 0.0, cause)


def _number(text: str | None) -> float | None:
    try:
        return number if math.isfinite(number := float(text or "")) else None
    except ValueError:
        return None
