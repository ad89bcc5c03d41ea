"""Smoothing from a cold start, on the default parameters."""

from dataclasses import replace

import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.core.measurements import Tag
from bpmf_localization.evaluation.scoring import compare, score
from bpmf_localization.evaluation.tracks import Tracks
from bpmf_localization.offline.smoother import tuning
from bpmf_localization.offline.smoother.run import smooth_from
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.recording import Odometry, Truth
from bpmf_localization.simulation.world import simulate_scenario


def smoothed_score(recording, **parameters):
    run = bpmf.localize(recording, smooth=True, **parameters)
    return bpmf.evaluate(recording, run, interpolate=True)


def standing(place):
    return lambda time: np.full(len(time), place, complex)


@pytest.fixture(scope="module")
def plain(drive):
    recording = drive(20)
    return recording, bpmf.localize(recording)


def test_it_gives_the_causal_runs_rows_with_less_error_and_no_cold_start(plain):
    recording, causal = plain
    tracks = smooth_from(causal.tracks, recording, causal.parameters)
    assert np.array_equal(tracks.time, causal.tracks.time)
    assert np.array_equal(tracks.id, causal.tracks.id)
    after, before = (compare(recording, t, interpolate=True) for t in (tracks, causal.tracks))
    assert np.median(after.error) < np.median(before.error)
    assert after.error.max() < 0.1
    assert np.degrees(np.median(after.heading)) < 2


@pytest.mark.parametrize("odometry", [True, False])
def test_the_marginals_hold_among_shelves(odometry):
    """Over several worlds, since most of the error of one comes from its few radio offsets."""
    distances = []
    for seed in range(4):
        world = {"robots": 4, "anchor_layout": "dense", "odometry": odometry}
        recording = simulate_scenario("warehouse", 20, seed=seed, **world)
        truth, rng = recording.truth, np.random.default_rng(seed)
        position = rng.normal(np.column_stack([truth.x, truth.y]), 0.1)
        covariance = np.tile(0.01 * np.eye(2), (len(position), 1, 1))
        start = Tracks(position, covariance, time=truth.time, id=truth.id)
        distances.append(compare(recording, smooth_from(start, recording, Parameters())).distance)
    nees = np.concatenate(distances) / 2  # 1 if exact; they may be wide, but not useless
    assert 0.1 < nees.mean() < 1.2


def test_the_result_is_repeatable_and_blind_to_the_truth(plain):
    recording, causal = plain
    first = smooth_from(causal.tracks, recording, causal.parameters)
    second = bpmf.localize(replace(recording, truth=Truth()), smooth=True)
    assert second.smoothed
    assert np.array_equal(first.position, second.tracks.position)
    assert np.array_equal(first.covariance, second.tracks.covariance)


def during(odometry, start, end):
    return (start < odometry.time) & (odometry.time < end)


ODOMETRY_FAULTS = {
    "yaw inverted": lambda o: replace(o, omega=-o.omega),
    "yaw rate in degrees": lambda o: replace(o, omega=np.degrees(o.omega)),
    "a quarter of the distance": lambda o: replace(o, v=o.v / 4),
    "ends": lambda o: Odometry(*(column[o.time < 25] for column in vars(o).values())),
    "a glitch": lambda o: replace(o, v=np.where(during(o, 35, 35.4), 12, o.v)),
}


@pytest.mark.parametrize("fault", ODOMETRY_FAULTS)
def test_faulty_odometry_does_no_harm(drive, fault):
    recording = drive()
    result = smoothed_score(replace(recording, odometry=ODOMETRY_FAULTS[fault](recording.odometry)))
    assert result.p95 < 0.15
    assert result.coverage95 > 0.85


@pytest.mark.parametrize("seconds", [1, 12])
def test_wheels_that_slip_against_a_wall_do_not_move_the_robot(drive, seconds):
    recording = drive(paths={"r": lambda time: drive.loops(time - (time - 32).clip(0, seconds))})
    odometry, stuck = recording.odometry, during(recording.odometry, 32, 32 + seconds)
    slipping = replace(odometry, v=np.where(stuck, 0.5, odometry.v))
    result = smoothed_score(replace(recording, odometry=slipping))
    assert result.p95 < 0.1
    assert result.coverage95 > 0.85


def frozen(time, ranges):
    return np.where((time > 28) & (time < 45), ranges[time <= 28][-1], ranges)


RANGE_FAULTS = {
    "one frozen": lambda t, _, to, d: frozen(t, d) if to == "b" else d,
    "all frozen": lambda t, _, to, d: frozen(t, d),
    "one blocked": lambda t, _, to, d: d + (to == "c") * (t > 25),
    "two devices with one id": lambda t, _, to, d: np.where(
        (to == "a") & (t % 0.5 > 0), d[::-1], d
    ),
    "a third read far too short": lambda t, _, to, d: np.where(t % 0.75 == 0, d / 3, d),
    "antenna delays": lambda t, _, to, d: d - {"a": 0.2, "b": 0.8, "c": 0.4, "d": 0.6}[to],
    "scale": lambda t, _, to, d: 1.06 * d,
}


@pytest.mark.parametrize("fault", RANGE_FAULTS)
def test_faulty_ranges_do_no_harm(drive, fault):
    result = smoothed_score(drive(reading=RANGE_FAULTS[fault]))
    assert result.p95 < 0.15
    assert result.coverage95 > 0.85


def behind_walls(drive, seed):
    """A wall halves the room, and two anchors lie outside it. Each wall adds 0.4 to 1.2 m."""
    anchors = drive.corners | {"e": Anchor(5, 9, 2), "f": Anchor(-3, 4, 2), "g": Anchor(13, 4, 2)}
    phases = dict(zip(anchors, np.random.default_rng(seed).uniform(0, 7, 7), strict=True))

    def reading(time, _, to, ranges):
        place, across = drive.loops(time), anchors[to].x - 5
        walls = ((place.real - 5) * across < 0) * 1 + (abs(across) > 5)
        return ranges + walls * (0.8 + 0.4 * np.sin(place.imag / 2 + phases[to]))

    return drive(70, anchors=anchors, reading=reading, seed=seed)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_walls_that_lengthen_most_ranges_on_every_pass_leave_it_honest(drive, seed):
    result = smoothed_score(behind_walls(drive, seed))
    assert result.coverage95 > 0.85
    assert result.median < 0.2
    assert result.radius95 < 1


def test_a_lag_of_the_ranges_that_nobody_declared_is_found_from_the_odometry(drive):
    recording = drive()
    late = replace(recording, ranges=replace(recording.ranges, time=recording.ranges.time + 0.8))
    result = smoothed_score(late)
    assert result.median < 0.1
    assert result.coverage95 > 0.85


def test_late_ranges_are_dated_by_the_latency(drive):
    recording = drive(30)
    late = replace(recording, ranges=replace(recording.ranges, time=recording.ranges.time + 2))
    assert smoothed_score(late, range_latency=2).p95 < 0.1


def test_a_standing_team_stays_where_it_is(drive):
    paths = {"r": standing(2 + 3j), "s": standing(7 + 2j), "t": standing(6 + 6j)}
    recording = drive(30, paths, odometry=False)
    tracks = bpmf.localize(recording, smooth=True).tracks
    assert score(recording, tracks).p95 < 0.05
    assert np.ptp(tracks.of("r").position, axis=0).max() < 0.05


def test_a_parked_robot_keeps_its_heading_while_its_gyro_drifts(drive):
    recording = drive(70, {"r": lambda time: drive.loops(np.minimum(time, 20))})
    odometry, parked = recording.odometry, recording.odometry.time >= 19.7
    drifting = replace(
        odometry, v=odometry.v * ~parked, omega=np.where(parked, 0.004, odometry.omega)
    )
    heading = bpmf.localize(replace(recording, odometry=drifting), smooth=True).tracks.heading
    assert heading[-1] == pytest.approx(recording.truth.yaw[~parked][-1], abs=0.1)


def test_a_drones_height_is_estimated(drive):
    anchors = drive.corners | {"e": Anchor(5, -1, 0), "f": Anchor(5, 9, 0), "g": Anchor(5, 4, 5)}
    recording = drive(25, anchors=anchors, odometry=False, height=lambda t: 2 + np.sin(t / 4))
    result = smoothed_score(recording, dimensions=3)
    assert result.median < 0.06
    assert result.vertical < 0.1
    assert min(result.coverage95, result.vertical_coverage95) > 0.85


def test_two_tags_give_the_centre_and_a_heading_without_odometry(drive):
    tags = {"front": Tag("r", 0.8, 0, 0), "back": Tag("r", -0.2, 0.1, 0.3)}
    result = smoothed_score(drive(25, odometry=False, tags=tags))
    assert result.median < 0.05
    assert result.heading < 5


def test_it_is_not_sure_of_one_side_of_two_anchors_unless_the_area_tells(drive):
    recording = drive(20, anchors={id: drive.corners[id] for id in "ab"}, odometry=False)
    assert not bpmf.localize(recording, smooth=True).tracks.determined.any()
    run = bpmf.localize(recording, smooth=True, area=(-2, 0, 12, 9))
    tracks, truth = run.tracks, recording.truth
    there = np.column_stack(
        [np.interp(tracks.time, truth.time, axis) for axis in (truth.x, truth.y)]
    )
    sure = tracks.determined  # not at the end, which is next to the anchors' line
    assert sure.mean() > 0.7 and bpmf.evaluate(recording, run).coverage95 > 0.9
    assert np.median(np.linalg.norm(tracks.position - there, axis=1)[sure]) < 0.15


def test_a_tag_far_from_a_cluster_of_anchors_is_smoothed_though_its_ellipse_is_long(drive):
    cluster = {id: Anchor(x / 6, y / 6, z) for id, (x, y, z) in drive.corners.items()}
    recording = drive(20, {"r": lambda time: 45 + drive.loops(time)}, cluster, odometry=False)
    truth = recording.truth
    position = np.column_stack([truth.x, truth.y + 2])
    covariance = np.tile(np.diag([0.1, 3.0]) ** 2, (len(position), 1, 1))
    start = Tracks(position, covariance, time=truth.time, id=truth.id)
    result = score(recording, smooth_from(start, recording, Parameters()))
    assert result.median < 1
    assert result.coverage95 > 0.85


def test_a_team_is_located_of_which_no_robot_hears_three_anchors(drive):
    anchors = {"a": Anchor(0, 0), "b": Anchor(30, 0), "c": Anchor(30, 24), "d": Anchor(0, 24)}
    places = {"p": 7 + 5j, "q": 22 + 7j, "r": 24 + 18j, "s": 9 + 20j, "t": 15 + 11j}
    links = {"pa", "qb", "rc", "sd", "pu", "qu"}

    def reading(time, source, target, ranges):
        heard = source + target in links or {source, target} <= places.keys()
        return np.where(heard, ranges, np.nan)

    paths = {id: standing(place) for id, place in (places | {"u": 14 + 1j}).items()}
    recording = drive(12, paths, anchors, odometry=False, reading=reading)
    tracks = bpmf.localize(recording, smooth=True).tracks
    for id, place in places.items():
        assert tracks.of(id).determined.all()
        assert np.abs(tracks.of(id).position @ [1, 1j] - place).max() < 0.5
    assert not tracks.of("u").determined.any()  # its two neighbours leave it a mirror image


def test_a_problem_too_large_for_memory_is_refused(plain, monkeypatch):
    recording, causal = plain
    monkeypatch.setattr(tuning, "MAX_FACTOR_BYTES", 1000)
    with pytest.raises(bpmf.InputError, match="split the recording"):
        smooth_from(causal.tracks, recording, causal.parameters)


def test_it_is_refused_before_the_causal_run(plain, monkeypatch):
    monkeypatch.setattr(tuning, "MAX_FACTOR_BYTES", 1000)
    monkeypatch.setattr("bpmf_localization.offline.smoother.run.localize", None)
    with pytest.raises(bpmf.InputError, match="split the recording"):
        bpmf.localize(plain[0], smooth=True)
