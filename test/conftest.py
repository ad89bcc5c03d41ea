from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.recordings.recording import Odometry, Ranges, Recording, Truth
from bpmf_localization.report.pictures import Pictures

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's recordings, which are kept beside the project and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real recordings are not beside the project, in ../shared/data")
    return folder


@pytest.fixture(scope="session", autouse=True)
def strict_pictures():
    """A picture that fails fails its test, where a user would get a warning."""
    forgiving = Pictures.attempt
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pictures, "attempt", lambda *_: nullcontext())
        yield forgiving


@pytest.fixture
def forgiving_pictures(strict_pictures, monkeypatch):
    """Pictures fail as they do for a user."""
    monkeypatch.setattr(Pictures, "attempt", strict_pictures)


ROOM = {
    "a1": Anchor(0, 0),
    "a2": Anchor(10, 0),
    "a3": Anchor(10, 8),
    "a4": Anchor(0, 8),
    "a5": Anchor(5, -2),
    "a6": Anchor(4, 10),
}


CEILING = {
    "a": Anchor(0, 0, 2.5),
    "b": Anchor(8, 0, 2.5),
    "c": Anchor(8, 6, 2.5),
    "d": Anchor(0, 6, 2.5),
}


def columns(rows):
    return [
        np.array(c, dtype=object if isinstance(c[0], str) else float)
        for c in zip(*rows, strict=True)
    ]


@pytest.fixture(scope="session")
def table():
    """table(Ranges, (time, from, to, range), ...), and likewise for the other tables."""
    return lambda kind, *rows: kind(*columns(sorted(rows, key=lambda row: row[0])))


@pytest.fixture(scope="session")
def room():
    """Makes recordings of robots that circle in a room and range to everything twice a second.

    `reading(time, from, to, range)` returns what is recorded instead of a range, or None.
    """

    def record(seconds=20, robots=("r1", "r2"), anchors=ROOM, reading=lambda *row: row):
        rng, ranges, truth = np.random.default_rng(0), [], []
        for time in np.arange(0, seconds + 0.1, 0.5):
            angles = 0.15 * time + 2.0 * np.arange(len(robots))
            points = np.column_stack([5 + 2.5 * np.cos(angles), 4 + 2 * np.sin(angles), 0 * angles])
            places = dict(zip(robots, points, strict=True))
            for id, point in places.items():
                truth.append((time, id, *point[:2], 0.5))
                for other, there in (anchors | places).items():
                    distance = np.linalg.norm(point - there) + rng.normal(0, 0.1)
                    if other != id and (row := reading(time, id, other, distance)):
                        ranges.append(row)
        return Recording(dict(anchors), Ranges(*columns(ranges)), truth=Truth(*columns(truth)))

    return record


@pytest.fixture(scope="session")
def drive(table):
    """Records a robot on a figure of eight, whose wheels, radio and height can be spoilt."""

    def record(
        wheels=lambda t, *speeds: speeds,
        radio=lambda t, id, d: d,
        z=lambda t: 0.0,
        more_anchors=(),
        robot="r",
    ):
        anchors = CEILING | dict(more_anchors)
        rng, times = np.random.default_rng(3), np.arange(0, 45, 0.2)
        path = 4 + 3j + 3.5 * np.sin(0.15 * times) + 2.5j * np.sin(0.3 * times)
        velocity = np.gradient(path, times)
        turn_rate = np.gradient(np.unwrap(np.angle(velocity)), times)
        ranges, odometry = [], []
        for t, place, v, omega in zip(times, path, abs(velocity), turn_rate, strict=True):
            if speeds := wheels(t, v, omega):
                odometry.append((t, robot, *speeds))
            for id, anchor in anchors.items():
                distance = np.linalg.norm(np.subtract((place.real, place.imag, z(t)), anchor))
                if distance := radio(t, id, distance + rng.normal(0, 0.05)):
                    ranges.append((t, robot, id, distance))
        return Recording(anchors, table(Ranges, *ranges), table(Odometry, *odometry))

    return record


@pytest.fixture(scope="session")
def true_tracks():
    """true_tracks(recording, **further): estimates that are the truth, with one fixed ellipse."""

    def tracks(recording, **further):
        truth = recording.truth
        covariance = np.tile([[1.0, 0.2], [0.2, 0.5]], (len(truth.time), 1, 1))
        position = np.column_stack([truth.x, truth.y])
        return Tracks(position, covariance, time=truth.time, id=truth.id, **further)

    return tracks


@pytest.fixture(scope="session")
def flight(room, true_tracks):
    """A recording of two robots that climb, and tracks in three dimensions 0.1 m above them."""
    recording = room(seconds=4)
    z = 1 + recording.truth.time / 4
    recording = replace(recording, truth=replace(recording.truth, z=z))
    return recording, true_tracks(
        recording,
        heading=np.where(recording.truth.time < 1, np.nan, 0.5),
        heading_variance=np.full(len(z), 0.01),
        height=z + 0.1,
        height_variance=np.full(len(z), 0.04),
        height_covariance=np.tile([0.03, -0.02], (len(z), 1)),
    )


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes, unchanged, to a file."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def rows():
    """Columns, such as a recording's ranges, as a list of rows; without blank optional ones."""

    def rows(columns):
        is_blank = getattr(columns, "is_blank", lambda name: False)
        filled = (column.tolist() for name, column in vars(columns).items() if not is_blank(name))
        return list(zip(*filled, strict=True))

    return rows


@pytest.fixture
def plug_in(tmp_path):
    """plug_in(kind) gives a kit of test/support/fake_kits.py, whose port is gone after the test."""
    with ExitStack() as kits:

        def plug(kind):
            kits.callback((kit := kind(tmp_path / "ttyUWB")).unplug)
            return kit

        yield plug


@pytest.fixture(scope="session")
def differences():
    """differences(function, point): ∂function/∂point, with the point's last axis last."""

    def central(function, point, step=1e-6):
        shifts = step * np.eye(point.shape[-1])
        return np.stack([function(point + h) - function(point - h) for h in shifts], -1) / (
            2 * step
        )

    return central


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)
