"""How a running swarm has done lately, in words."""

from collections import deque

import numpy as np

from bpmf_localization.simulation.scene import Scene

_WINDOW = 10.0  # s
_OVERCONFIDENT = (
    "The paper's method takes its neighbours' estimates as exact, so its ellipses are too small. "
    "For decimetres, try scenario:=warehouse anchor_layout:=dense."
)
_SILENT = "They are still starting, or this machine is too busy: try fewer robots."


class Scoreboard:
    def __init__(self, estimator: str, range_noise: float = 0.0) -> None:
        """`range_noise` is in metres, and 0 where it is not known."""
        self._estimator, self._range_noise = estimator, range_noise
        self._scenes: deque[Scene] = deque()

    def add(self, scene: Scene) -> None:
        self._scenes.append(scene)
        while not 0 <= scene.time - self._scenes[0].time <= _WINDOW:
            self._scenes.popleft()

    @property
    def has_scenes(self) -> bool:
        return bool(self._scenes)

    def title(self) -> str:
        known_as = " (the paper's method)" if self._estimator == "bpmf" else ""
        if self._scenes[-1].is_relative:
            return f"No anchors: the team as {', '.join(self._scenes[-1].anchors)} sees it"
        return f"Estimator: {self._estimator}{known_as}"

    def figures(self) -> list[str]:
        """A line each: the robots located now, and the estimates' errors over the window."""
        scenes, latest = self._scenes, self._scenes[-1]
        robots = f" of {len(latest.truth)}" if len(latest.truth) >= len(latest.estimates) else ""
        lines = [f"{latest.located}{robots} robots located"]
        if self._scored:
            errors = np.concatenate([scene.error_lengths() for scene in scenes])
            median = np.median(errors[np.isfinite(errors)])
            lines.append(f"Median error {median:.2f} m{self._height_error()}")
            lines.append(
                f"The 95 % ellipses hold the truth {100 * self._coverage:.0f} % of the time"
            )
        if self._range_noise:
            lines.append(f"Range noise {self._range_noise:.2f} m")
        if best := [scene.best_errors for scene in scenes if scene.best_errors is not None]:
            lines.append(f"Best possible median error {np.median(np.concatenate(best)):.2f} m")
        return lines

    def remark(self) -> str:
        if silent := self._scenes[-1].silent:
            return f"No recent pose from {silent} of the robots. {_SILENT}"
        if not self._scored:
            return ""
        seconds = self._scenes[-1].time - self._scenes[0].time
        is_expected = self._estimator == "bpmf" and self._coverage < 0.8
        return f"Over the last {seconds:.0f} s. {_OVERCONFIDENT if is_expected else ''}".strip()

    @property
    def _scored(self) -> int:
        return sum(len(scene.errors) for scene in self._scenes)

    @property
    def _coverage(self) -> float:
        return sum(scene.held for scene in self._scenes) / self._scored

    def _height_error(self) -> str:
        if not any(ellipse.z_interval for ellipse in self._scenes[-1].estimates.values()):
            return ""
        errors = np.concatenate([np.ptp(scene.errors[:, :, 2], axis=1) for scene in self._scenes])
        known = errors[np.isfinite(errors)]
        return f", and {np.median(known):.2f} m in height" if len(known) else ""
