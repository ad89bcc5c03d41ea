"""How far the DDS of a simulated or replayed swarm reaches."""

import argparse
import os
import sys

from bpmf_localization.ros.swarm.environment import (
    DISCOVERY_HELP,
    DISCOVERY_RANGES,
    confinement_notice,
)


def add_discovery_range(parser: argparse.ArgumentParser) -> None:
    """A flag only, so that no stored config lets a later run out."""
    parser.add_argument(
        "--discovery-range",
        type=str.upper,
        choices=DISCOVERY_RANGES,
        help=f"{DISCOVERY_HELP} (default LOCALHOST)",
    )


def read_discovery_range(arguments: argparse.Namespace) -> str:
    """The flag's value, or "". It prints a line if that overrules the user's environment."""
    chosen = arguments.discovery_range or ""
    if notice := confinement_notice(os.environ, chosen, "--discovery-range SUBNET"):
        print(notice, file=sys.stderr)
    return chosen
