"""The radios that robots carry, from a table of id, robot, x, y, z."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from bpmf_localization.core.measurements import Tag
from bpmf_localization.files.headers import LENGTH
from bpmf_localization.files.ids import id_key
from bpmf_localization.files.notes import Notes, quoted
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.tables import read_table

MAX_LEVER_ARM = 100.0  # m


def read_tags(
    path: Path | str,
    anchors: Collection[str] = (),
    options: InputOptions | None = None,
    notes: Notes | None = None,
) -> dict[str, Tag]:
    """The tags by id. No tag or robot may have the id of one of the `anchors`."""
    table = read_table(Path(path), options, notes)
    advice = "tags need a header like id,robot,x,y,z"
    robot = table.column("robot", advice)
    id = table.find("id", taken=[robot])
    if id is None:
        raise table.missing("id", advice)
    if not len(table):
        table.notes.warn(f"{path}: no tags in this file, so each radio is a robot of its own")
    z = table.find("z")
    table.refuse_short_rows(optional=[z])
    x, y = (table.numbers(table.column(axis, advice), LENGTH, finite=True) for axis in "xy")
    heights = np.zeros(len(table)) if z is None else np.nan_to_num(table.numbers(z, LENGTH))
    ids, robots = table.ids(id), table.ids(robot)

    fixed, carriers = set(map(id_key, anchors)), set(map(id_key, robots))
    tags: dict[str, Tag] = {}
    seen: dict[str, Tag] = {}
    for row, name in enumerate(ids):
        tag = Tag(robots[row], float(x[row]), float(y[row]), float(heights[row]))
        if max(abs(tag.x), abs(tag.y), abs(tag.z)) > MAX_LEVER_ARM:
            raise table.error(row, f"tag {quoted(name)} is too far from its robot: is it in m?")
        if taken := [other for other in (name, tag.robot) if id_key(other) in fixed]:
            raise table.error(row, f"{quoted(taken[0])} is already the id of an anchor")
        if id_key(name) in carriers - {id_key(tag.robot)}:
            raise table.error(row, f"tag {quoted(name)} has the id of another robot")
        if seen.setdefault(id_key(name), tag) != tag:
            raise table.error(row, f"tag {quoted(name)} is already in another place")
        if seen[id_key(name)] is tag:
            tags[name] = tag
    return tags
