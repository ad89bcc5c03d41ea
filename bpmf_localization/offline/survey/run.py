"""`bpmf survey`: from a recording, and anchors that may have no position, to a `Survey`."""

from dataclasses import replace

import numpy as np

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import listed
from bpmf_localization.offline.schedule import step_times
from bpmf_localization.offline.smoother.build import build
from bpmf_localization.offline.smoother.first_map.given import Given
from bpmf_localization.offline.smoother.first_map.network import main_group, network_of
from bpmf_localization.offline.smoother.ranging import LinkRanges, Radios, usable_ranges
from bpmf_localization.offline.smoother.run import iteration_counter
from bpmf_localization.offline.survey.adjustment import Adjustment
from bpmf_localization.offline.survey.assessment import assess
from bpmf_localization.offline.survey.result import Survey
from bpmf_localization.offline.survey.sketch import sketch
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Recording


def survey(recording: Recording, parameters: Parameters, *, progress: bool = False) -> Survey:
    """Find the anchors' positions and range offsets. An unknown x and y is NaN in `recording`."""
    if len(recording.differences.time):
        raise InputError("a survey cannot use differences (TDoA): record two-way ranges for it")
    if len(recording.anchors) < 2:
        raise InputError(
            "a survey needs at least two anchors: list them in --anchors-file as id,x,y,z, with x "
            f"and y empty (the ranges name {_named(recording)})"
        )
    given = Given.of(recording)
    radios, ranges = _tied_ranges(recording, parameters, given)
    with iteration_counter("mapping", progress) as bar:
        network = network_of(recording, parameters, radios, ranges, given)
        rough = sketch(network, radios.robots, given, parameters, bar.update)

    places = zip(radios.anchors, rough.anchors.tolist(), given.height.tolist(), strict=True)
    sketched = replace(recording, anchors={id: Anchor(p.real, p.imag, z) for id, p, z in places})
    unbounded = parameters if given.placed.sum() > 1 else parameters.updated(area=())
    problem, values, determined = build(sketched, unbounded, radios, ranges, rough.tracks)
    if not len(problem.pose):
        raise _undetermined(radios)
    values.scale[:] = rough.range_scale
    with iteration_counter("adjusting", progress) as bar:
        adjusted = Adjustment(problem, values, determined, given, bar.update).run()
    found = assess(adjusted, rough, given)
    if found.determined.sum() < 2:
        raise _undetermined(radios)
    return found


def _undetermined(radios: Radios) -> InputError:
    return InputError(
        f"the ranges determine none of the anchors {listed(radios.anchors)}: record a drive that "
        "curves among them, or ranges between them"
    )


def _tied_ranges(
    recording: Recording, parameters: Parameters, given: Given
) -> tuple[Radios, LinkRanges]:
    """The usable ranges within the main group. No range ties the rest to the same frame."""
    step_times(recording.ranges.time, parameters.rate)  # refuses times that cannot be seconds
    radios, ranges = usable_ranges(recording, parameters)
    node = radios.node[ranges.radio]
    tied = main_group(radios, ranges, given)[node[:, 0]]
    if len(np.unique(node[tied][node[tied] >= len(radios.robots)])) < 2:
        raise InputError(
            f"no usable ranges tie two anchors together: the anchors are {listed(radios.anchors)}, "
            f"and the ranges name {_named(recording)}"
        )
    return radios, ranges.of(tied)


def _named(recording: Recording) -> str:
    return listed(sorted({*recording.ranges.from_id, *recording.ranges.to_id}))
