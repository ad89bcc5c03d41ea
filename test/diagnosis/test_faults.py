"""A running robot and the report name a faulty source in the same words, and blame no other."""

import re
from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.health import LinkCause, LinkFault, OdometryFault
from bpmf_localization.diagnosis.episodes import Episode, FaultLog, Offsets
from bpmf_localization.diagnosis.faults import (
    check_conflicts,
    check_offsets,
    check_sensors,
    is_map_in_doubt,
)
from bpmf_localization.diagnosis.history import History
from bpmf_localization.diagnosis.robot import diagnose
from bpmf_localization.offline.playback import feed, play
from bpmf_localization.offline.run import localize
from bpmf_localization.offline.schedule import plan
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.status import Faults, status_of
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.recording import Heights
from bpmf_localization.report.review import review

ON_THE_FLOOR = {"e": Anchor(4, 0, 0.2), "f": Anchor(4, 6, 0.2), "g": Anchor(0, 3, 0.2)}


def diagnoses(recording, parameters):
    """What a node would find, second by second."""
    team, history = Team(parameters, recording.anchors), History()
    for step in play(recording, plan(recording, parameters)):
        feed(team, step, recording.anchors)
        team.step(step.time)
        if step.number % 5 == 0:
            yield diagnose(status_of(team, "r"), parameters, {}, history)


def told(recording, **values):
    """The sentences of a node's last diagnosis, and the report's warnings."""
    parameters = Parameters(**values)
    *_, last = diagnoses(recording, parameters)
    return [text for _, text in last.advice], review(
        recording, localize(recording, parameters)
    ).warnings


def assert_only(words, recording, **values):
    for sentences in told(recording, **values):
        assert len(sentences) == 1, sentences
        assert all(word in sentences[0] for word in words), sentences


def test_a_healthy_robot_is_never_warned_of_anything(drive):
    assert [found.advice for found in diagnoses(drive(), Parameters()) if found.advice] == []
    assert review(drive(), localize(drive(), Parameters())).healthy


def test_a_passing_obstacle_is_no_fault(drive):
    rng = np.random.default_rng(0)
    recording = drive(radio=lambda t, id, d: d + (id == "b" and 15 < t < 40) * rng.exponential(1.0))
    assert [found.advice for found in diagnoses(recording, Parameters()) if found.advice] == []
    assert review(recording, localize(recording, Parameters())).warnings == []


@pytest.mark.parametrize(
    ("wheels", "words"),
    [
        (lambda t, v, omega: (v, -omega), ["wrong sign", "axes are mirrored"]),
        (lambda t, v, omega: (v, np.degrees(omega)), ["degrees"]),
        (lambda t, v, omega: (v / 4, omega), ["reports 0.2", "scale"]),
        (lambda t, *speeds: speeds if t < 25 else None, ["is silent"]),
    ],
    ids=["sign", "unit", "scale", "silence"],
)
def test_faulty_odometry(drive, wheels, words):
    assert_only(["The odometry of 'r'", *words], drive(wheels))


def test_a_frozen_range_is_told_while_it_lasts_and_kept_as_an_episode(drive):
    recording = drive(radio=lambda t, id, d: 4.321 if id == "c" and 12 < t < 30 else d)
    kinds = [[kind for kind, _ in found.advice] for found in diagnoses(recording, Parameters())]
    assert kinds[10] == kinds[-1] == [] and kinds[25] == ["frozen"]
    run = localize(recording, Parameters())
    (episode,) = [episode for episode in run.episodes if episode.fault.value == "frozen"]
    assert (episode.robot, episode.source) == ("r", "c")
    assert 12 < episode.start < 20 and 28 <= episode.end < 37
    assert ["'c' are frozen (from" in text for text in review(recording, run).warnings] == [True]


def test_two_devices_with_one_id(drive):
    rng = np.random.default_rng(0)
    assert_only(
        ["'b'", "one id"], drive(radio=lambda t, id, d: d + 4 * (id == "b" and rng.random() < 0.5))
    )


def test_an_anchor_that_reads_long(drive):
    assert_only(
        ["suspect anchor 'b'", "too long"],
        drive(radio=lambda t, id, d: d + 1.2 * (id == "b" and t > 15)),
    )


def test_a_bumped_anchor(drive):
    bumped = Anchor(8.6, 6.8, 2.5)
    before, after = drive(), drive(more_anchors={"c": bumped})
    distance = np.where(before.ranges.time < 15, before.ranges.distance, after.ranges.distance)
    assert_only(
        ["suspect anchor 'c'"], replace(before, ranges=replace(before.ranges, distance=distance))
    )


def test_a_lag_is_told_with_the_latency_that_fits(drive):
    recording = drive()
    late = replace(recording, ranges=replace(recording.ranges, time=recording.ranges.time + 0.8))
    for (sentence,) in told(late):
        latency = float(re.search(r"Set range_latency to (\d\.\d+)", sentence)[1])
        assert latency == pytest.approx(0.8, abs=0.15)
    assert told(late, range_latency=latency) == ([], [])


@pytest.mark.parametrize(
    ("radio", "words", "healthy"),
    [
        (lambda t, id, d: d + {"a": 0.8, "b": 1.2}.get(id, 0) * (t > 20), "through walls", False),
        (lambda t, id, d: d + {"a": 0.5, "b": -0.4, "c": 0.1}.get(id, 0), "antenna delays", True),
    ],
    ids=["walls", "delays"],
)
def test_walls_are_told_from_antenna_delays(drive, radio, words, healthy):
    *_, live = diagnoses(recording := drive(radio=radio), Parameters())
    offline = review(recording, localize(recording, Parameters()))
    assert live.advice == offline.warnings == [] and offline.healthy == healthy
    for notes in ([text for _, text in live.notes], offline.notes):
        assert [words in text for text in notes] == [True]


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_radio_raises_no_alarm(drive, seed):
    rng = np.random.default_rng(seed)
    waves = {id: rng.uniform(0, 7, (2, 8)) for id in "abcdefg"}

    def coarse(t, id, distance):
        rate, phase = waves[id]
        return abs(distance + 0.4 * np.cos(rate * t / 4 + phase).sum() + rng.normal(0, 0.5))

    far = {id: Anchor(3 * x - 8, 3 * y - 6, z) for id, (x, y, z) in drive().anchors.items()}
    recording = drive(radio=coarse, more_anchors=far | {"e": Anchor(4, -6, 2.5)})
    assert [found.advice for found in diagnoses(recording, Parameters()) if found.advice] == []
    assert review(recording, localize(recording, Parameters())).warnings == []


def test_a_robot_that_has_not_moved_is_never_called_healthy(drive):
    rng = np.random.default_rng(0)
    recording = drive(lambda *_: (0, 0), lambda t, id, d: 5.59 + rng.normal(0, 0.05))
    *_, live = diagnoses(recording, Parameters())
    offline = review(recording, localize(recording, Parameters()))
    assert live.located and not (live.has_moved or live.advice or offline.healthy)
    assert ["'r' are unverified" in text for text in [live.notes[0].text, *offline.notes]] == [
        True
    ] * 2


def test_a_wrong_height_is_told_with_the_one_that_fits(drive):
    assert_only(
        ["fit a height of 1.", "Set height"],
        drive(z=lambda t: 1.5, more_anchors=ON_THE_FLOOR),
        height=-0.5,
    )


def test_a_moved_anchor_is_not_taken_for_a_wrong_height(drive):
    recording = drive(more_anchors=ON_THE_FLOOR)
    moved = replace(recording, anchors=recording.anchors | {"e": Anchor(5.2, -1.2, 0.2)})
    assert_only(["suspect anchor 'e'"], moved)


@pytest.mark.parametrize("bearing", np.radians([0, 180, 225, 270, 315]))
def test_an_anchor_that_is_misplaced_from_the_start_is_not_taken_for_an_offset(drive, bearing):
    recording = drive(more_anchors=ON_THE_FLOOR)
    wrong = Anchor(4 + 1.2 * np.cos(bearing), 1.2 * np.sin(bearing), 0.2)
    misplaced = replace(recording, anchors=recording.anchors | {"e": wrong})
    run = localize(misplaced, Parameters())
    errors = run.tracks.position - localize(recording, Parameters()).tracks.position
    squares = errors * np.linalg.solve(run.tracks.covariance, errors[..., None])[..., 0]
    assert np.mean(squares.sum(axis=1) < 6) > 0.9
    (warning,) = review(misplaced, run).warnings
    assert "suspect anchor 'e'" in warning


def test_swapped_anchors_are_not_blamed_on_the_odometry():
    mirrored = [Episode("r", OdometryFault.YAW_SIGN, "", 0, 30)]
    assert [kind for kind, _ in check_sensors(mirrored, is_map_in_doubt("a", "abcd"))] == [
        "odometry"
    ]
    assert list(check_sensors(mirrored, is_map_in_doubt("ab", "abcd"))) == []


def test_a_changing_height_asks_for_three_dimensions(drive):
    assert_only(
        ["dimensions: 3"], drive(z=lambda t: 1.4 + 1.2 * np.sin(t / 3), more_anchors=ON_THE_FLOOR)
    )


def test_anchors_in_a_plane_leave_a_mirror_image_until_something_settles_it(drive, table):
    recording = drive()
    assert_only(
        ["mirror image above or below", "2.5 m", "Set height_range"], recording, dimensions=3
    )
    assert told(recording, dimensions=3, height_range=(-0.5, 2.5)) == ([], [])
    heights = table(Heights, *((t, "r", 0.0) for t in range(45)))
    assert told(replace(recording, heights=heights), dimensions=3) == ([], [])


def test_a_robot_that_stays_unlocated_is_told_why(drive):
    def parked(t, id, distance):
        return {"a": 5.6, "b": 5.5}.get(id)

    offline = review(
        recording := drive(lambda *_: (0, 0), parked), localize(recording, Parameters())
    )
    assert "Never located: 'r'. That takes ranges to three anchors" in offline.warnings[-1]


def test_a_fault_is_told_only_once_it_has_lasted():
    log, parameters = FaultLog(), Parameters()
    faults = Faults(
        OdometryFault.SLIP, faulty={"a": LinkFault(1.0, LinkCause.SCATTERED)}, undecided=("b", "c")
    )
    told_at = {}
    for now in range(70):
        log.record(now, "r", faults)
        for episode in log.ongoing():
            if episode.matters(parameters):
                told_at.setdefault(episode.source, now)
    assert told_at == {"": 2, "b": 8, "c": 8, "a": 60}
    (advice,) = check_conflicts(log.ongoing())
    assert "'b' and 'c'" in advice.text and "cannot tell which source" in advice.text
    assert log.close(70, parameters) == []
    assert len(log.close(80, parameters)) == 4 and log.ongoing() == []


@pytest.mark.parametrize(
    ("offsets", "scale", "words"),
    [
        (Offsets(), 0.07, None),
        (Offsets(0.05, {"a": 0.1}), 0.0, None),
        (Offsets(0.4, {"a": 0.4}), 0.0, "about 0.40 m too long"),
        (Offsets(-0.2, {"a": -0.7, "b": 0.0}), 0.0, "0.70 m too short to 'a',"),
        (Offsets(2.9, {"a": 2.9, "b": 2.4}), 0.07, "7 % too long"),
    ],
)
def test_only_an_offset_that_is_determined_and_large_is_told(offsets, scale, words):
    found = [text for _, text in check_offsets([offsets], scale, Parameters())]
    assert [words in text for text in found] == [True] * bool(words)
