"""Whole teams that share their measurements, offline and on the default parameters."""

from dataclasses import replace

import numpy as np
import pytest
from teams import assert_honest, only, spoilt, world

import bpmf_localization as bpmf
from bpmf_localization.core.health import OdometryFault
from bpmf_localization.evaluation.relative import compare_relative
from bpmf_localization.models.state import DIRECTION, POSITION
from bpmf_localization.offline.playback import feed, play
from bpmf_localization.offline.schedule import plan
from bpmf_localization.parameters import Parameters
from bpmf_localization.protocol.factory import create_team
from bpmf_localization.recordings.recording import Odometry, Ranges, Recording, Truth
from bpmf_localization.report.review import review


def seen(recording, **parameters):
    run = bpmf.localize(recording, reference="r1", **parameters)
    return run, bpmf.evaluate(recording, run.relative)


def among(recording, run, ids):
    """The score of what some robots see of each other."""
    sound = only(recording, "truth", np.isin(recording.truth.id, ids))
    return bpmf.evaluate(sound, run.relative)


@pytest.mark.parametrize(("robots", "seed"), [(3, 0), (3, 1), (5, 0), (5, 1), (5, 2), (10, 0)])
def test_a_formation_sees_itself_from_a_cold_start(robots, seed):
    recording = world(seed=seed, robots=robots)
    run, score = seen(recording)
    assert score.median < 0.2 and score.heading < 5
    errors = compare_relative(recording, run.relative)
    assert_honest(replace(errors, warmed_up=errors.time >= 0).score())
    assert_honest(bpmf.evaluate(recording, run))
    assert review(recording, run).warnings == []


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_pair_sees_itself(seed):
    recording = world(seconds=70, seed=seed, robots=2)
    run, score = seen(recording)
    assert run.relative.determined[run.relative.time < 40].any() and score.median < 0.3
    assert_honest(score)


def steps(recording, **parameters):
    """The team after each of its steps."""
    parameters = Parameters(**parameters)
    team = create_team(parameters, recording.anchors, {}, {}, remember=False)
    for step in play(recording, plan(recording, parameters)):
        feed(team, step, recording.anchors)
        team.step(step.time)
        yield team


def relative_misses(recording, team):
    """Of the team's present sightings, as (rows, 2)."""
    ids, others, poses = team.sightings()
    truth, now = recording.truth, np.flatnonzero(recording.truth.time == team.now)
    place = dict(zip(truth.id[now], truth.x[now] + 1j * truth.y[now], strict=True))
    yaw = dict(zip(truth.id[now], truth.yaw[now], strict=True))
    true = [(place[b] - place[a]) * np.exp(-1j * yaw[a]) for a, b in zip(ids, others, strict=True)]
    return poses.position - np.column_stack([np.real(true), np.imag(true)])


@pytest.mark.parametrize("seed", range(3))
def test_with_no_anchors_a_robot_that_drives_enters_only_with_its_heading(seed):
    for team in steps(world(seconds=15, seed=seed, nlos_fraction=0.15), reference="r1"):
        state = team._circles.all[0].filter.team
        has_driven = state.tracked & (state.bodies.travel > 0) & state.bodies.driven
        assert (np.abs(state.direction[has_driven]) > 0.7).all()
    assert has_driven.sum() >= 3


@pytest.mark.parametrize("blamed", [0, 4])
@pytest.mark.parametrize("seed", range(2))
def test_a_team_that_has_taken_its_mirror_image_recovers_even_if_it_blames_odometry(seed, blamed):
    recording, mirrored = world(seconds=25, seed=seed), False
    for team in steps(recording, reference="r1"):
        if team.now > 15 and not mirrored:
            state, mirrored = team._circles.all[0].filter.team, True
            state.poses[1:, state.body.indices(POSITION, DIRECTION)] *= 1, -1, 1, -1
            state.bodies.doubt(1 + np.arange(blamed), team.now)
            assert np.abs(relative_misses(recording, team)).max() > 3
    assert np.abs(relative_misses(recording, team)).max() < 1


def test_a_robot_that_is_lost_leaves_the_others_where_they_are():
    recording = world(seconds=17)
    for team in steps(recording, reference="r1"):
        if np.isclose(team.now, 15.4):  # between two reviews
            team._circles.all[0].filter.forget(["r5"])
        if team.now > 15:
            ids, others, _ = team.sightings()
            kept = (np.array([ids, others]) != "r5").all(axis=0)
            assert np.abs(relative_misses(recording, team)[kept]).max() < 1
            state = team._circles.all[0].filter.team
            assert not np.isin(state.cluster[~state.tracked], state.cluster[state.tracked]).any()


def test_the_relative_covariance_stays_small_while_the_frame_drifts():
    run, _ = seen(world(seconds=120, robots=4))

    def size(tracks, start):
        rows = (start <= tracks.time) & (tracks.time < start + 20)
        return np.median(tracks.covariance[rows].trace(axis1=1, axis2=2))

    assert size(run.relative, 100) < 1.5 * size(run.relative, 20)
    assert size(run.tracks, 100) > 10 * size(run.relative, 100)


def test_ranges_with_no_line_of_sight_are_left_out():
    _, score = seen(world(nlos_fraction=0.15))
    assert score.median < 0.2
    assert_honest(score)


def rigid_team(table, v, omega, seconds=40):
    """Four robots that all make the same moves."""
    rng, starts = np.random.default_rng(0), {"r1": 0j, "r2": 5 + 1j, "r3": 2 + 6j, "r4": -3 + 3j}
    ranges, odometry, truth, way = [], [], [], 0j
    for time in np.arange(0, seconds, 0.2):
        for id, start in starts.items():
            truth.append((time, id, (start + way).real, (start + way).imag, omega * time))
            odometry.append((time, id, v, omega))
            others = ((other, abs(start - there)) for other, there in starts.items() if other > id)
            ranges += [(time, id, other, d + rng.normal(0, 0.08)) for other, d in others]
        way += 0.2 * v * np.exp(1j * omega * (time + 0.1))
    return Recording(
        {}, table(Ranges, *ranges), table(Odometry, *odometry), truth=table(Truth, *truth)
    )


@pytest.mark.parametrize(
    ("v", "omega", "advice"),
    [(0, 0, "While the team stands"), (0.5, 0, "move alike"), (0.5, 0.2, "move alike")],
)
def test_what_the_motion_leaves_open_is_not_located_and_the_report_says_what_to_do(
    table, v, omega, advice
):
    recording = rigid_team(table, v, omega)
    run, score = seen(recording)
    assert not run.relative.determined.any()
    assert score.coverage95 == 1 and score.misleading == 0
    (warning,) = review(recording, run).warnings
    assert warning.startswith("Never located") and advice in warning


def test_with_one_tag_each_and_no_odometry_no_bearing_is_known():
    recording = world(seconds=20, odometry=False)
    run, _ = seen(recording)
    assert not run.relative.determined.any()
    assert "needs odometry or several tags" in review(recording, run).warnings[0]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_robots_with_several_tags_and_no_odometry_get_each_others_pose(save, dimensions):
    corners = [(0.5, 0.4, 0), (0.5, -0.4, 0.6), (-0.5, 0.4, 0.6), (-0.5, -0.4, 0)]
    rows = [
        f"r{n}{k},r{n},{x},{y},{z}\n"
        for n in (1, 2, 3)
        for k, (x, y, z) in zip("abcd", corners, strict=True)
    ]
    tags = save("id,robot,x,y,z\n" + "".join(rows))
    recording = world(seconds=40, robots=3, odometry=False, tags_file=str(tags))
    run, score = seen(recording, dimensions=dimensions)
    assert run.relative.determined[run.relative.time > 10].mean() > 0.9
    assert score.median < 0.4 and score.heading < 10
    assert_honest(score)
    assert (run.relative.height is not None) == (dimensions == 3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "settings", "parameters"),
    [
        ("warehouse", {"robots": 8, "anchor_layout": "four_corners"}, {}),
        ("warehouse", {"robots": 8, "odometry": False}, {}),
        ("drones", {}, {"dimensions": 3}),
    ],
)
def test_with_anchors_it_beats_three_numbers(scenario, settings, parameters):
    recording = world(scenario, **settings)
    plain = bpmf.evaluate(recording, bpmf.localize(recording, **parameters))
    shared = bpmf.evaluate(recording, bpmf.localize(recording, share="measurements", **parameters))
    assert shared.median < plain.median
    assert_honest(shared)
    if parameters:
        assert shared.vertical < plain.vertical and shared.vertical_coverage95 > 0.88


def test_a_lone_robot_gets_what_its_own_filter_gives(drive):
    plain, shared = (bpmf.localize(drive(), share=s).tracks for s in ("beliefs", "measurements"))
    assert np.array_equal(plain.position, shared.position)


def test_ranges_that_both_ends_report_count_once():
    recording = world(seconds=30, robots=4)
    once = only(recording, "ranges", recording.ranges.from_id < recording.ranges.to_id)
    twice = only(once, "ranges", np.arange(len(once.ranges.time)).repeat(2))
    ends = np.array([twice.ranges.from_id, twice.ranges.to_id])
    ends[:, 1::2] = ends[::-1, 1::2].copy()
    twice = spoilt(twice, "ranges", from_id=ends[0], to_id=ends[1])
    sizes = [seen(each)[1].radius95 for each in (once, twice)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize(("v", "omega"), [(1, -1), (2, 1), (1, 57.3), (0, 0)])
def test_faulty_odometry_is_named_and_does_not_drag_the_others(v, omega):
    recording = world(seconds=70)
    odometry, bad = (
        recording.odometry,
        (recording.odometry.id == "r3") & (recording.odometry.time > 20),
    )
    changes = {
        "v": odometry.v * np.where(bad, v, 1),
        "omega": odometry.omega * np.where(bad, omega, 1),
    }
    run, score = seen(spoilt(recording, "odometry", **changes))
    assert {e.robot for e in run.episodes if isinstance(e.fault, OdometryFault)} == {"r3"}
    assert among(recording, run, ["r1", "r2", "r4", "r5"]).median < 0.25
    assert_honest(score)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["offset", "wild"])
def test_a_faulty_radio_is_named_and_does_not_drag_the_others(fault):
    recording = world(seconds=70)
    ranges = recording.ranges
    bad = (ranges.from_id == "r3") | (ranges.to_id == "r3")
    error = 1.5 if fault == "offset" else np.random.default_rng(0).uniform(0, 8, len(bad))
    faulty = spoilt(recording, "ranges", distance=ranges.distance + bad * error)
    run, score = seen(faulty)
    assert any("'r3'" in text for text in review(faulty, run).warnings)
    assert {e.source for e in run.episodes if e.robot != "r3"} == {"r3"}
    assert among(recording, run, ["r1", "r2", "r4", "r5"]).median < 0.25
    assert_honest(score)


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["warehouse", "formation"])
def test_a_large_team_takes_its_farthest_robots_by_their_beliefs(monkeypatch, scenario):
    held = 6  # with the real limit, each of the robots would take as long as this test
    monkeypatch.setattr("bpmf_localization.protocol.circles.MAX_BODIES", held)
    recording = world(scenario, seconds=30, robots=held + 2)
    *_, team = steps(recording, share="measurements", reference="" if recording.anchors else "r1")
    assert max(len(circle.held) for circle in team._circles.all) == held

    ids, _, poses = team.sightings()
    assert len(ids) == len(team.ids) * (len(team.ids) - 1) and poses.determined.mean() > 0.7
    miss = relative_misses(recording, team)
    distance = np.einsum("ri,rij,rj->r", miss, np.linalg.inv(poses.covariance), miss)
    assert np.mean(distance < 5.991) > 0.88


def test_the_same_input_gives_the_same_result():
    first, second = (seen(world(seconds=15))[0].relative for _ in range(2))
    assert first.determined.any() and np.array_equal(first.position, second.position)


def test_hindsight_improves_on_it():
    recording = world(robots=4)
    causal, (run, score) = seen(recording)[1], seen(recording, smooth=True)
    assert score.median < 0.8 * causal.median and run.relative.determined.mean() > 0.95
    assert_honest(score)
    assert_honest(bpmf.evaluate(recording, run, interpolate=True))
    assert run.tracks.of("r1").position[0] == pytest.approx([0, 0], abs=0.05)


def test_hindsight_keeps_the_frame_though_odometry_begins_between_two_steps():
    recording = world(robots=4)
    late = spoilt(recording, "odometry", time=recording.odometry.time + 1e-3)
    late = only(late, "odometry", late.odometry.time > late.ranges.time[0])
    on_time, score = (
        bpmf.evaluate(each, seen(each, smooth=True)[0], interpolate=True)
        for each in (recording, late)
    )
    assert score.radius95 < 1.5 * on_time.radius95
    assert_honest(score)


def test_on_real_robots_with_anchors(shared_data):
    recording, area = bpmf.load(shared_data / "recordings" / "tiers"), (-2, -0.4, 12, 12)
    score = bpmf.evaluate(recording, bpmf.localize(recording, share="measurements", area=area))
    assert score.median < 0.2
    assert_honest(score)


def test_on_real_robots_with_no_anchors(shared_data):
    recording = bpmf.load(shared_data / "recordings" / "tiers_team")
    run = bpmf.localize(recording, reference=recording.odometry.id[0])
    score = bpmf.evaluate(recording, run.relative)
    assert score.median < 0.3
    assert_honest(score)
