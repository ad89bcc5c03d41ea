import pytest

from bpmf_localization.evaluation.scoring import score
from bpmf_localization.offline.run import localize
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.load import load

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("name", "rate", "velocity_sigma", "median"),
    [("labyrinth", 5, 0.3, 0.25), ("mrclam6", 2, 0.1, 0.65)],
)
def test_localizes_real_robots_from_a_cold_start(shared_data, name, rate, velocity_sigma, median):
    recording = load(shared_data / "recordings" / name)
    parameters = Parameters(
        estimator="bpmf", rate=rate, range_sigma=0.2, velocity_sigma=velocity_sigma
    )
    assert score(recording, localize(recording, parameters).tracks).median <= median
