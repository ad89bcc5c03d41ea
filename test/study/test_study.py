import numpy as np
import pytest

from bpmf_localization.parameters import PAPER
from bpmf_localization.study.bound import run_bound
from bpmf_localization.study.results import Result
from bpmf_localization.study.run import Outcome, run_trials
from bpmf_localization.study.runner import run_study
from bpmf_localization.study.settings import MOTION_MODELS, Method, Scenario
from bpmf_localization.study.trial import draw_trial


def test_every_robot_has_one_or_two_anchors_and_about_three_neighbours():
    measurements = draw_trial(Scenario(), PAPER, 0).measurements
    anchors = [np.bincount(m.sources[m.targets >= 41], minlength=41) for m in measurements]
    assert set(np.ravel(anchors)) == {1, 2}
    assert np.mean([(m.targets < 41).sum() / 41 for m in measurements]) == pytest.approx(
        3.4, abs=0.6
    )


def test_priors_lie_near_their_robots_also_across_the_edge():
    trial = draw_trial(Scenario(steps=1), PAPER.updated(velocity_sigma=0.001), 0)
    means = np.array([trial.priors[robot].position for robot in range(41)])
    assert np.linalg.norm(trial.arena.offset(trial.positions[0], means), axis=1).max() < 2 * 20 + 4


def test_the_draws_depend_on_the_seed_and_the_trial_but_not_on_the_method():
    def ranges(number, **parameters):
        trial = draw_trial(Scenario(steps=1), PAPER.updated(**parameters), number)
        return trial.measurements[0].ranges.tolist()

    assert ranges(0) == ranges(0, estimator="nbp", iterations=30)
    assert ranges(1) != ranges(0) != ranges(0, seed=1)


@pytest.mark.parametrize("estimator", ["bpmf", "sbp"])
def test_stacked_trials_give_what_they_give_alone(estimator):
    parameters = PAPER.updated(estimator=estimator)
    trials = [draw_trial(Scenario(steps=2), parameters, number) for number in range(2)]
    stacked, alone = run_trials(parameters, trials), run_trials(parameters, trials[1:])
    assert np.array_equal(stacked.errors[1], alone.errors[0])


@pytest.mark.parametrize("nlos_fraction", [0, 0.2])
@pytest.mark.parametrize("motion_model", MOTION_MODELS)
def test_the_bound_is_consistent(motion_model, nlos_fraction):
    scenario = Scenario(steps=12, nlos_fraction=nlos_fraction)
    parameters = PAPER.updated(motion_model=motion_model)
    outcomes = [
        run_bound(scenario, parameters, draw_trial(scenario, parameters, n)) for n in range(8)
    ]
    errors, covariances = (np.concatenate(field)[:, 3:] for field in zip(*outcomes, strict=True))
    squares = np.einsum("...i,...ij,...j", errors, np.linalg.inv(covariances), errors)
    assert squares.mean() == pytest.approx(2, abs=0.2)


def test_a_result_counts_outage_and_coverage():
    errors = np.array([[[[3.0, 0], [0, 3]]], [[[1, 0], [0, 3]]]])
    result = Result.of(Outcome(errors, np.broadcast_to(np.diag([4.0, 1]), (2, 1, 2, 2, 2))), 3.0)
    assert result.outage(1, 2.0) == 0.75
    assert result.outage_uncertainty(1, 2.0) == pytest.approx(0.25)
    assert result.covered[1].tolist() == [[True, False], [True, False]]
    assert result.seconds.tolist() == [1.5, 1.5]


def test_a_small_study_finds_every_method_where_it_belongs():
    # The most that P(error > 2 m) may be at steps 1 and 8, and the least that the coverage may.
    limits = {
        "bpmf": (0.7, 0.32, 0.4),
        "sbp": (0.8, 0.3, 0.45),
        "nbp": (0.4, 0.25, 0.6),
        "robust": (0.4, 0.25, 0.85),
        "bound": (0.22, 0.12, 0.88),
    }
    methods = [Method(name, model, 5) for name in limits for model in MOTION_MODELS]
    results = run_study(Scenario(trials=3, steps=8), PAPER, methods, workers=2)
    for method, result in results.items():
        first, last, coverage = limits[method.estimator]
        bound = results[method._replace(estimator="bound")]
        assert bound.outage(1, 2.0) <= result.outage(1, 2.0) <= first, method
        assert bound.outage(8, 2.0) <= result.outage(8, 2.0) <= last, method
        assert result.covered[8].mean() >= coverage, method
