from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.recordings.recording import Heights, Odometry, Ranges, Recording, Truth

CORNERS = {
    "a": Anchor(0, 0, 2),
    "b": Anchor(10, 0, 2),
    "c": Anchor(10, 8, 2.5),
    "d": Anchor(0, 8, 2),
}
ANTENNA_HEIGHT = 0.3
PERIOD = 0.25  # s between two ranges of a link


def loops(time):
    """Through most of the room at about 0.6 m/s, turning both ways. Points are complex."""
    return 5 + 4j + 3.8 * np.sin(0.13 * time) + 2.8j * np.sin(0.26 * time + 0.4)


def velocity(path, time):
    return (path(time + 1e-3) - path(time - 1e-3)) / 2e-3


def joined(kind, blocks):
    """A recording's table from blocks of columns, in which an id stands for a whole column."""
    parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    columns = [np.concatenate(part) for part in parts]
    order = np.argsort(columns[0], kind="stable")
    return kind(*(c[order].astype(object if c.dtype.kind == "U" else float) for c in columns))


@pytest.fixture(scope="session")
def drive():
    """Makes recordings of robots that follow paths and range to all anchors and to each other.

    `reading(times, from, to, ranges)` returns what is recorded instead, with NaN for nothing.
    `height(times)` makes them fly, at heights that only the truth knows.
    """

    def record(
        seconds=50,
        paths=None,
        anchors=CORNERS,
        *,
        odometry=True,
        reading=lambda times, source, target, ranges: ranges,
        height=None,
        tags=None,
        anchor_ranges=False,
        seed=0,
    ):
        rng, time = np.random.default_rng(seed), np.arange(0, seconds, PERIOD)
        z = height(time) if height else np.full(len(time), ANTENNA_HEIGHT)
        paths, tags = {"r": loops} if paths is None else paths, tags or {}
        antennas, truth, wheels = {}, [], []
        for id, path in paths.items():
            place, heading = path(time), np.angle(velocity(path, time))
            truth.append((time, id, place.real, place.imag, heading, z))
            before, after = velocity(path, time), velocity(path, time + PERIOD)
            speeds = np.abs(path(time + PERIOD) - place), np.angle(after * before.conj())
            wheels.append((time, id, *rng.normal(np.divide(speeds, PERIOD), 0.01)))
            levers = {name: tag[1:] for name, tag in tags.items() if tag.robot == id}
            for name, (x, y, up) in (levers or {id: (0, 0, 0)}).items():
                antennas[name] = id, place + complex(x, y) * np.exp(1j * heading), z + up
        fixed = {id: (id, complex(x, y), up) for id, (x, y, up) in anchors.items()}

        ranges = []
        for source, (own, here, z_here) in (antennas | (fixed if anchor_ranges else {})).items():
            for target, (other, there, z_there) in (antennas | fixed).items():
                if own != other and (source in antennas or target in fixed):
                    true = np.hypot(np.abs(here - there), z_here - z_there)
                    read = reading(time, source, target, rng.normal(true, 0.05, len(time)))
                    heard = np.isfinite(read)
                    ranges.append((time[heard], source, target, read[heard]))
        recording = Recording(dict(anchors), joined(Ranges, ranges), tags=tags)
        if not paths:
            return recording
        known = [([0.0], id, ANTENNA_HEIGHT) for id in paths]
        return replace(
            recording,
            odometry=joined(Odometry, wheels) if odometry else Odometry(),
            heights=Heights() if height else joined(Heights, known),
            truth=joined(Truth, truth),
        )

    record.loops, record.corners = loops, CORNERS
    return record
