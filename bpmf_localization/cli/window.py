"""Whether a command opens the live view."""

import argparse

from bpmf_localization.ros.display.desktop import has_display


def add_headless(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--headless", action="store_true", help="open no window, even where there is a display"
    )


def wants_window(arguments: argparse.Namespace) -> bool:
    return has_display() and not arguments.headless
