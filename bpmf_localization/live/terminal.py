"""What `bpmf live` prints: a screen that is redrawn, a line a second, or JSON for each pose."""

import json
import math
import shutil
import sys
import textwrap
from collections.abc import Iterator

from bpmf_localization.diagnosis.advice import Advice
from bpmf_localization.files.notes import printable
from bpmf_localization.live.pose import Pose, ellipse_of
from bpmf_localization.live.session import RobotView, View
from bpmf_localization.report.wording import CLEAR_SCREEN, figure, label


class Terminal:
    """Unless it redraws a screen, it prints each warning to standard error as that begins."""

    def __init__(self, as_json: bool, spatial: bool) -> None:
        self._as_json, self._spatial = as_json, spatial
        self._redraws = sys.stdout.isatty() and not as_json
        self._source = self._kit = ""
        self._problem: Advice | None = None
        self._view: View | None = None
        self._start, self._printed_at = math.nan, -math.inf
        self._warned: set[tuple[str, str]] = set()

    def show_source(self, source: str, kit: str, problem: Advice | None) -> None:
        """`kit` is empty until one is recognized."""
        if (source, kit, problem) != (self._source, self._kit, self._problem):
            if kit not in ("", self._kit) and not self._redraws:
                print(f"{kit} on {source}", file=sys.stderr)
            self._source, self._kit, self._problem = source, kit, problem
            self._refresh()

    def show(self, view: View) -> None:
        self._start = self._start if self._view else view.time
        self._view = view
        if self._as_json:
            for id, robot in view.robots.items():
                print(json.dumps(_as_object(id, robot)), flush=True)
        elif not self._redraws and view.time >= self._printed_at + 1 - 1e-6:
            self._printed_at = view.time
            for id, robot in view.robots.items():
                links = ", ".join(f"{far} {text}" for far, text in _links(robot)) or "none"
                position = self._position(id, robot.pose)
                print(f"{view.time - self._start:.0f} s  {position}  links: {links}", flush=True)
        self._refresh()

    def _refresh(self) -> None:
        warnings = dict(self._warnings())
        if self._redraws:
            print(CLEAR_SCREEN + "\n".join(self._screen(list(warnings.values()))), flush=True)
            return
        for key, text in warnings.items():
            if key not in self._warned:
                print(text, file=sys.stderr, flush=True)
        self._warned = set(warnings)

    def _warnings(self) -> Iterator[tuple[tuple[str, str], str]]:
        if self._problem:
            yield ("", self._problem.kind), printable(f"warning: {self._problem.text}")
        for id, robot in self._view.robots.items() if self._view else ():
            for kind, text in robot.advice:
                yield (id, kind), printable(f"warning: {label(id)}: {text}")

    def _screen(self, warnings: list[str]) -> Iterator[str]:
        yield f"{self._kit or 'Listening'} on {self._source}; Ctrl-C ends"
        for id, robot in self._view.robots.items() if self._view else ():
            yield f"\n{self._position(id, robot.pose)}"
            yield from (f"  {far:8} {text}" for far, text in _links(robot))
        for text in warnings:
            yield "\n" + textwrap.fill(text, shutil.get_terminal_size().columns)

    def _position(self, id: str, pose: Pose) -> str:
        if not pose.located:
            return f"{label(id)}  not located"
        z = f"  z {figure(pose.z)}" if self._spatial else ""
        radius = figure(ellipse_of(pose).length / 2)
        return f"{label(id)}  x {figure(pose.x)}  y {figure(pose.y)}{z}  (95 % within {radius} m)"


def _links(robot: RobotView) -> Iterator[tuple[str, str]]:
    for far, link in robot.links.items():
        yield label(far), f"{figure(link.distance)} m" + " (suspect)" * link.is_suspect


def _as_object(id: str, robot: RobotView) -> dict[str, object]:
    pose = robot.pose
    return {
        "time": round(pose.time, 6),
        "id": id,
        "x": pose.x,
        "y": pose.y,
        "located": pose.located,
        "z": pose.z,
        "yaw": pose.yaw,
        "covariance": pose.covariance.tolist(),
        "ranges": {
            far: link.distance for far, link in robot.links.items() if math.isfinite(link.distance)
        },
        "warnings": [text for _, text in robot.advice],
    }
