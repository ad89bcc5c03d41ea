import csv
import json
from pathlib import Path

import pytest

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main
from bpmf_localization.recordings.plain import write_recording

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_estimator.py"
OWN = """
from pathlib import Path
Path("loaded").touch()
class Still:
    def __init__(self, parameters): pass
    def step(self, duration, links, move): return (5, 4), [[1, 0], [0, 1]]
class Raises(Still):
    def step(self, duration, links, move): return 1 / 0
class Vague(Still):
    def step(self, duration, links, move): return (5, 4), 1.0
class Idle: pass
"""


@pytest.fixture(autouse=True)
def recorded(tmp_path, monkeypatch, room):
    monkeypatch.chdir(tmp_path)
    Path("run").mkdir()
    write_recording(room(seconds=8), Path("run"))


def compare(words):
    assert main(f"compare run --rate 2 --out out {words}".split()) == 0
    with open("out/summary.csv") as file:
        return list(csv.DictReader(file))


def test_estimators_and_finished_files_are_scored_as_evaluate_scores_them(capsys):
    assert len(EXAMPLE.read_text().splitlines()) < 60
    assert main(f"localize run --rate 2 --estimator {EXAMPLE}:Ekf --out own".split()) == 0
    capsys.readouterr()
    assert main(["evaluate", "run", "own/estimates.csv"]) == 0
    evaluated = json.loads(capsys.readouterr().out)
    names = ["own/estimates.csv", "least_squares", "robust", "smooth", f"{EXAMPLE}:Ekf"]
    rows = compare(f"--estimators {' '.join(names)}")
    assert [row["estimator"] for row in rows] == names
    assert list(rows[0])[1:8] == list(evaluated)
    for row in rows[0], rows[-1]:
        assert {key: float(row[key]) for key in evaluated} == pytest.approx(evaluated, abs=1e-3)
    assert all(float(row["median"]) < 0.2 for row in rows)


def test_a_sweep_has_a_row_for_each_value_and_unequal_terms_are_pointed_out(capsys):
    rows = compare(
        "--estimators robust least_squares --sweep range-sigma=0.1,1 --share measurements"
    )
    assert [list(row.values())[:2] for row in rows[2:]] == [
        ["least_squares", "0.1"],
        ["least_squares", "1"],
    ]
    assert float(rows[3]["radius95"]) / float(rows[2]["radius95"]) == pytest.approx(10, rel=0.05)
    assert "share has no effect on 'least_squares'." in capsys.readouterr().out


def test_a_stored_file_never_loads_code(capsys):
    Path("stored_one.py").write_text(OWN)
    Path("config.yaml").write_text("estimator: stored_one:Still")
    for command in ("localize run", "compare run", "study", "swarm", "convert run"):
        status = main([*command.split(), "--config", "config.yaml", "--out", command[:4]])
        assert status == (0 if command.startswith("co") else 2)  # which do not use it
    assert "name it on the command line" in capsys.readouterr().err
    assert not Path("loaded").exists()
    assert (
        main(
            [
                "localize",
                "run",
                "--config",
                "config.yaml",
                "--estimator",
                "stored_one:Still",
                "--out",
                "own",
            ]
        )
        == 0
    )
    run = bpmf.localize(bpmf.load("run"), estimator="stored_one:Still")
    assert run.tracks.position[-1].tolist() == [5, 4]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--estimators nowhere:Class", "No module named 'nowhere'"),
        ("--estimators own.py:Absent", "no attribute 'Absent'"),
        ("--estimators own.py:Idle", "no class with a method step"),
        ("--estimators own.py:Raises", "own.py, line 8"),
        ("--estimators own.py:Vague", "step must return"),
        ("--estimators kalman", "estimator must be one of"),
        ("--estimators none.csv", "none.csv: no such file"),
        ("--sweep area=1,2", "cannot vary 'area'"),
        ("--sweep rate=1,fast", "rate must be a number"),
        ("--sweep rate", "--sweep must be like"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(capsys, words, cause):
    Path("own.py").write_text(OWN)
    assert main(f"compare run --out out {words}".split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("out").exists()
