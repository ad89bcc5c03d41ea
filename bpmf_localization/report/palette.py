"""The colours that figures and tables share."""

from collections.abc import Iterable
from itertools import cycle

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a52c7", "#8c6d31", "#99a800")
INK, MUTED, SUSPECT = "#1c2430", "#5d6877", "#c62f24"
TRUTH, TRUE_END = "#b4bac4", "#7c8592"


def colours(robots: Iterable[str]) -> dict[str, str]:
    """Each robot's colour. They repeat among more robots than PALETTE has colours."""
    return dict(zip(robots, cycle(PALETTE)))
