"""What the parts of a step read."""

from typing import NamedTuple

from bpmf_localization.estimators.robust.links import LinkTable, NewRanges
from bpmf_localization.estimators.robust.noise import RadioNoise
from bpmf_localization.estimators.robust.prediction import Predictor
from bpmf_localization.models.state import StateLayout
from bpmf_localization.parameters import Parameters


class Context(NamedTuple):
    now: float  # s
    duration: float  # of the step
    parameters: Parameters
    body: StateLayout
    layout: StateLayout  # the body's states, and then the links'
    ranges: NewRanges
    links: LinkTable  # to references, with those of the step's ranges
    motion: Predictor
    noise: RadioNoise
