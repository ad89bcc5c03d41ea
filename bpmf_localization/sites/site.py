"""A user's site, from its `map`, `area` and `anchors_file`."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes, listed
from bpmf_localization.models.plane import as_places, as_points
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.anchors import AnchorsFile, read_anchors_file
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.sites.floor import ROBOT_RADIUS, Floor
from bpmf_localization.sites.nav2_map import read_nav2_map

_SMALLEST_PART = 0.1  # of the largest connected free space; smaller ones are the insides of things


class Site(NamedTuple):
    floor: Floor
    anchors: AnchorsFile  # empty without an anchors file
    warnings: list[str]


def read_site(parameters: Parameters, map: str) -> Site | None:
    """None if nothing is given. With only anchors, the floor is the open box round them."""
    area, notes, anchors = parameters.area, Notes(), AnchorsFile({}, {})
    if parameters.anchors_file:
        path = Path(parameters.anchors_file).expanduser()
        anchors = read_anchors_file(path, InputOptions(), notes)
    places = as_points(np.reshape(list(anchors.positions.values()), (-1, 3)))
    if map:
        floor = _within(read_nav2_map(Path(map).expanduser()), area)
    elif area or len(places):
        floor = Floor.open(area) if area else Floor.around(places)
    else:
        return None
    if not floor.drivable.free.any():
        where = f"{map}: the map{' inside area' * bool(area)}" if map else "area"
        raise InputError(f"{where} has no free space for a robot {2 * ROBOT_RADIUS:g} m wide")
    floor = _large_parts(floor) if map else floor
    is_far = np.abs(floor.nearest_free(places) - places) > np.ptp(floor.bounds, axis=0).max()
    if far := [id for id, far in zip(anchors.positions, is_far, strict=True) if far]:
        notes.warn(f"the anchors {listed(far)} lie far outside the floor: is the frame the same?")
    return Site(floor, anchors, notes.warnings)


def _within(floor: Floor, area: tuple[float, ...]) -> Floor:
    if not area:
        return floor
    places = as_places(floor.centres(np.moveaxis(np.indices(floor.free.shape), 0, -1)))
    inside = ((places >= area[:2]) & (places <= area[2:])).all(axis=-1)
    return replace(floor, free=floor.free & inside)


def _large_parts(floor: Floor) -> Floor:
    parts, _ = ndimage.label(floor.free)
    room = np.bincount(parts[floor.drivable.free], minlength=parts.max() + 1)
    return replace(floor, free=(room >= _SMALLEST_PART * room.max())[parts])
