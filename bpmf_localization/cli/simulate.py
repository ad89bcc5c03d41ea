"""`bpmf simulate`: a simulated recording, without ROS."""

import argparse
from pathlib import Path

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.simulation.settings import (
    WORLD_PARAMETERS,
    RunLength,
    WorldSettings,
    scenario_defaults,
    scenario_notes,
)

_PARAMETER_FILE = "parameters.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "folder to write")
    add_settings(parser, RunLength(), "run")
    add_settings(parser, WorldSettings(), "world")
    add_settings(parser, PAPER, "site, motion and noise", only=WORLD_PARAMETERS)


def run(arguments: argparse.Namespace) -> None:
    defaults = scenario_defaults(read_settings(arguments, WorldSettings()).scenario)
    parameters = read_settings(arguments, defaults.parameters)
    settings = read_settings(arguments, defaults.world)
    duration = read_settings(arguments, RunLength()).duration

    from bpmf_localization.cli.summary import print_remarks
    from bpmf_localization.errors import InputError
    from bpmf_localization.recordings.plain import FILE_NAMES, write_recording
    from bpmf_localization.simulation.world import simulate

    with open_output(arguments, [*FILE_NAMES, _PARAMETER_FILE]) as staging:
        recording = simulate(parameters, settings, duration, progress=True)
        if not len(recording.radio_times):
            raise InputError("no range was measured: raise radius, or lower loss_fraction")
        write_recording(recording, staging)
        _write_parameters(parameters, settings, staging / _PARAMETER_FILE)
    print_remarks(scenario_notes(parameters, settings), list(recording.warnings))
    differences = f" and {len(recording.differences.time)} differences" * settings.tdoa
    print(
        f"{arguments.out}: {len(recording.ranges.time)} ranges{differences} over {duration:g} s; "
        f"robots: {settings.robots}, anchors: {len(recording.anchors)}\n"
        f"next: bpmf localize {arguments.out} --config {arguments.out / _PARAMETER_FILE} --out DIR"
    )


def _write_parameters(parameters: Parameters, settings: WorldSettings, path: Path) -> None:
    from bpmf_localization.files.parameter_file import write_parameter_file

    names = [*WORLD_PARAMETERS, "iterations"]
    if settings.scenario != "paper":  # whose recordings suit every estimator
        names += ["estimator", "dimensions"]
    if parameters.reference:
        names.append("reference")
    values = parameters.as_dict()
    model = {name: values[name] for name in names if values[name] != []}
    del model["tags_file"], model["anchors_file"]  # the recording holds both
    world = ", ".join(
        f"{name} {value}" for name, value in settings.as_dict().items() if value != ""
    )
    write_parameter_file(
        path, model, f"Simulated with {world}.", "Give this file to `bpmf localize --config`."
    )
