import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpmf_localization.estimators.paper.objective import Objective, Problems, evaluate
from bpmf_localization.estimators.paper.projection import project
from bpmf_localization.estimators.paper.reference import PaperObjective, project_by_tnc
from bpmf_localization.models.paper_motion import States

seeds = st.integers(0, 10**6)

PREDICTION = States(np.array([[[4, 4], [0.3, -0.2]]]), np.array([[[2, 0.5], [0.5, 0.4]]]))
EXAMPLE = Problems(
    prior_means=PREDICTION.means[:, 0],
    prior_variances=PREDICTION.covariances[:, 0, 0],
    neighbour_means=np.array([[[0.0, 0], [10, 1], [4, 9]]]),
    neighbour_variances=np.array([[0, 0.7, 2]]),
    ranges=np.array([[6.2, 5.1, 5.5]]),
    weights=np.ones((1, 3)),
)
EXAMPLE_STARTS = np.array([[[4.0, 4], [-6, 0], [0, 6]]])


def random_problems(seed, robots, starts=10):
    """Tight and wide priors, 1 to 9 links, of which the first is to an anchor."""
    rng, links = np.random.default_rng(seed), 9
    sigmas = 10 ** rng.uniform(-0.7, 0, (robots, 1))
    prior_variances = 10 ** rng.uniform(-1, 3, robots)
    neighbours = rng.uniform(-15, 15, (robots, links, 2))
    spreads = 10 ** rng.uniform(-2, 2, (robots, links)) * (rng.random((robots, links)) < 0.6)
    spreads[:, 0] = 0
    ranges = np.abs(rng.normal(np.linalg.norm(neighbours, axis=2), sigmas))
    weights = (np.arange(links) < rng.integers(1, links + 1, (robots, 1))) / sigmas**2
    prior_means = rng.normal(0, np.sqrt(prior_variances)[:, None], (robots, 2))

    angles = np.linspace(0, 2 * np.pi, starts - 1, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    ring = neighbours[:, :1] + ranges[:, :1, None] * circle
    problems = Problems(prior_means, prior_variances, neighbours, spreads, ranges, weights)
    return problems, np.concatenate([prior_means[:, None], ring], axis=1)


def predictions_of(problems, rows):
    means = np.stack([problems.prior_means, np.ones_like(problems.prior_means)], axis=1)
    covariances = problems.prior_variances[:, None, None] * np.array([[1, 0], [0, 0]])
    return States(
        means[:, :rows], (covariances + np.array([[0, 0.1], [0.1, 0.6]]))[:, :rows, :rows]
    )


def differences(function, point, step=1e-5):
    steps = step * np.eye(len(point))
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in steps])


def solve_fast(problems, predictions, starts):
    return predictions.with_position(*project(problems, starts))


def solve_by_tnc(problems, predictions, starts):
    return project_by_tnc(problems, predictions, starts, predictions.covariances)


@pytest.mark.parametrize("solve", [solve_fast, solve_by_tnc])
def test_the_worked_example(solve):
    means, covariances = solve(EXAMPLE, PREDICTION, EXAMPLE_STARTS)
    assert means.ravel() == pytest.approx([5.01035, 3.67013, 0.55259, -0.28247], abs=1e-5)
    assert covariances.ravel() == pytest.approx([0.49948, 0.12487, 0.12487, 0.30622], abs=1e-5)


def test_the_papers_equation_for_c_needs_the_other_root():
    (c_p, c), (_, c_v) = solve_by_tnc(EXAMPLE, PREDICTION, EXAMPLE_STARTS).covariances[0]
    j = 2 * np.linalg.inv(PREDICTION.covariances[0])[0, 1]
    root = np.sqrt(1 + j**2 * c_p * c_v)
    assert (1 - root) / j == pytest.approx(c, abs=1e-5)
    assert ((1 + root) / j) ** 2 > c_p * c_v


@given(seeds)
def test_the_gradient_and_hessian_match_finite_differences(seed):
    objective = Objective.of(random_problems(seed, 1)[0])
    point = np.random.default_rng(seed).uniform((-9, -9, 0.3), (9, 9, 5))
    rows = objective.expand(point[:, None])[:, 0]
    slopes = differences(lambda at: objective.expand(at[:, None])[:4, 0], point)
    assert slopes[:, 0] == pytest.approx(rows[1:4], rel=1e-5, abs=1e-4)
    assert slopes[:, 1:] == pytest.approx(rows[[[4, 5, 7], [5, 6, 8], [7, 8, 9]],], 1e-5, 1e-5)


@given(seeds, st.sampled_from([1, 2]))
def test_the_papers_gradient_matches_finite_differences(seed, rows):
    problems = random_problems(seed, 1)[0]
    objective = PaperObjective(problems, 0, predictions_of(problems, rows).covariances[0])
    mean = np.random.default_rng(seed).normal(0, 3, 2 * rows)
    theta = np.concatenate([mean, [1.5, 0.8, -0.4][: 2 * rows - 1]])
    slopes = differences(lambda at: objective(at)[0], theta)
    assert slopes == pytest.approx(objective(theta)[1], rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("rows", [1, 2], ids=["random_walk", "constant_velocity"])
def test_the_fast_solver_gets_as_low_as_the_reference(rows):
    problems, starts = random_problems(seed=rows, robots=25)
    predictions = predictions_of(problems, rows)

    def papers_objective(states):
        for robot, (mean, covariance) in enumerate(zip(*states, strict=True)):
            shift = (mean - predictions.means[robot]).ravel()
            theta = np.concatenate([shift, covariance.diagonal(), covariance[0, 1:]])
            yield PaperObjective(problems, robot, predictions.covariances[robot])(theta)[0]

    fast, reference = (solve(problems, predictions, starts) for solve in (solve_fast, solve_by_tnc))
    excess = np.subtract(*(list(papers_objective(states)) for states in (fast, reference)))
    assert excess.max() < 1e-4
    assert np.median(excess) > -1e-2  # so the reference is a real opponent


def test_no_start_alone_leads_lower_than_all_together():
    problems, starts = random_problems(seed=3, robots=600, starts=21)
    together = evaluate(problems, *project(problems, starts))
    alone = [evaluate(problems, *project(problems, starts[:, [k]])) for k in range(21)]
    assert np.mean(together < np.min(alone, axis=0) + 1e-3) >= 0.99
    assert np.mean(together < np.max(alone, axis=0) - 1) > 0.05  # so the starts matter


def test_a_robots_result_is_the_same_in_any_batch():
    problems, starts = random_problems(seed=4, robots=300)
    means, variances = project(problems, starts)
    for robot in range(0, 300, 7):
        mean, variance = project(problems.of([robot]), starts[[robot]])
        assert (*mean[0], *variance) == (*means[robot], variances[robot])


def test_utm_coordinates_lose_nothing():
    shift = np.array([500_000.0, 6_200_000.0])
    far = EXAMPLE._replace(
        prior_means=EXAMPLE.prior_means + shift, neighbour_means=EXAMPLE.neighbour_means + shift
    )
    means, _ = project(far, EXAMPLE_STARTS + shift)
    assert means - shift == pytest.approx(project(EXAMPLE, EXAMPLE_STARTS)[0], abs=1e-8)


@pytest.mark.filterwarnings("error")
def test_extreme_problems_have_finite_answers():
    rng, robots = np.random.default_rng(5), 3000

    def pick(*choices, shape=(robots, 3)):
        return rng.choice(np.array(choices, float), shape)

    problems = Problems(
        prior_means=np.zeros((robots, 2)),
        prior_variances=pick(1e-9, 1e-3, 900, 1e12, shape=robots),
        neighbour_means=pick(0, 0, 1e-9, 3, -1e8, shape=(robots, 3, 2)),
        neighbour_variances=pick(0, 1e-300, 1, 1e12),
        ranges=pick(0, 1e-3, 5, 1e6),
        weights=pick(1e-12, 1e-4, 1, 2e8),
    )
    means, variances = project(problems, pick(0, 3, 1e6, shape=(robots, 4, 2)))
    assert np.isfinite(means).all()
    assert np.isfinite(variances).all()
    assert variances.min() > 0
