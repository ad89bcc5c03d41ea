"""Estimates over time, and ways to find one's way among their rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bpmf_localization.core.beliefs import Estimates, Floats, Indices
from bpmf_localization.files.ids import Ids


@dataclass(frozen=True, kw_only=True)
class Tracks(Estimates):
    """The rows of estimates.csv, one for each robot and step, in any order."""

    time: Floats
    id: Ids

    def of(self, id: str) -> "Tracks":
        """One robot's rows."""
        rows = np.flatnonzero(self.id == id)
        return type(self)(**{name: v[rows] for name, v in vars(self).items() if v is not None})


@dataclass(frozen=True, kw_only=True)
class RelativeTracks(Tracks):
    """The rows of relative.csv: `other` in the body frame of `id`. `determined` is `located`."""

    other: Ids


def sorted_ids(ids: Iterable[str]) -> list[str]:
    """The distinct ids as people sort them: r2 before r10."""

    def key(id: str) -> tuple[str, str]:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(24), id), id

    return sorted(set(ids), key=key)


def namespaces_for(ids: Sequence[str]) -> dict[str, str]:
    """Each robot's namespace: its id where ROS allows that, and otherwise robot_<number>."""
    names = {id: id for id in ids if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,63}", id)}
    spare = (name for n in range(1, 2 * len(ids) + 1) if (name := f"robot_{n}") not in ids)
    return {id: names.get(id) or next(spare) for id in ids}


def numbered(ids: Iterable[str], names: list[str]) -> Indices:
    """Each id's place in `names`, or -1."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(id, -1) for id in ids], dtype=np.intp)


def grouped(ids: Ids, time: Floats) -> dict[str, Indices]:
    """The rows of each id, in order of time."""
    names = sorted_ids(ids)
    number = numbered(ids, names)
    pieces = np.split(np.lexsort((time, number)), np.cumsum(np.bincount(number)))
    return dict(zip(names, pieces[:-1], strict=True))


class Timeline:
    """Finds, among rows that belong to numbered robots, those around given moments."""

    def __init__(self, robot: Indices, time: Floats) -> None:
        # NumPy orders complex numbers by real part, then imaginary: here by robot, then time.
        keys = robot + 1j * time
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._rows, self._robots = np.append(order, -1), np.append(robot[order], -1)

    def latest(self, robot: Indices, time: Floats) -> Indices:
        """Each robot's last row at or before its time, or -1."""
        return self._row(np.searchsorted(self._keys, robot + 1j * time, "right") - 1, robot)

    def earliest(self, robot: Indices, time: Floats) -> Indices:
        """Each robot's first row at or after its time, or -1."""
        return self._row(np.searchsorted(self._keys, robot + 1j * time, "left"), robot)

    def _row(self, place: Indices, robot: Indices) -> Indices:
        return np.where(self._robots[place] == robot, self._rows[place], -1)
