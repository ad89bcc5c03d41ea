import csv
from pathlib import Path

import pytest

from bpmf_localization.cli.main import main

SMALL = ["--trials", "2", "--steps", "2", "--robots", "8"]


def study(folder, *words):
    return main(["study", "--out", str(folder), *words])


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_writes_the_same_tables_and_figure_with_any_number_of_workers(tmp_path, capsys):
    one, three = tmp_path / "one", tmp_path / "three"
    methods = ["--estimators", "bpmf", "nbp", "--iterations", "1", "2"]
    assert study(one, *SMALL, *methods, "--nlos-fraction", "0.2", "--workers", "1") == 0
    assert study(three, "--config", str(one / "parameters.yaml"), *methods, "--workers", "3") == 0
    for name in ("outage.csv", "outage.svg", "outage.png"):
        assert (one / name).read_bytes() == (three / name).read_bytes()

    outage, summary = read(one / "outage.csv"), read(one / "summary.csv")
    assert ",".join(outage[0]) == "estimator,motion_model,iterations,step,threshold,outage"
    assert [row["threshold"] for row in outage[:41:20]] == ["0.0", "2.0", "4.0"]
    assert len(outage) == 41 * len(summary) == 41 * 3 * 2 * 2 * 2
    assert ",".join(summary[0]).startswith("estimator,motion_model,iterations,step,rmse,coverage95")
    reals = {row["estimator"]: row["reals_per_broadcast"] for row in summary}
    assert reals == {"bpmf": "3", "nbp": "1600", "bound": ""}
    assert "P(error > 2 m)" in capsys.readouterr().out


def test_a_config_file_names_the_method_and_robots_may_hear_nothing(tmp_path):
    config = tmp_path / "study.yaml"
    config.write_text("estimator: sbp\nmotion_model: constant_velocity\niterations: 3\nradius: 0.1")
    assert study(tmp_path / "out", *SMALL, "--config", str(config), "--workers", "1") == 0
    summary = read(tmp_path / "out" / "summary.csv")
    methods = {(row["estimator"], row["motion_model"], row["iterations"]) for row in summary}
    assert methods == {("sbp", "constant_velocity", "3"), ("bound", "constant_velocity", "3")}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--trials 0", "trials must lie between"),
        ("--nlos-fraction 20", "nlos_fraction must lie between 0 and 1"),
        ("--estimators kalman", "kalman"),
        ("--iterations 5 0", "iterations must lie between"),
        ("--workers 0", "workers must be 1 or more"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(tmp_path, capsys, words, cause):
    assert study(tmp_path / "out", *words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.usefixtures("forgiving_pictures")
def test_a_figure_that_fails_costs_no_table(tmp_path, capsys, monkeypatch):
    def fail_halfway(figure, path, **options):
        path.write_bytes(b"half")
        raise RuntimeError("no font\nat all")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail_halfway)
    assert study(tmp_path, *SMALL, "--estimators", "bpmf", "--workers", "1") == 0
    written = {path.name for path in tmp_path.glob("[!.]*")}
    assert written == {"outage.csv", "summary.csv", "parameters.yaml"}
    printed = capsys.readouterr()
    assert "warning: Could not draw the figure (RuntimeError: no font at all)" in printed.err
    assert "outage.png" not in printed.out


def test_a_sweep_adds_a_last_column_and_an_estimator_may_be_ones_own(tmp_path):
    own = f"{Path(__file__).parents[2]}/examples/own_estimator.py:Ekf"
    methods = "--estimators", own, "--iterations", "2", "--motion-model", "random_walk"
    assert study(tmp_path, *SMALL, *methods, "--sweep", "radius=10,40", "--workers", "1") == 0
    summary = read(tmp_path / "summary.csv")
    assert list(summary[0])[-1] == list(read(tmp_path / "outage.csv")[0])[-1] == "radius"
    rmse = {row["radius"]: float(row["rmse"]) for row in summary if row["estimator"] == own}
    assert rmse["40.0"] < rmse["10.0"] / 2
    assert (tmp_path / "sweep.png").exists()
