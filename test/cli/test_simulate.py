import pytest
import yaml

from bpmf_localization.cli.main import main
from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.evaluation.scoring import score
from bpmf_localization.recordings.load import load


def simulate(out, *flags):
    return main(["simulate", "--out", str(out), "--robots", "6", "--duration", "20", *flags])


def test_a_simulated_recording_localizes_with_the_parameters_beside_it(tmp_path):
    folder, out = tmp_path / "recording", tmp_path / "out"
    assert simulate(folder, "--odometry") == 0
    config = str(folder / "parameters.yaml")
    assert main(["localize", str(folder), "--config", config, "--out", str(out)]) == 0
    recording, tracks = load(folder), read_estimates(out / "estimates.csv")
    assert len(tracks.time) == 6 * 21
    assert score(recording, tracks).median < 1


def test_the_same_seed_gives_the_same_bytes_and_no_file_of_the_run_before(tmp_path):
    simulate(tmp_path / "first")
    simulate(tmp_path / "second", "--odometry", "--seed", "5")
    simulate(tmp_path / "second")
    first, second = (
        {file.name: file.read_bytes() for file in (tmp_path / name).iterdir()}
        for name in ("first", "second")
    )
    assert first == second


def test_flags_override_the_file_and_the_file_the_scenarios_defaults(tmp_path, save):
    config, out = save("scenario: drones\nrate: 2\nseed: 3\n", "world.yaml"), tmp_path / "out"
    assert simulate(out, "--config", str(config), "--seed", "4") == 0
    written = yaml.safe_load((out / "parameters.yaml").read_text())
    expected = {"estimator": "robust", "dimensions": 3, "range_sigma": 0.2, "rate": 2, "seed": 4}
    assert written.items() >= expected.items()
    assert load(out).truth.z.std() > 0.5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--robots", "0"], "robots must lie between"),
        (["--scenario", "moon"], "scenario must be one of paper, warehouse, drones"),
        (["--duration", "nan"], "duration must be a number"),
        (["--loss-fraction", "1"], "no range was measured"),
        (["--robots", "100000", "--duration", "1000"], "more than the limit"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, capsys, flags, cause):
    assert simulate(tmp_path / "out", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
