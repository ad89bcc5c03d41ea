"""The one error that a user is meant to see."""

import reprlib

NO_ANCHORS = (
    "no anchors; give their positions with --anchors-file, or for a team that has none, "
    "name one of its robots with --reference"
)


class InputError(ValueError):
    """Bad input. The message is one line that names the cause."""


def refusal(name: str, wanted: str, value: object) -> InputError:
    """For a value of the wrong kind, however large that is."""
    return InputError(f"{name} must be {wanted}, not {' '.join(reprlib.repr(value).split())}")
