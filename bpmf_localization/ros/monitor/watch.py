"""Watches a team: first until all of it seems heard, and then at a steady pace."""

import time
from collections.abc import Iterator

from bpmf_localization.ros.inbox import InboxNode
from bpmf_localization.ros.monitor.listener import Listener
from bpmf_localization.ros.monitor.overview import Overview
from bpmf_localization.ros.monitor.settings import MonitorSettings
from bpmf_localization.ros.runtime import Runtime

_QUIET = 3.0  # s without a newcomer; discovery is that uneven, and reports come once a second


def watch(
    runtime: Runtime, node: InboxNode, settings: MonitorSettings, period: float
) -> Iterator[Overview]:
    """An overview every `period` seconds, until the process is interrupted."""
    listener = Listener(node, settings.read_anchors())
    _wait_for_team(runtime, listener, settings.timeout)
    while not runtime.interrupted:
        yield listener.overview()
        _pause(runtime, period)


def _wait_for_team(runtime: Runtime, listener: Listener, timeout: float) -> None:
    start = changed = time.monotonic()
    heard: set[str] = set()
    while not runtime.interrupted and (now := time.monotonic()) < start + timeout:
        overview = listener.overview()
        if newcomers := {*overview.anchors, *(robot.id for robot in overview.robots)} - heard:
            heard, changed = heard | newcomers, now
        if overview.robots and listener.has_all_poses and now > changed + _QUIET:
            return
        _pause(runtime, 0.25)


def _pause(runtime: Runtime, seconds: float) -> None:
    end = time.monotonic() + seconds
    while not runtime.interrupted and (left := end - time.monotonic()) > 0:
        runtime.spin_once(min(left, 0.2))
