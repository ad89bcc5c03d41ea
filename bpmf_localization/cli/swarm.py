"""`bpmf swarm`: the simulator and a bpmf_node for each robot, over DDS."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from bpmf_localization.cli.discovery import add_discovery_range, read_discovery_range
from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.cli.window import add_headless, wants_window
from bpmf_localization.parameters import PAPER
from bpmf_localization.report.pictures import Pictures
from bpmf_localization.ros.swarm.layout import NOT_SIMULATED, SwarmSettings
from bpmf_localization.simulation.settings import (
    RunLength,
    WorldSettings,
    scenario_defaults,
    scenario_notes,
)

if TYPE_CHECKING:
    from bpmf_localization.report.review import Review
    from bpmf_localization.simulation.bound import Limits
    from bpmf_localization.simulation.scene import Scene

_PICTURE = "swarm.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(
        parser,
        f"folder for the run as a recording, its estimates, a report and {_PICTURE}",
        required=False,
    )
    add_headless(parser)
    add_discovery_range(parser)
    add_settings(parser, RunLength(), "run")
    add_settings(parser, SwarmSettings(), "layout")
    add_settings(parser, WorldSettings(), "world")
    add_settings(parser, PAPER, without=NOT_SIMULATED)


def run(arguments: argparse.Namespace) -> tuple["Review", "Limits"]:
    defaults = scenario_defaults(read_settings(arguments, WorldSettings()).scenario)
    parameters = read_settings(arguments, defaults.parameters)
    world = read_settings(arguments, defaults.world)
    length = read_settings(arguments, RunLength())
    layout = read_settings(arguments, SwarmSettings())
    window, out = wants_window(arguments), arguments.out

    from bpmf_localization.cli.summary import print_summary
    from bpmf_localization.recordings.plain import FILE_NAMES, write_recording
    from bpmf_localization.report.results import RESULT_FILES, write_results
    from bpmf_localization.report.review import review
    from bpmf_localization.ros.swarm.live_run import run_swarm
    from bpmf_localization.simulation.bound import Limits
    from bpmf_localization.simulation.world import World

    pictures = Pictures()
    picture, progress = _SwarmPicture(pictures), _Progress()

    def on_scene(scene: "Scene") -> None:
        picture.add(scene)
        progress.add(scene)

    owned = [*FILE_NAMES, *RESULT_FILES, _PICTURE] if out else [_PICTURE]
    with open_output(arguments, owned, out or Path()) as staging:
        recording, outcome = run_swarm(
            parameters,
            world,
            length.duration,
            layout.processes,
            window=window,
            discovery_range=read_discovery_range(arguments),
            on_scene=on_scene,
        )
        picture.save(staging / _PICTURE)
        limits = Limits.of(World(parameters, world), float(recording.radio_times.max(initial=0)))
        notes = [limits.describe(), *scenario_notes(parameters, world)]
        if out:
            write_recording(recording, staging)
            title = "simulated swarm"
            reviewed = write_results(
                staging,
                recording,
                outcome,
                title,
                world,
                length,
                layout,
                pictures=pictures,
                notes=notes,
            )
        else:
            reviewed = review(recording, outcome)
            reviewed.notes[:0] = notes
            reviewed.warnings.extend(pictures.warnings)
    print_summary(reviewed, out)
    if not pictures.failed(_PICTURE):
        print(f"wrote {(out or Path()) / _PICTURE}")
    return reviewed, limits


class _SwarmPicture:
    """The last scene and the errors so far. A failure in it never ends the run."""

    def __init__(self, pictures: Pictures) -> None:
        self._pictures = pictures
        with pictures.attempt(_PICTURE):
            from matplotlib.figure import Figure

            from bpmf_localization.simulation.scene_figure import FIGURE_SIZE, SceneFigure

            self._figure = Figure(FIGURE_SIZE)
            self._scenes = SceneFigure(self._figure)

    def add(self, scene: "Scene") -> None:
        if not self._pictures.failed(_PICTURE):
            with self._pictures.attempt(_PICTURE):
                self._scenes.add(scene)

    def save(self, path: Path) -> None:
        if not self._pictures.failed(_PICTURE):
            with self._pictures.attempt(_PICTURE, path):
                self._scenes.draw()
                self._figure.savefig(path, dpi=120)


class _Progress:
    """Prints the error every second at first, when it falls fastest, and then less often."""

    def __init__(self) -> None:
        self._start: float | None = None
        self._due = 1

    def add(self, scene: "Scene") -> None:
        if self._start is None:
            self._start = scene.time
            print("  time   located   median error", flush=True)
        if (elapsed := round(scene.time - self._start)) >= self._due:
            self._due = elapsed + (1 if elapsed < 10 else 5)
            median = scene.error_quartiles()[1]
            error = f"{median:.2f} m" if math.isfinite(median) else "-"
            located = f"{scene.located}/{len(scene.truth)}"
            print(f"{elapsed:4.0f} s {located:>9} {error:>14}", flush=True)
