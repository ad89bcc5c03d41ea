"""What the accuracy benchmark runs on: real recordings, simulated worlds, and a user's folders."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bpmf_localization as bpmf
from bpmf_localization.recordings.plain import find_file
from bpmf_localization.recordings.recording import Ranges, Recording
from bpmf_localization.simulation.world import simulate_scenario

DATA = Path(__file__).resolve().parents[2] / "shared/data/recordings"
WORLD_DURATION = 120.0  # s
SPATIAL = {"dimensions": 3}


@dataclass(frozen=True)
class Case:
    """A row of a table."""

    name: str
    runs: list[Callable[[], Recording]]  # each makes its recording, in the process that needs it
    parameters: dict[str, Any] = field(default_factory=dict)  # where they are not the defaults
    for_bpmf: dict[str, Any] | None = None  # settings chosen for the paper's method, if any


def recording_cases(data: Path) -> Iterator[Case]:
    def case(
        folder: str, note: str = "", bpmf: tuple = (), blind: tuple = (), **parameters: Any
    ) -> Case:
        names = "rate", "range_sigma", "velocity_sigma", "iterations"
        for_bpmf = dict(zip(names, bpmf, strict=True)) if bpmf else None
        name = f"{folder}, {note}" if note else folder
        return Case(name, [partial(_load, data / folder, blind)], parameters, for_bpmf)

    yield case("labyrinth", bpmf=(5, 0.2, 0.3, 5))
    yield case("mrclam6", bpmf=(2, 0.2, 0.1, 5))
    yield case("mrclam6", "no anchors for r4 r5", bpmf=(2, 0.2, 0.1, 5), blind=("r4", "r5"))
    yield case("plaza2", bpmf=(2, 2, 3, 5))
    yield case("tiers", bpmf=(5, 0.3, 0.3, 5), area=(-2, -0.4, 12, 12))
    yield case("miluv", bpmf=(5, 0.3, 0.5, 5))
    yield case("trento", bpmf=(1, 0.3, 0.3, 30))
    yield case("hanyang")
    yield case("april")
    yield case("lias")
    yield case("inrol", "planar")
    yield case("inrol", "3-D", **SPATIAL)
    yield case("rcv", "planar")
    yield case("rcv", "3-D", **SPATIAL, height_range=(0, 3))


def world_cases(seeds: int) -> Iterator[Case]:
    def runs(scenario: str, **world: Any) -> list[Callable[[], Recording]]:
        simulate = partial(simulate_scenario, scenario, WORLD_DURATION, **world)
        return [partial(simulate, seed=seed) for seed in range(1, seeds + 1)]

    for layout in ("sparse", "dense", "one_corner", "four_corners"):
        yield Case(f"warehouse, {layout}", runs("warehouse", anchor_layout=layout))
    for layout in ("sparse", "one_corner", "four_corners"):
        without = runs("warehouse", anchor_layout=layout, odometry=False)
        yield Case(f"warehouse, {layout}, no odometry", without)
    yield Case("drones", runs("drones"), SPATIAL)


def folder_case(folder: Path) -> Case:
    """A plain recording, or a folder of them. In 3-D if the truth alone knows changing heights."""
    if not folder.is_dir():
        raise bpmf.InputError(f"{folder} is no folder")
    inside = [folder] if find_file(folder, "ranges") else sorted(folder.iterdir())
    if not (found := [each for each in inside if each.is_dir() and find_file(each, "truth")]):
        raise bpmf.InputError(f"{folder} holds no plain recording with a truth")
    first = bpmf.load(found[0])
    flying = not len(first.heights.time) and np.ptp(first.truth.z) > 0.5
    return Case(
        folder.name, [partial(bpmf.load, each) for each in found], SPATIAL if flying else {}
    )


def _load(folder: Path, blind: tuple[str, ...]) -> Recording:
    """The recording, less the ranges between anchors and the `blind` robots."""
    recording = bpmf.load(folder)
    ranges, anchors = recording.ranges, list(recording.anchors)
    cut = np.isin(ranges.from_id, blind) & np.isin(ranges.to_id, anchors)
    cut |= np.isin(ranges.to_id, blind) & np.isin(ranges.from_id, anchors)
    kept = Ranges(*(column[~cut] for column in vars(ranges).values()))
    return dataclasses.replace(recording, ranges=kept)
