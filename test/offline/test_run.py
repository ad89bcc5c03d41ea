from dataclasses import replace

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.evaluation.scoring import score
from bpmf_localization.offline.run import localize
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol import drops
from bpmf_localization.protocol.drops import RANGE_BETWEEN_ANCHORS
from bpmf_localization.protocol.team import Team
from bpmf_localization.recordings.recording import Heights, Odometry, Ranges, Truth

FAST = Parameters(estimator="bpmf", rate=2, velocity_sigma=0.6)
either_estimator = pytest.mark.parametrize("estimator", ["bpmf", "robust"])


def rows(tracks, until=np.inf):
    kept = tracks.time <= until
    return [
        column[kept].tolist()
        for column in (tracks.time, tracks.id, tracks.position, tracks.covariance)
    ]


@either_estimator
def test_robots_are_found_and_get_a_row_at_every_step(room, estimator):
    recording = room(seconds=8)
    run = localize(recording, FAST.updated(estimator=estimator))
    assert run.tracks.of("r2").time.tolist() == np.arange(0, 8.1, 0.5).tolist()
    assert score(recording, run.tracks).median < 0.25


@either_estimator
def test_estimates_depend_neither_on_later_input_nor_on_the_truth(room, table, estimator):
    def other_future(time, from_id, to_id, distance):
        return (time, from_id, to_id, distance) if time <= 3 else (time, "late", to_id, 1.0)

    parameters = FAST.updated(estimator=estimator)
    plain = localize(room(seconds=5), parameters)
    changed = replace(
        room(seconds=7, reading=other_future),
        odometry=table(Odometry, (3.01, "r1", 5.0, 1.0)),
        heights=table(Heights, (3.01, "r2", 2.0)),
        truth=Truth(),
    )
    other = localize(changed, parameters)
    assert rows(other.tracks, until=3) == rows(plain.tracks, until=3)
    assert rows(other.tracks, until=3.5) != rows(plain.tracks, until=3.5)


def test_a_robot_joins_leaves_and_comes_back(room):
    def r2_is_there_at_times(time, from_id, to_id, distance):
        if "r2" not in (from_id, to_id) or 1 <= time <= 2 or time >= 6:
            return time, from_id, to_id, distance
        return None

    run = localize(room(seconds=7, reading=r2_is_there_at_times), FAST.updated(leave_after=1))
    assert run.tracks.of("r2").time.tolist() == [1, 1.5, 2, 2.5, 3, 6, 6.5, 7]
    assert len(run.tracks.of("r1").time) == 15


def test_odometry_keeps_a_robot_that_has_no_ranges(room, table):
    recording = room(seconds=5, robots=["r1"], reading=lambda *row: None if 0 < row[0] < 5 else row)
    odometry = table(Odometry, *((time, "r1", 0.0, 0.0) for time in range(-100, 5)))
    parameters = FAST.updated(leave_after=1)
    assert len(localize(recording, parameters).tracks.time) == 4
    assert len(localize(replace(recording, odometry=odometry), parameters).tracks.time) == 11


def test_a_long_pause_with_no_robot_costs_no_steps(room, monkeypatch):
    steps, step = [], Team.step
    monkeypatch.setattr(Team, "step", lambda team, now: (steps.append(now), step(team, now)))
    recording = room(seconds=2, reading=lambda time, *rest: (time + 1e4 * (time > 1), *rest))
    run = localize(recording, FAST.updated(leave_after=1))
    assert len(steps) < 12
    assert run.tracks.of("r1").time.tolist() == [0, 0.5, 1, 1.5, 2, 10001.5, 10002]


def test_a_height_holds_even_if_it_was_given_long_before(room, table):
    corners = [(0, 0), (10, 0), (10, 8), (3, 4)]
    ceiling = {f"a{n}": Anchor(x, y, 4.0) for n, (x, y) in enumerate(corners)}
    recording = room(seconds=5, robots=["r1"], anchors=ceiling)
    lifted = replace(recording, anchors={id: a._replace(z=14.0) for id, a in ceiling.items()})
    lifted = replace(lifted, heights=table(Heights, (-1000, "r1", 10.0)))
    assert rows(localize(lifted, FAST).tracks) == rows(localize(recording, FAST).tracks)


def test_invalid_ranges_are_counted_and_change_nothing(room, table):
    recording = room(seconds=3)
    junk = [(1, "r1", "a1", value) for value in (np.nan, np.inf, 0.0, -4500.0, 167e3)]
    junk += [(1, "a1", "a2", 10.0), (1, "", "a2", 3.0), (1, "r1", "r1", 3.0)]
    good = zip(*list(vars(recording.ranges).values())[:4], strict=True)
    clean, run = (
        localize(r, FAST)
        for r in (recording, replace(recording, ranges=table(Ranges, *good, *junk)))
    )
    assert rows(run.tracks) == rows(clean.tracks)
    assert run.dropped - clean.dropped == {
        drops.RANGE_NOT_FINITE: 2,
        drops.RANGE_ZERO: 1,
        drops.RANGE_NEGATIVE: 1,
        drops.RANGE_TOO_LONG: 1,
        drops.RANGE_BAD_IDS: 2,
        RANGE_BETWEEN_ANCHORS: 1,
    }


def test_no_anchors_is_refused(room):
    with pytest.raises(InputError, match="no anchors"):
        localize(replace(room(seconds=1), anchors={}), FAST)


@pytest.mark.parametrize(("factor", "cause"), [(0, "exactly 0"), (1000, "look like millimetres")])
def test_a_recording_with_no_usable_range_is_refused_with_the_cause(room, factor, cause):
    with pytest.raises(InputError, match=cause):
        localize(room(seconds=1, reading=lambda *row: (*row[:3], factor * row[3])), FAST)
