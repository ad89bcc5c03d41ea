"""Plays a recording to real nodes over DDS, and collects the poses that they publish."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np
from rclpy.node import Node
from tqdm import tqdm

from bpmf_localization.diagnosis.team import refuse_without_frame
from bpmf_localization.evaluation.relative import in_first_pose
from bpmf_localization.evaluation.tracks import namespaces_for
from bpmf_localization.offline.run import Run
from bpmf_localization.offline.schedule import plan
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.plain import write_anchors, write_tags
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.ros.runtime import ros_runtime
from bpmf_localization.ros.swarm.findings import Findings
from bpmf_localization.ros.swarm.fleet import Fleet, spin_once
from bpmf_localization.ros.swarm.layout import ReplaySettings
from bpmf_localization.ros.swarm.lockstep import Lockstep
from bpmf_localization.ros.swarm.observer import Observer, as_relative_tracks, as_tracks
from bpmf_localization.ros.swarm.player import Player
from bpmf_localization.ros.swarm.sensors import Sensors
from bpmf_localization.ros.swarm.stages import stage_of_recording
from bpmf_localization.ros.ticker import Schedule

_MOST_PROCESSES_BY_DEFAULT = 24


def replay(
    recording: Recording,
    parameters: Parameters,
    settings: ReplaySettings,
    *,
    window: bool = False,
    discovery_range: str = "",
) -> Run:
    """The same steps as `localize`, each computed by a bpmf_node."""
    steps = plan(recording, parameters)
    refuse_without_frame(parameters, recording.anchors, steps.robots)
    recording = in_first_pose(recording, parameters.reference)  # for the picture's truth
    namespaces = namespaces_for(steps.robots)
    processes = settings.processes or _MOST_PROCESSES_BY_DEFAULT
    schedule = Schedule(parameters.rate, parameters.iterations, hearing=True)
    poses, times, seen = [], [], []

    with Fleet(namespaces, processes, window, discovery_range) as fleet:
        anchors_file = fleet.folder / "anchors.csv"
        write_anchors(recording.anchors, recording.calibration, anchors_file)
        write_tags(recording, tags_file := fleet.folder / "tags.csv")
        files = {"anchors_file": anchors_file if recording.anchors else ""}
        files["tags_file"] = tags_file if recording.tags else ""
        fleet.start(parameters.updated(**files), use_sim_time=True)

        with ros_runtime() as runtime:
            node = runtime.add(Node("replay"))
            stage = stage_of_recording(recording, spatial=parameters.dimensions == 3)
            observer = Observer(node, namespaces, stage, parameters)
            carriers = (
                namespaces.keys() & set(map(recording.robot_of, rows.id))
                for rows in (recording.odometry, recording.heights, recording.imu)
            )
            sensors = Sensors(node, namespaces, *carriers)
            player = Player(recording, steps, parameters, sensors)
            lockstep = Lockstep(runtime, node, fleet, observer, schedule)
            findings = Findings(node, namespaces, parameters)
            first = lockstep.greet(
                lambda: observer.found_all() and sensors.heard_by(fleet.processes)
            )

            played = player.steps(schedule.time_of(first), schedule.period_ns)
            total = int(np.count_nonzero(steps.headcount))
            pace = 1 / (parameters.rate * settings.speed) if settings.speed else 0.0
            start = time.monotonic()
            for count, step in enumerate(tqdm(played, "replaying", total, False, disable=None)):
                while (early := start + count * pace - time.monotonic()) > 0:
                    spin_once(runtime, min(early, 0.1))
                lockstep.run_step(first + step)
                poses += [observer.latest[id] for id in namespaces if id in player.present]
                times += [steps.times[step]] * len(player.present)
                if parameters.reference:
                    seen += [
                        observer.neighbours[id].among(player.present)
                        for id in namespaces
                        if id in player.present
                    ]
                if observer.wants_scene:
                    clock = schedule.time_of(first + step) / 1e9
                    observer.show(player.scene(step, clock, observer.ellipses()))
            findings.stop(runtime)

    origin = schedule.time_of(first) / 1e9 - steps.times[0]
    tracks, relative = as_tracks(poses, times), as_relative_tracks(seen, times)
    run, refused = findings.as_run(tracks, relative, origin), player.refused_speeds
    withheld = recording.dropped + Counter(reason for _, reason in refused.elements())
    return replace(
        run,
        dropped=run.dropped + withheld,
        odometry_drops=run.odometry_drops + recording.odometry_drops + refused,
    )
