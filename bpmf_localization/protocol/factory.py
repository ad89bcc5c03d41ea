"""The team that `share` and `reference` call for."""

from collections.abc import Collection, Mapping

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import AnchorCalibration, Tag
from bpmf_localization.errors import InputError
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.team import Team


def create_team(
    parameters: Parameters,
    anchors: Mapping[str, Anchor],
    calibration: Mapping[str, AnchorCalibration],
    tags: Mapping[str, Tag],
    *,
    remember: bool = True,
) -> Team:
    """The joint filter is imported only if it is needed, which keeps a node small."""
    refuse_two_frames(parameters, anchors)
    if not parameters.shares_measurements:
        return Team(parameters, anchors, calibration, tags, remember=remember)
    from bpmf_localization.protocol.sharing import SharingTeam

    return SharingTeam(parameters, anchors, calibration, tags, remember=remember)


def refuse_two_frames(parameters: Parameters, anchors: Collection[str]) -> None:
    if parameters.reference and anchors:
        raise InputError(
            "reference is for a team with no anchors, but anchors are given; "
            "with anchors, set share to measurements instead"
        )
