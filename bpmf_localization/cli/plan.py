"""`bpmf plan`: where to mount anchors, and what accuracy to expect."""

import argparse
import shlex

from bpmf_localization.cli.options import add_settings, read_settings
from bpmf_localization.cli.outputs import add_output, open_output
from bpmf_localization.errors import InputError
from bpmf_localization.parameters import Parameters
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.sites.settings import PlanSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give --area or --map, and --anchors to have them placed or --anchors-file."
    add_output(parser, "folder for anchors.csv, accuracy.csv and the report")
    add_settings(parser, PlanSettings(), "anchors to place")
    add_settings(parser, WorldSettings(), "walls and reach", only=("map", "radius"))
    add_settings(parser, Parameters(), only=("area", "anchors_file", "range_sigma", "height"))


def run(arguments: argparse.Namespace) -> None:
    parameters = read_settings(arguments, Parameters())
    world, wanted = (
        read_settings(arguments, WorldSettings()),
        read_settings(arguments, PlanSettings()),
    )
    if bool(wanted.anchors) == bool(parameters.anchors_file):
        raise InputError("give either --anchors N, to have them placed, or --anchors-file")

    from bpmf_localization.cli.summary import print_remarks
    from bpmf_localization.report.plan import PLAN_FILES, write_plan
    from bpmf_localization.report.wording import setting
    from bpmf_localization.simulation.indoor_radio import LASTING_SHARE
    from bpmf_localization.sites.accuracy import RadioModel
    from bpmf_localization.sites.placement import with_anchors
    from bpmf_localization.sites.site import read_site

    radios = RadioModel(LASTING_SHARE * parameters.range_sigma, world.radius, parameters.height)
    with open_output(arguments, PLAN_FILES) as staging:
        if not (site := read_site(parameters, world.map)):
            raise InputError("give the floor, with --area or --map")
        if wanted.anchors:
            site = with_anchors(site, wanted.anchors, wanted.anchor_height, radios)
        summary = write_plan(staging, site, radios, arguments.out.absolute().name)
    print(summary.outline)
    for tile in summary.tiles:
        print(f"{tile.name}: {tile.value} ({tile.note})")
    print_remarks(summary.notes, summary.warnings)
    anchors = arguments.out / "anchors.csv"
    print(f"wrote {anchors}, {arguments.out / 'accuracy.csv'} and {arguments.out / 'report.html'}")
    words = ["--anchors-file", str(anchors)]
    for settings, names in ((world, ("map", "radius")), (parameters, ("area", "range_sigma"))):
        for name in names:
            if (value := getattr(settings, name)) != getattr(type(settings), name):
                values = setting(value).split() if name == "area" else [setting(value)]
                words += ["--" + name.replace("_", "-"), *values]
    print(f"next: bpmf swarm --scenario warehouse {shlex.join(words)}")
