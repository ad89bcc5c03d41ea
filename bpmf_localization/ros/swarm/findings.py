"""What a swarm's robots have found and dropped, read from their diagnostics."""

import time
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from bpmf_localization.diagnosis.episodes import RunFaults
from bpmf_localization.evaluation.tracks import RelativeTracks, Tracks
from bpmf_localization.offline.run import Run
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.drops import odometry_drops
from bpmf_localization.ros import qos
from bpmf_localization.ros.conversions import seconds_of
from bpmf_localization.ros.reports import LOCALIZATION, Report
from bpmf_localization.ros.runtime import Runtime
from bpmf_localization.ros.swarm.fleet import spin_once

_PATIENCE = 5.0  # s; a robot reports once a second


class Findings:
    def __init__(self, node: Node, ids: Collection[str], parameters: Parameters) -> None:
        self._ids, self._parameters = ids, parameters
        self._faults = RunFaults(parameters)
        self._latest: dict[str, Report] = {}
        self._running = True
        node.create_subscription(DiagnosticArray, "/diagnostics", self._hear, qos.listening())

    def stop(self, runtime: Runtime) -> None:
        """Wait for one more report of each robot, which has its final counts."""
        self._running, self._latest = False, {}
        deadline = time.monotonic() + _PATIENCE
        while len(self._latest) < len(self._ids) and time.monotonic() < deadline:
            spin_once(runtime, 0.1)

    def as_run(self, tracks: Tracks, relative: RelativeTracks | None, origin: float) -> Run:
        """The robots' clock read `origin` at the tracks' time 0."""
        reports, episodes = self._latest.values(), self._faults.episodes()
        return Run(
            self._parameters,
            tracks,
            sum((report.dropped for report in reports), Counter()),
            episodes=[replace(e, start=e.start - origin, end=e.end - origin) for e in episodes],
            offsets=self._faults.offsets,
            unplaced=sum((report.unplaced for report in reports), Counter()),
            relative=relative,
            odometry_drops=sum((odometry_drops(r.id, r.dropped) for r in reports), Counter()),
        )

    def _hear(self, message: DiagnosticArray) -> None:
        for report in filter(None, map(Report.of, message.status)):
            if report.kind == LOCALIZATION and report.id in self._ids:
                self._latest[report.id] = report
                if self._running:
                    now = seconds_of(message.header.stamp)
                    self._faults.review(now, {report.id: report.faults})
