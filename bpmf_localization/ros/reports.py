"""What a node says on /diagnostics about its links and anchors: how to write it, and to read it."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import islice

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.diagnosis.located import LOCATED_SIGMA
from bpmf_localization.diagnosis.robot import Diagnosis
from bpmf_localization.protocol.status import Status

LOCALIZATION, DRIVER = "localization", "driver"  # how the names of the two kinds of report end
_UNHEARD_ANCHORS = 32  # at most; a large site's whole list would swell every report


class LinkHealth(Enum):
    """A link between two robots takes the later of their two verdicts in this order."""

    UNJUDGED = "not judged"
    HEALTHY = "healthy"
    SUSPECT = "suspect"


@dataclass(frozen=True)
class Report:
    """One node's latest status. Version 0.1.0 has none of `describe_surroundings`."""

    node: str  # its full name, as /r1/bpmf_node
    kind: str
    id: str
    is_fine: bool
    message: str
    values: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_located(self) -> bool:
        if "located" in self.values:
            return self.values["located"] == "yes"
        try:
            return float(self.values["position uncertainty (m)"]) < LOCATED_SIGMA
        except (KeyError, ValueError):
            return False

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
        suspects = re.findall(
            r"(?:^|, )(.+?) \([-+][\d.]+ m\)", self.values.get("suspect links", "")
        )
        return links | dict.fromkeys(suspects, LinkHealth.SUSPECT)

    @property
    def anchors(self) -> dict[str, Anchor]:
        anchors = {}
        for id, text in self._keyed("anchor").items():
            with contextlib.suppress(ValueError):
                x, y, z = map(float, text.split())
                if math.isfinite(x + y + z):
                    anchors[id] = Anchor(x, y, z)
        return anchors

    def _keyed(self, word: str) -> dict[str, str]:
        prefix = f"{word}: "
        return {k.removeprefix(prefix): v for k, v in self.values.items() if k.startswith(prefix)}


def describe_surroundings(status: Status, found: Diagnosis) -> Iterator[tuple[str, str]]:
    """The keys and values that `Report` reads."""
    faults = status.faults
    suspects = [*found.suspects, *faults.undecided, *faults.frozen]
    usual = LinkHealth.HEALTHY if found.located else LinkHealth.UNJUDGED
    links = dict.fromkeys([*status.anchors, *status.neighbours], usual)
    links |= dict.fromkeys(suspects, LinkHealth.SUSPECT)
    anchors = dict(islice(status.known_anchors.items(), _UNHEARD_ANCHORS)) | status.anchors
    yield "located", "yes" if found.located else "no"
    yield from ((f"tag: {id}", "on this robot") for id in status.radios if id != status.id)
    yield from ((f"link: {id}", health.value) for id, health in links.items())
    yield from ((f"anchor: {id}", f"{x:.3f} {y:.3f} {z:.3f}") for id, (x, y, z) in anchors.items())
