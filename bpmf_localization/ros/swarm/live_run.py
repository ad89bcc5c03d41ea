"""Runs the simulated swarm for a while, and keeps what happened."""

import time
from collections.abc import Callable

from bpmf_localization.diagnosis.team import refuse_without_frame
from bpmf_localization.offline.run import Run
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.ros.heard_pose import HeardNeighbours, HeardPose
from bpmf_localization.ros.runtime import ros_runtime
from bpmf_localization.ros.swarm.findings import Findings
from bpmf_localization.ros.swarm.fleet import Fleet, spin_once
from bpmf_localization.ros.swarm.observer import as_relative_tracks, as_tracks
from bpmf_localization.ros.swarm.simulator_node import SimulatorNode
from bpmf_localization.simulation.scene import Scene
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import Tick, World

_WAIT_FOR_LAST_POSES = 3.0  # s
_LATE_DISCOVERY_CHECKS = (1, 3, 8, 20)  # s; DDS may find another swarm later than our own robots


def run_swarm(
    parameters: Parameters,
    settings: WorldSettings,
    duration: float,
    processes: int,
    *,
    window: bool = False,
    discovery_range: str = "",
    on_scene: Callable[[Scene], None] = lambda scene: None,
) -> tuple[Recording, Run]:
    """The world as a recording that starts at time 0, and the poses that the robots published.

    The truth is taken at the robots' steps, the times that their poses are stamped with.
    Closing the window ends the run early.
    """
    world = World(parameters, settings)
    world.check_size(duration)
    refuse_without_frame(parameters, world.anchors, world.robot_ids)
    namespaces = {id: id for id in settings.robot_ids}
    with Fleet(namespaces, processes, window, discovery_range) as fleet:
        fleet.start(parameters)
        with ros_runtime() as runtime:
            simulator = runtime.add(SimulatorNode(parameters, settings))
            observer, sensors = simulator.observer, simulator.sensors
            findings = Findings(simulator, namespaces, parameters)
            fleet.wait_until_ready(
                runtime, lambda: observer.found_all() and sensors.heard_by(fleet.processes)
            )

            ticks: list[Tick] = []
            poses: list[HeardPose] = []
            simulator.on_tick, observer.on_pose = ticks.append, poses.append
            seen: list[HeardNeighbours] = []
            observer.on_scene, observer.on_neighbours = on_scene, seen.append
            simulator.start(duration)
            checks = [time.monotonic() + delay for delay in _LATE_DISCOVERY_CHECKS]
            while not (simulator.finished or (ticks and fleet.view_closed)):
                spin_once(runtime, 0.1)
                fleet.check()
                if checks and time.monotonic() > checks[0]:
                    del checks[0]
                    observer.found_all()  # raises if another swarm has turned up
            simulator.stop()

            last_ranges = next(tick for tick in reversed(ticks) if tick.measurements)
            last_ns = simulator.clock_at(last_ranges)
            deadline = last_ns + 1e9 * (1 / parameters.rate + _WAIT_FOR_LAST_POSES)
            while time.time_ns() < deadline and not observer.all_reached(last_ns):
                spin_once(runtime, 0.1)
            findings.stop(runtime)

    origin_ns, end_ns = simulator.origin_ns, last_ns + 1e9 / parameters.rate
    poses = [pose for pose in poses if origin_ns <= pose.stamp_ns < end_ns]
    seen = [each for each in seen if origin_ns <= each.stamp_ns < end_ns]
    tracks = as_tracks(poses, [(pose.stamp_ns - origin_ns) / 1e9 for pose in poses])
    relative = as_relative_tracks(seen, [(each.stamp_ns - origin_ns) / 1e9 for each in seen])
    recording = simulator.world.record(ticks, truth_delay=simulator.lead)
    return recording, findings.as_run(tracks, relative, origin_ns / 1e9)
