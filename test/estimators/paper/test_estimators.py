"""BP–MF and its two baselines, on cases whose answer is known."""

import numpy as np
import pytest

from bpmf_localization.core.beliefs import Anchor, Prior
from bpmf_localization.core.measurements import Range
from bpmf_localization.estimators.paper import sbp
from bpmf_localization.models.paper_motion import States
from bpmf_localization.parameters import PAPER
from bpmf_localization.protocol.team import Team

every_estimator = pytest.mark.parametrize("estimator", ["bpmf", "sbp", "nbp"])
baselines = pytest.mark.parametrize("estimator", ["sbp", "nbp"])
STILL = {"velocity_sigma": 0.0001}
TRIANGLE = {"A": (0, 0), "B": (20, 0), "C": (8, 18)}


def make_team(anchors, robots, **parameters):
    """`robots` holds each one's prior, or None."""
    team = Team(PAPER.updated(**parameters), {id: Anchor(*at) for id, at in anchors.items()})
    for id, prior in robots.items():
        team.join(id)
        if prior:
            team.seed(id, prior)
    return team


def step(team, now, places, links):
    """One step with exact ranges. A link is two one-letter ids."""
    for a, b in links.split():
        team.hear_range(Range(now, a, b, float(np.hypot(*np.subtract(places[a], places[b])))))
    team.step(now)
    return team.estimates()


@every_estimator
@pytest.mark.parametrize("iterations", [1, 5])
def test_distant_anchors_give_the_kalman_filters_mean(estimator, iterations):
    anchors = {"A": (-900, 0), "B": (0, -900)}
    priors = {"r": Prior((0, 0), 3.0)}
    team = make_team(anchors, priors, estimator=estimator, iterations=iterations, velocity_sigma=1)
    estimates = step(team, 1, anchors | {"r": (2, -1)}, "rA rB")
    tolerance = 0.2 if estimator == "nbp" else 0.01
    assert estimates.position[0] == pytest.approx([1.6, -0.8], abs=tolerance)
    assert estimates.covariance[0] == pytest.approx(0.8 * np.eye(2), abs=tolerance)


@baselines
def test_a_neighbours_variance_adds_to_the_ranges(estimator):
    priors = {"r": Prior((0, 0), 4.0), "n": Prior((-60, 0), 3.0)}
    answers = []
    for seed in range(20 if estimator == "nbp" else 1):
        team = make_team({}, priors, estimator=estimator, iterations=1, seed=seed, **STILL)
        estimates = step(team, 1, {"r": (2, 0), "n": (-60, 0)}, "rn")
        answers.append([estimates.position[0, 0], estimates.covariance[0, 0, 0]])
    assert np.mean(answers, axis=0) == pytest.approx([1.0, 2.0], abs=0.2)


def test_a_mean_field_message_ignores_a_distant_neighbours_variance():
    team = make_team(
        {}, {"r": Prior((0, 0), 4.0), "n": Prior((-900, 0), 3.0)}, iterations=1, **STILL
    )
    estimates = step(team, 1, {"r": (2, 0), "n": (-900, 0)}, "rn")
    assert estimates.position[0] == pytest.approx([1.6, 0], abs=0.01)


@every_estimator
def test_a_robot_with_no_anchor_starts_from_its_neighbours(estimator):
    places = TRIANGLE | {"p": (2, 4), "q": (16, 3), "s": (9, 14), "r": (10, 7)}
    links = " ".join(robot + other for robot in "pqs" for other in "ABC") + " rp rq rs"
    team = make_team(TRIANGLE, dict.fromkeys("pqsrz"), estimator=estimator, range_sigma=0.3)
    for now in range(1, 7):
        estimates = step(team, now, places, links)
    assert estimates.position[3] == pytest.approx(places["r"], abs=0.3)
    assert list(dict(team.broadcasts())) == ["p", "q", "s", "r"]


@every_estimator
@pytest.mark.parametrize("origin", [(0, 0), (500_000, 6_200_000)], ids=["near", "utm"])
def test_constant_velocity_coasts_through_a_gap(estimator, origin):
    anchors = {id: np.add(at, origin) for id, at in TRIANGLE.items()}
    settings = {"estimator": estimator, "motion_model": "constant_velocity", "range_sigma": 0.3}
    team = make_team(anchors, {"r": None}, **settings)
    for now in range(1, 16):
        truth = np.add(origin, (3 + 0.8 * now, 8 - 0.3 * now))
        estimates = step(team, now, anchors | {"r": truth}, "rA rB rC" if now <= 12 else "")
    assert np.linalg.norm(estimates.position[0] - truth) < 0.2


@every_estimator
def test_others_joining_and_leaving_change_no_bit_of_a_robots_track(estimator):
    places = TRIANGLE | {"r": (5, 5), "p": (9, 2), "q": (12, 9), "s": (1, 7)}
    settings = {"estimator": estimator, "motion_model": "constant_velocity"}
    alone = make_team(TRIANGLE, {"r": None}, **settings)
    crowd = make_team(TRIANGLE, dict.fromkeys("pqr"), **settings)
    for now, own, others in [(1, "rA", "pA pB pC pq qA"), (2, "rA rB", "qA qB qC sq sA")]:
        expected = step(alone, now, places, own)
        estimates, row = step(crowd, now, places, f"{own} {others}"), crowd.ids.index("r")
        assert np.array_equal(estimates.position[row], expected.position[0])
        assert np.array_equal(estimates.covariance[row], expected.covariance[0])
        crowd.leave("p")
        crowd.join("s")


@every_estimator
def test_slant_ranges_are_reduced_to_the_plane(estimator):
    anchors = {id: (*at, 6) for id, at in TRIANGLE.items()}
    team = make_team(anchors, {"r": Prior((7, 7), 2.0)}, estimator=estimator, range_sigma=0.2)
    for now in (1, 2):
        for id, at in anchors.items():
            team.hear_range(Range(now, "r", id, float(np.linalg.norm(np.subtract(at, (6, 6, 0))))))
        team.step(now)
    assert team.estimates().position[0] == pytest.approx([6, 6], abs=0.15)


@pytest.mark.parametrize("solver", ["fast", "reference"])
def test_the_annuli_find_a_minimum_far_from_the_prediction(solver):
    anchors = {"A": (0, 0), "B": (20, 0), "C": (10, 4)}
    team = make_team(anchors, {"r": Prior((10, 25), 9.0)}, solver=solver, range_sigma=0.1)
    estimates = step(team, 1, anchors | {"r": (10, -8)}, "rA rB rC")
    assert estimates.position[0] == pytest.approx([10, -8], abs=0.05)


def test_nbp_keeps_both_mirror_images_in_the_exact_proportion():
    anchors, prior = {"A": (-8, 0), "B": (8, 0)}, Prior((0, 10), 200.0)
    x, y = np.mgrid[-15:15:0.05, -15:15:0.05]
    misfits = (np.hypot(x + 8, y) - 10) ** 2 + (np.hypot(x - 8, y) - 10) ** 2
    posterior = np.exp(-misfits / 2 - (x**2 + (y - 10) ** 2) / 400)
    mean = np.average(y, weights=posterior)

    team = make_team(anchors, {"r": prior}, estimator="nbp", **STILL)
    estimates = step(team, 1, anchors | {"r": (0, 6)}, "rA rB")
    assert estimates.position[0] == pytest.approx([0, mean], abs=0.3)
    variances = [np.average(square, weights=posterior) for square in (x**2, (y - mean) ** 2)]
    assert estimates.covariance[0].diagonal() == pytest.approx(variances, rel=0.15)


def test_sbp_equals_a_textbook_unscented_update_of_the_stacked_state():
    rng = np.random.default_rng(0)
    own, first, second = (root @ root.T for root in (rng.normal(size=(n, n)) for n in (4, 2, 2)))
    state, means = rng.normal(0, 3, 4), rng.normal(0, 4, (3, 2))  # the third is an anchor
    distances, noise = np.array([4.0, 6, 3]), np.array([1, 0.5, 2])

    stacked, size = np.zeros((8, 8)), 8
    stacked[:4, :4], stacked[4:6, 4:6], stacked[6:, 6:] = own, first, second
    root = sbp.SPREAD * np.linalg.cholesky(stacked).T
    centre = np.concatenate([state, *means[:2]])
    points = centre + np.vstack([np.zeros(size), root, -root])
    weights = np.array([1 - size / sbp.SPREAD**2, *[0.5 / sbp.SPREAD**2] * 2 * size])
    far_ends = points[:, 4:6], points[:, 6:], means[2]
    ranges = np.column_stack([np.linalg.norm(points[:, :2] - end, axis=1) for end in far_ends])
    expected = weights @ ranges
    weights[0] += 1 - sbp.SPREAD**2 / size + sbp.BETA
    innovation = (ranges - expected).T * weights @ (ranges - expected) + np.diag(noise)
    gain = (points - centre).T * weights @ (ranges - expected) @ np.linalg.inv(innovation)

    neighbours = np.array([first, second, np.zeros((2, 2))])
    updated = sbp.unscented_update(
        States(state.reshape(1, 2, 2), own[None]),
        *(field[None] for field in (means, neighbours, distances, 1 / noise)),
    )
    assert updated.means.ravel() == pytest.approx((centre + gain @ (distances - expected))[:4])
    assert updated.covariances[0] == pytest.approx((stacked - gain @ innovation @ gain.T)[:4, :4])


@pytest.mark.filterwarnings("error")
@every_estimator
@pytest.mark.parametrize("motion_model", ["random_walk", "constant_velocity"])
def test_wild_ranges_and_long_pauses_leave_every_belief_usable(estimator, motion_model):
    rng = np.random.default_rng(0)
    settings = {"estimator": estimator, "motion_model": motion_model, "iterations": 2}
    team, now = make_team(TRIANGLE, dict.fromkeys("pq"), **settings), 0.0
    for _ in range(40):
        now += rng.choice([1e-3, 1, 1, 1e3, 1e9])
        for a, b in rng.choice(["pA", "pB", "pC", "pq", "qA", "qB"], rng.integers(1, 5)):
            team.hear_range(
                Range(now, a, b, rng.choice([1e-3, 5, 12, 999]), rng.choice([0, 1e-300, 1e9]))
            )
        team.step(now)
        beliefs = team._estimator.beliefs()  # broadcasts() would withhold a broken one
        assert np.isfinite(beliefs.mean).all()
        assert (beliefs.variance > 0).all()
    step(team, now + 1e12, TRIANGLE | {"p": (5, 5)}, "pA pB pC")
    ((id, belief),) = team.broadcasts()
    assert id == "p"
    assert (belief.x, belief.y) == pytest.approx((5, 5), abs=3)
