"""Offline figures describe a real robot."""

import numpy as np
import pytest
from teams import assert_honest, world

from bpmf_localization import evaluate
from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.offline.run import localize
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.plain import write_recording
from bpmf_localization.recordings.recording import Ranges, Recording

pytestmark = pytest.mark.long

ANCHORS = {"A": -12 - 12j, "B": 12 - 12j, "C": 12 + 12j, "D": -12 + 12j}
FORMATION = {"r1": -3 - 2j, "r2": 3 - 2j, "r3": 3j, "far": 0.5 + 0j}  # far hears no anchor
SPEED, RADIUS = 2.0, 6.0


def place_of(id, time):
    return FORMATION[id] + RADIUS * np.exp(1j * SPEED / RADIUS * time)


def ranges_of_the_formation(seconds):
    noise = np.random.default_rng(0)
    for time in np.arange(5 * seconds) / 5:
        robots = {id: place_of(id, time) for id in FORMATION}
        for id, here in robots.items():
            for other, there in (robots if id == "far" else robots | ANCHORS).items():
                if other != id:
                    yield time, id, other, abs(here - there) + noise.normal(0, 0.05)


def median_errors(tracks):
    errors = {}
    for id in FORMATION:
        rows = (tracks.id == id) & (tracks.time > 3)
        misses = tracks.position[rows] @ [1, 1j] - place_of(id, tracks.time[rows])
        errors[id] = np.median(np.abs(misses))
    return errors


def test_a_moving_team_does_as_well_in_real_nodes_as_offline(ros, bpmf, table, tmp_path):
    anchors = {id: Anchor(place.real, place.imag) for id, place in ANCHORS.items()}
    recording = Recording(anchors, table(Ranges, *ranges_of_the_formation(seconds=30)))
    write_recording(recording, tmp_path / "input")
    replay = bpmf("replay", "input", "--out", "out", "--processes", 2)
    ros.wait_for(lambda: not replay.running, timeout=300)
    assert replay.wait() == 0, replay.output

    live = median_errors(read_estimates(tmp_path / "out" / "estimates.csv"))
    offline = median_errors(localize(recording, Parameters()).tracks)
    assert live == pytest.approx(offline, rel=0.2)
    assert offline["far"] < SPEED / Parameters().rate  # what cooperating a step late would cost


@pytest.mark.parametrize("scenario", ["formation", "warehouse"])
def test_so_does_one_that_shares_its_measurements(ros, bpmf, tmp_path, scenario):
    recording = world(scenario, seconds=35, robots=4)
    write_recording(recording, tmp_path / "input")
    flag, value = ("share", "measurements") if recording.anchors else ("reference", "r1")
    replay = bpmf("replay", "input", "--out", "out", "--processes", 2, f"--{flag}", value)
    ros.wait_for(lambda: not replay.running, timeout=300)
    assert replay.wait() == 0, replay.output

    run, file = localize(recording, Parameters(**{flag: value})), "estimates.csv"
    if run.relative:
        run, file = run.relative, "relative.csv"
    live = evaluate(recording, tmp_path / "out" / file)
    # Each node's search draws its own starts, so it may admit a robot sooner or later than offline.
    assert live.median < 1.5 * evaluate(recording, run).median
    assert_honest(live)
    if recording.anchors:
        assert live.median < 0.8 * evaluate(recording, localize(recording, Parameters())).median
