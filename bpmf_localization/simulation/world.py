"""The simulated swarm, tick by tick, and its ticks as a recording."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from bpmf_localization.core.beliefs import Anchor, Floats
from bpmf_localization.core.measurements import AnchorCalibration
from bpmf_localization.errors import InputError
from bpmf_localization.estimators import is_robust
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings import recording
from bpmf_localization.recordings.recording import Heights, Odometry, Ranges, Recording, Truth
from bpmf_localization.recordings.tags import read_tags
from bpmf_localization.simulation.drones import Drones
from bpmf_localization.simulation.formation import Formation
from bpmf_localization.simulation.imu import Imus
from bpmf_localization.simulation.indoor_radio import ERROR_SHARE, IndoorRadio, WalledRadio
from bpmf_localization.simulation.mounts import Mounts
from bpmf_localization.simulation.paper import Paper
from bpmf_localization.simulation.ranging import Differences, Measurements, Radio
from bpmf_localization.simulation.scenario import TICKS_PER_STEP, Scenario
from bpmf_localization.simulation.settings import WorldSettings, scenario_defaults
from bpmf_localization.simulation.warehouse import Warehouse
from bpmf_localization.simulation.wheels import Encoders, Poses, Speeds
from bpmf_localization.sites.site import read_site

MAX_ROWS = 20_000_000  # of a recording, which is built in memory

_SCENARIOS: dict[str, type[Scenario]] = {
    "paper": Paper,
    "warehouse": Warehouse,
    "drones": Drones,
    "formation": Formation,
}


@dataclass(frozen=True)
class Tick:
    time: float
    truth: Poses
    speeds: Speeds  # held until the next tick
    odometry: Speeds | None  # the same, as measured
    measurements: Measurements | None  # at the first tick of each step
    differences: Differences | None = None  # likewise
    imu: Floats | None = None  # (robots, 6): the force and the rate since the tick before
    all_ranges: Measurements | None = None  # with those that the differences were made from

    def truth_after(self, delay: float) -> Poses:
        """The true poses some time before the next tick."""
        return self.truth.driven(self.speeds, delay)


class World:
    """A scenario's robots and their sensors. The same seed gives the same ticks."""

    def __init__(self, parameters: Parameters, settings: WorldSettings) -> None:
        self.parameters, self.settings = parameters, settings
        # Separate streams: turning a sensor's fault on changes neither the tracks nor the others.
        *self._seeds, arena_seed, self._imu_seed = np.random.SeedSequence(parameters.seed).spawn(5)
        self.scenario = _SCENARIOS[settings.scenario](parameters, settings)
        site, rng = read_site(parameters, settings.map), np.random.default_rng(arena_seed)
        if site and isinstance(self.scenario, Formation):
            raise InputError("formation has its own yard, and takes no anchors_file, area or map")
        self.arena = self.scenario.arena_on(site, rng) if site else self.scenario.build_arena(rng)
        self.warnings = site.warnings if site else []
        self.tick_period = self.scenario.tick_period
        self.robot_ids = settings.robot_ids
        places = self.arena.antennas(np.empty((0, 2))).tolist()
        given, self.calibration = site.anchors if site else ({}, {})
        self.anchors = given or {f"a{n}": Anchor(*xyz) for n, xyz in enumerate(places, start=1)}
        if taken := self.anchors.keys() & {*self.robot_ids}:
            raise InputError(f"the anchor {min(taken)!r} has the id of a simulated robot")
        if settings.imu and not self.scenario.realistic_sensors:
            raise InputError(
                f"the robots of the scenario {settings.scenario} move too abruptly for imu"
            )
        if settings.tdoa and not (self.anchors and is_robust(parameters)):
            raise InputError(
                "tdoa needs anchors and the estimator robust, as in warehouse or drones"
            )
        file = parameters.tags_file
        self.tags = read_tags(Path(file).expanduser(), self.anchors) if file else {}
        self.mounts = Mounts(self.robot_ids, self.tags)
        # The radios, as Measurements count them, and the robot or anchor that each is on.
        self.ids = np.array([*self.mounts.radios, *self.anchors], dtype=object)
        robots = [radio.robot for radio in self.mounts.radios.values()]
        self.carriers = np.array([*robots, *self.anchors], dtype=object)

    @property
    def range_noise(self) -> float:
        """The standard deviation of a range's whole error in the clear, in m."""
        return self.parameters.range_sigma * (ERROR_SHARE if self.scenario.realistic_sensors else 1)

    def ticks(self) -> Iterator[Tick]:
        """The world from time 0 on, without end."""
        settings, arena, realistic = self.settings, self.arena, self.scenario.realistic_sensors
        motion_rng, radio_rng, wheel_rng = map(np.random.default_rng, self._seeds)
        sigma = self.parameters.range_sigma
        ideal = Radio(settings.radius, sigma, settings.nlos_fraction, settings.loss_fraction)
        radio: Radio | WalledRadio | IndoorRadio = WalledRadio(ideal) if arena.floor else ideal
        if realistic:
            radio = IndoorRadio(ideal, len(self.ids), radio_rng)
        calibrations = (self.calibration.get(id, AnchorCalibration()) for id in self.ids)
        offsets = np.array([calibration.range_offset for calibration in calibrations])
        encoders = Encoders(settings.robots, settings.odometry_drift, realistic, wheel_rng)

        imu_rng = np.random.default_rng(self._imu_seed)
        imus = Imus(settings.robots, self.scenario.flying, self.tick_period, imu_rng)

        def measure(poses: Poses) -> Measurements:
            positions, heights = self.mounts.place(poses)
            found = self.mounts.between_robots(radio.measure(arena, positions, radio_rng, heights))
            return replace(found, ranges=found.ranges + offsets[found.targets])

        for number, (poses, speeds) in enumerate(self.scenario.move(arena, motion_rng)):
            step, tick = divmod(number, TICKS_PER_STEP)
            measured = ranges = None if tick else measure(poses)
            differences = None
            if ranges and settings.tdoa:
                measured, differences = ranges.as_differences(len(self.mounts.radios))
            yield Tick(
                (step + tick / TICKS_PER_STEP) / self.parameters.rate,
                poses,
                speeds,
                encoders.measure(speeds) if settings.odometry else None,
                measured,
                differences,
                imus.measure(poses, speeds) if settings.imu else None,
                ranges,
            )

    def ticks_until(self, end: float) -> Iterator[Tick]:
        return itertools.takewhile(lambda tick: tick.time <= end, self.ticks())

    def check_size(self, duration: float) -> None:
        """Refuse at once a run whose recording would not fit in memory."""
        settings = self.settings
        in_reach = len(self.ids) * min(np.pi * (settings.radius / self.arena.side) ** 2, 1)
        rows_a_step = len(self.mounts.radios) * in_reach
        rows_a_step += settings.robots * (1 + TICKS_PER_STEP * (settings.odometry + settings.imu))
        if (rows := rows_a_step * (1 + duration * self.parameters.rate)) > MAX_ROWS:
            raise InputError(
                f"this run would record about {rows:,.0f} rows, more than the limit of "
                f"{MAX_ROWS:,}: lower robots, duration, rate or radius"
            )

    def record(self, ticks: Iterable[Tick], truth_delay: float = 0.0) -> Recording:
        """These ticks as a recording, with the truth `truth_delay` after each step's ranges."""
        robots, scenario = np.array(self.robot_ids, dtype=object), self.scenario
        ranges, differences, odometry, imu, truth, heights = [], [], [], [], [], Heights()
        zero, unknown = np.zeros(len(robots)), np.full(len(robots), np.nan)
        for tick in ticks:
            times = np.full(len(robots), tick.time)
            if measured := tick.measurements:
                ends = self.ids[measured.sources], self.ids[measured.targets]
                ranges.append((np.full(len(measured.ranges), tick.time), *ends, measured.ranges))
                poses = tick.truth_after(truth_delay)
                z = poses.height if scenario.flying or scenario.known_heights else unknown
                truth.append((times + truth_delay, robots, *poses.position.T, poses.heading, z))
            if tick.differences:
                *radios, values = tick.differences
                differences.append(
                    (np.full(len(values), tick.time), *self.ids[np.array(radios, int)], values)
                )
            if tick.imu is not None:
                imu.append((times, robots, *tick.imu.T))
            if tick.odometry:
                v, omega, climb = tick.odometry
                v_z = climb if scenario.flying else unknown
                odometry.append((times, robots, v, omega, zero, v_z))
            if scenario.known_heights and not len(heights.time):
                heights = Heights(times, robots, tick.truth.height)
        return Recording(
            self.anchors,
            Ranges(*_joined(ranges)),
            Odometry(*_joined(odometry)),
            heights,
            Truth(*_joined(truth)),
            warnings=tuple(self.warnings),
            tags=self.tags,
            calibration=self.calibration,
            differences=recording.Differences(*_joined(differences)),
            imu=recording.Imu(*_joined(imu)),
        )


def simulate(
    parameters: Parameters, settings: WorldSettings, duration: float, *, progress: bool = False
) -> Recording:
    """A recording of `duration` seconds, with ranges and truth at every step from time 0."""
    world = World(parameters, settings)
    world.check_size(duration)
    total, hidden = int(duration / world.tick_period) + 1, None if progress else True
    ticks = tqdm(world.ticks_until(duration), "simulating", total, leave=False, disable=hidden)
    return world.record(ticks)


def simulate_scenario(
    scenario: str, duration: float = 60.0, *, seed: int = 0, **world: Any
) -> Recording:
    """A recording on the scenario's defaults, but for `world`, as in robots=8, odometry=False."""
    parameters, settings = scenario_defaults(scenario)
    return simulate(parameters.updated(seed=seed), settings.updated(**world), duration)


def _joined(blocks: Iterable[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*blocks, strict=True)]
